//! The view `scope`: a scope's children, the bindings and denies that apply at it, and the roles that can be bound there.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tonic::Status;

use super::ViewRequest;
use crate::analysis::binding::BindingView;
use crate::analysis::deny::{DenyView, denies_reaching};
use crate::engine::model::{BindingId, DenyId, Policy, ScopeId};
use crate::format::presets::is_preset_file;

/// The bindings, denies and roles need no filter. They are at this scope or above it, and whoever may see a scope may see
/// those above it.
pub(super) fn show(request: &ViewRequest<'_>) -> Result<Value, Status> {
    let policy = request.policy;
    let scope = request.visible_scope()?;
    let bindings = request.snapshot.bindings_reaching(policy.scopes.position(scope)).collect();
    Ok(json!({
        "scope": policy.scopes.name(scope),
        "level": policy.levels.name(policy.scopes[scope].level),
        "children": request.page("children_offset", child_paths(request, scope)),
        "bindings": page_of_bindings(request, bindings),
        "denies": page_of_denies(request, denies_reaching(policy, scope)),
        "roles": bindable_roles(policy, scope),
    }))
}

/// The children that the reader may see and has searched for, sorted.
fn child_paths<'a>(request: &ViewRequest<'a>, parent: ScopeId) -> Vec<&'a str> {
    let scopes = &request.policy.scopes;
    let mut paths = Vec::new();
    for scope in scopes.ids() {
        // The root is stored as its own parent.
        let is_child = scope != ScopeId::ROOT && scopes[scope].parent == parent;
        if is_child && request.visibility.shows(scope) && request.matches_search(scopes.name(scope)) {
            paths.push(scopes.name(scope));
        }
    }
    paths.sort_unstable();
    paths
}

/// The names of the roles that are defined at a scope or above it.
fn bindable_roles(policy: &Policy, scope: ScopeId) -> BTreeSet<&str> {
    let roles = policy.roles.ids().filter(|role| policy.scopes.is_within(scope, policy.roles.scope(*role)));
    roles.map(|role| policy.roles.name(role)).collect()
}

/// One page of a table of bindings, which the page of a role has too.
pub(super) fn page_of_bindings(request: &ViewRequest<'_>, bindings: Vec<BindingId>) -> Value {
    request.page_with("offset", bindings, |id| binding_row(request.policy, id))
}

/// One page of a table of denies, which the page of who has access has too.
pub(super) fn page_of_denies(request: &ViewRequest<'_>, denies: Vec<DenyId>) -> Value {
    request.page_with("denies_offset", denies, |id| deny_row(request.policy, id))
}

/// A deny, with the `key` by which an edit names it.
fn deny_row(policy: &Policy, id: DenyId) -> Value {
    let mut row = json!(DenyView::new(policy, id));
    row["key"] = policy.deny_key(id).into();
    row
}

/// A binding, with the `key` by which an edit names it. One that is `built_in` is in no file that an edit can change.
fn binding_row(policy: &Policy, id: BindingId) -> Value {
    let mut row = json!(BindingView::new(policy, id));
    let is_from_preset = row["file"].as_str().is_some_and(is_preset_file);
    row["key"] = policy.binding_key(id).into();
    row["built_in"] = (policy.binding(id).generated || is_from_preset).into();
    row
}
