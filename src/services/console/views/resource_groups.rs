//! The view `resource-groups`: each resource group, with the scopes that it covers and what it selects there.

use serde_json::{Value, json};

use super::ViewRequest;
use crate::analysis::review::describe_selector;
use crate::engine::model::ResourceGroupId;

pub(super) fn list(request: &ViewRequest<'_>) -> Value {
    let groups = request.search_table(&request.policy.resource_groups);
    request.page_with("offset", groups, |id| resource_group_row(request, id))
}

fn resource_group_row(request: &ViewRequest<'_>, id: ResourceGroupId) -> Value {
    let policy = request.policy;
    let groups = &policy.resource_groups;
    let selectors: Value = groups[id].selectors.iter().map(|selector| describe_selector(policy, selector)).collect();
    json!({
        "id": groups.name(id),
        "scope": policy.scopes.name(groups.scope(id)),
        "scopes": visible_scope_patterns(request, id),
        "resources": selectors,
    })
}

/// The covered scopes as a policy writes them: `/shop`, or `/shop/**` if those below it are covered too.
fn visible_scope_patterns(request: &ViewRequest<'_>, id: ResourceGroupId) -> Vec<String> {
    let group = &request.policy.resource_groups[id];
    let mut patterns = Vec::new();
    for scope in &group.scopes {
        if !request.visibility.shows(*scope) {
            continue;
        }
        let path = request.policy.scopes.name(*scope);
        if group.subtrees.contains(scope) {
            patterns.push(format!("{}/**", path.trim_end_matches('/')));
        } else {
            patterns.push(path.to_owned());
        }
    }
    patterns
}
