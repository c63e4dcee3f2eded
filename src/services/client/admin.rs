//! Calls the admin API.

use std::fs;
use std::path::Path;

use anyhow::{Context as _, Result};
use serde_json::Value;
use tonic::Code;

use super::{ControlPlaneConfig, Reply};
use crate::format::syntax::text_of_file;
use crate::transport::api::{ApplyRequest, ApplyResponse, ReadRequest};

/// The guard refuses, the base revision is not the newest, or the policy as it stands does not permit the edit, as
/// when a role that is to be deleted is still bound.
const REFUSAL_CODES: [Code; 3] = [Code::PermissionDenied, Code::Aborted, Code::FailedPrecondition];

/// Applies edits as one new revision, or only judges them if the request is a dry run.
pub(crate) async fn apply(control_plane: &ControlPlaneConfig, request: ApplyRequest) -> Result<Reply<ApplyResponse>> {
    let mut client = control_plane.admin_client().await?;
    Reply::from_result(client.apply(request).await, &REFUSAL_CODES)
}

/// Reads one of the console's views.
pub(crate) async fn read_view(control_plane: &ControlPlaneConfig, request: ReadRequest) -> Result<Reply<Value>> {
    let mut client = control_plane.admin_client().await?;
    match Reply::from_result(client.read(request).await, &REFUSAL_CODES)? {
        Reply::Accepted(response) => Ok(Reply::Accepted(serde_json::from_str(&response.json)?)),
        Reply::Refused(reason) => Ok(Reply::Refused(reason)),
    }
}

/// Reads an identity provider's export of groups, as the definition of a sync edit.
///
/// The file may be in any encoding that a policy file may, but a request carries only UTF-8.
pub(crate) fn read_group_export(path: &Path) -> Result<String> {
    read_text(path).with_context(|| format!("cannot read `{}`", path.display()))
}

fn read_text(path: &Path) -> Result<String> {
    let bytes = fs::read(path)?;
    let text = text_of_file(&bytes).map_err(anyhow::Error::msg)?;
    Ok(text.into_owned())
}
