//! The views `groups` and `group`: the search for groups, and one group with its relations.

use std::mem;

use serde_json::{Value, json};
use tonic::Status;

use super::ViewRequest;
use crate::analysis::groups::GroupIndex;
use crate::engine::model::GroupId;

pub(super) fn list(request: &ViewRequest<'_>) -> Value {
    let mut found = GroupIndex::new(request.snapshot).search(request.parameter("search"));
    found.retain(|group| request.shows_path(group.scope));
    request.page("offset", found)
}

pub(super) fn show(request: &ViewRequest<'_>) -> Result<Value, Status> {
    let id = find_group(request)?;
    let mut group = GroupIndex::new(request.snapshot).page(id);
    group.child_of.retain(|parent| request.shows_path(parent.scope));
    group.parent_of.retain(|child| request.shows_path(child.scope));
    group.owner_of.retain(|resource| request.shows_path(resource.scope));
    group.bindings.retain(|entry| request.shows_path(entry.binding.binding.scope));
    group.denies.retain(|entry| request.shows_path(entry.deny.deny.scope));

    // The lists that can be long are taken out first, so that only one page of each becomes JSON.
    let members = mem::take(&mut group.has_member);
    let resources = mem::take(&mut group.owner_of);
    let children = mem::take(&mut group.parent_of);
    let bindings = mem::take(&mut group.bindings);
    let denies = mem::take(&mut group.denies);
    let mut content = json!(group);
    content["has_member"] = request.page("members_offset", members);
    content["owner_of"] = request.page("owned_offset", resources);
    content["parent_of"] = request.page("children_offset", children);
    content["bindings"] = request.page("offset", bindings);
    content["denies"] = request.page("denies_offset", denies);
    Ok(content)
}

/// The group that the parameter `id` means: the nearest one at the scope or above it, or else the one that a catalog
/// means by that spelling.
fn find_group(request: &ViewRequest<'_>) -> Result<GroupId, Status> {
    let policy = request.policy;
    let scope = request.visible_scope()?;
    let name = request.parameter("id");
    if let Some(group) = policy.find_visible_group(name, scope) {
        return Ok(group);
    }
    // A catalog's spelling can name a group at any scope, even a hidden one.
    match policy.group_reading(name) {
        Some(group) if request.visibility.shows(policy.groups.scope(group)) => Ok(group),
        _ => Err(request.id_not_found("group")),
    }
}
