//! The view `principals`: the users and service accounts, each with its direct groups and stored attributes.

use serde_json::{Map, Value, json};
use tonic::Status;

use super::ViewRequest;
use super::request::PAGE_ITEMS;
use crate::analysis::groups::GroupIndex;
use crate::engine::model::{Policy, PrincipalId};

/// Only a reader who may view `/` gets the list. That reader sees every scope, so the groups need no filter.
pub(super) fn list(request: &ViewRequest<'_>) -> Result<Value, Status> {
    let policy = request.policy;
    request.visibility.require_viewable(policy, "/")?;
    let index = GroupIndex::new(request.snapshot);
    let principals = request.search_table(&policy.principals);
    Ok(request.page_with("offset", principals, |id| principal_row(policy, &index, id)))
}

fn principal_row(policy: &Policy, index: &GroupIndex<'_>, id: PrincipalId) -> Value {
    let first_groups = policy.memberships.from(id).iter().take(PAGE_ITEMS);
    let groups: Vec<_> = first_groups.map(|group| index.summary(*group)).collect();
    json!({
        "principal": policy.principals.name(id),
        "disabled": policy.principals[id].disabled,
        "groups": groups,
        "attributes": stored_attributes(policy, id),
    })
}

/// As they are written: each is a text, or a list of texts.
fn stored_attributes(policy: &Policy, id: PrincipalId) -> Map<String, Value> {
    let mut written = Map::new();
    let Some(attributes) = policy.principal_attributes.get(&id) else { return written };
    for (name, text) in &attributes.texts {
        written.insert(name.to_string(), text.as_str().into());
    }
    for (name, items) in &attributes.lists {
        written.insert(name.to_string(), json!(items));
    }
    written
}
