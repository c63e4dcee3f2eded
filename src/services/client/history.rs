//! Pages through a control plane's history.

use anyhow::Result;

use super::ControlPlaneConfig;
use crate::transport::api::{HistoryEntry, HistoryRequest};
use crate::transport::net::describe_status;

/// As `before`, it asks for the first page. As `next_before`, it marks the last.
const NO_REVISION: u64 = 0;
const SERVERS_PAGE_SIZE: u32 = 0;

/// The revisions with their whole audit records, newest first: all of them, or up to `limit`.
pub(crate) async fn list(control_plane: &ControlPlaneConfig, limit: Option<usize>) -> Result<Vec<HistoryEntry>> {
    let limit = limit.unwrap_or(usize::MAX);
    let mut client = control_plane.control_client().await?;
    let mut entries = Vec::new();
    let mut before = NO_REVISION;
    loop {
        let request = HistoryRequest { before, limit: SERVERS_PAGE_SIZE, whole_audits: true };
        let page = client.history(request).await.map_err(describe_status)?.into_inner();
        entries.extend(page.entries);
        if page.next_before == NO_REVISION || entries.len() >= limit {
            entries.truncate(limit);
            return Ok(entries);
        }
        before = page.next_before;
    }
}
