//! The views: the data behind each of the console's pages, as far as a reader may see it.
//!
//! Each file has the views of one tab. The history is not here, since it comes from a control plane's store.

mod groups;
mod principals;
mod queries;
mod request;
mod resource_groups;
mod roles;
mod scopes;
mod session;

use std::collections::BTreeMap;

use serde_json::Value;
use tonic::Status;

use self::request::ViewRequest;
use crate::analysis::visibility::Visibility;
use crate::base::text::Quoted;
use crate::engine::snapshot::Snapshot;

/// The view with this name, as a JSON object that also names the revision.
pub(crate) fn view(
    snapshot: &Snapshot,
    revision: u64,
    visibility: &Visibility,
    name: &str,
    parameters: &BTreeMap<String, String>,
) -> Result<Value, Status> {
    let request = ViewRequest { snapshot, policy: &snapshot.policy, visibility, parameters };
    let mut content = match name {
        "session" => session::show(&request),
        "scope" => scopes::show(&request)?,
        "roles" => roles::list(&request),
        "role" => roles::show(&request)?,
        "groups" => groups::list(&request),
        "group" => groups::show(&request)?,
        "resource-groups" => resource_groups::list(&request),
        "principals" => principals::list(&request)?,
        "check" => queries::check(&request)?,
        "who" => queries::who(&request)?,
        _ => return Err(Status::not_found(format!("there is no view {}", Quoted(name)))),
    };
    content["revision"] = revision.into();
    Ok(content)
}
