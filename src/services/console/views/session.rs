//! The view `session`, which every page reads: who the reader is, and the names that the policy declares.

use serde_json::{Value, json};

use super::ViewRequest;

pub(super) fn show(request: &ViewRequest<'_>) -> Value {
    let policy = request.policy;
    let mut environments = Vec::new();
    for id in policy.environments.ids() {
        environments.push(json!({"id": policy.environments.name(id), "critical": policy.environments[id].critical}));
    }
    let mut facts = Vec::new();
    for fact in policy.facts.declared() {
        facts.push(json!({"name": fact.name.as_str(), "type": fact.fact_type, "stored": fact.stored}));
    }
    json!({
        "principal": request.visibility.principal,
        "sees_all": request.visibility.sees_all(),
        "levels": policy.levels.names().collect::<Value>(),
        "environments": environments,
        "permissions": policy.permissions.names().collect::<Value>(),
        "facts": facts,
        "group_fields": policy.administration.group_fields,
    })
}
