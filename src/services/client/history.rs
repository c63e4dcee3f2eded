//! Pages through a control plane's history.

use anyhow::Result;

use super::connection::ControlClient;
use crate::transport::api::{HistoryEntry, HistoryRequest};
use crate::transport::net::describe_status;

pub(crate) async fn newest(mut client: ControlClient, limit: Option<usize>) -> Result<Vec<HistoryEntry>> {
    let (mut entries, limit, mut before) = (Vec::new(), limit.unwrap_or(usize::MAX), 0);
    loop {
        let request = HistoryRequest { before, limit: 0, whole_audits: true };
        let page = client.history(request).await.map_err(describe_status)?.into_inner();
        entries.extend(page.entries);
        before = page.next_before;
        if before == 0 || entries.len() >= limit {
            entries.truncate(limit);
            return Ok(entries);
        }
    }
}
