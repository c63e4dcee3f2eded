//! The views `roles` and `role`: the list of roles, and one role's permissions and bindings.

use serde_json::{Map, Value, json};
use tonic::Status;

use super::ViewRequest;
use super::scopes::page_of_bindings;
use crate::engine::model::{BindingId, Criticality, Policy, RoleId};
use crate::format::presets::is_preset_file;

pub(super) fn list(request: &ViewRequest<'_>) -> Value {
    let roles = request.search_table(&request.policy.roles);
    request.page_with("offset", roles, |id| role_row(request.policy, id))
}

fn role_row(policy: &Policy, id: RoleId) -> Value {
    // This counts what the role holds for a query that names no environment.
    let permission_count = policy.roles[id].permissions[Criticality::Unnamed as usize].count_ones(..);
    json!({
        "id": policy.roles.name(id),
        "scope": policy.scopes.name(policy.roles.scope(id)),
        "permissions": permission_count,
    })
}

/// The role that the parameter `id` means at the scope: the nearest one, at that scope or above it.
pub(super) fn show(request: &ViewRequest<'_>) -> Result<Value, Status> {
    let policy = request.policy;
    let scope = request.visible_scope()?;
    let Some(id) = policy.roles.find_nearest(policy.scopes.upward(scope), request.parameter("id")) else {
        return Err(request.id_not_found("role"));
    };
    let file = &policy.files[policy.roles.place(id).file as usize];
    let listed_permissions: Value = policy.roles[id].listed.iter().map(|entry| entry.pattern.as_str()).collect();
    let included_roles: Value = policy.includes.from(id).iter().map(|role| policy.roles.name(*role)).collect();
    Ok(json!({
        "id": policy.roles.name(id),
        "scope": policy.scopes.name(policy.roles.scope(id)),
        "built_in": is_preset_file(file),
        "permissions": listed_permissions,
        "includes": included_roles,
        "areas": actions_by_type(policy, id),
        "bindings": page_of_bindings(request, visible_bindings(request, id)),
    }))
}

/// Whether a role holds each permission of the policy, as in `{"catalog": {"view": "held", "edit": "not held"}}`.
fn actions_by_type(policy: &Policy, id: RoleId) -> Map<String, Value> {
    let role = &policy.roles[id];
    let mut types = Map::new();
    for permission in policy.permissions.ids() {
        let state = if role.holds(Criticality::Critical, permission) {
            "held"
        } else if role.holds(Criticality::NonCritical, permission) {
            "non-critical"
        } else {
            "not held"
        };
        let (resource_type, action) = policy.permissions.name(permission).split_once(':').unwrap_or_default();
        let actions = types.entry(resource_type).or_insert_with(|| json!({}));
        actions[action] = state.into();
    }
    types
}

fn visible_bindings(request: &ViewRequest<'_>, role: RoleId) -> Vec<BindingId> {
    let policy = request.policy;
    let of_role = policy.binding_ids().filter(|id| policy.binding(*id).role == role);
    of_role.filter(|id| request.visibility.shows(policy.binding(*id).scope)).collect()
}
