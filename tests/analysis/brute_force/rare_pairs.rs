//! Changes that need one of the diff's precautions, and that few seeds make.

use serde_json::{Value, json};

use super::diff::check_pair;
use super::features::Feature;

/// A policy before and after it takes the keys of `change`.
fn pair(keys: Value, change: Value) -> [Value; 2] {
    let gated = json!({"id": "edit", "gate": {"level": "org", "permission": "site:enter"}});
    let mut old = json!({
        "levels": ["root", "org", "project"],
        "scopes": ["/a/x"],
        "facts": {},
        "resource_types": [{"id": "doc", "actions": [{"id": "read"}, gated]}, {"id": "site", "actions": [{"id": "enter"}]}],
        "roles": [{"id": "writer", "permissions": ["doc:*"]}, {"id": "visitor", "permissions": ["site:enter"]}],
    });
    old.as_object_mut().unwrap().extend(keys.as_object().unwrap().clone());
    let mut new = old.clone();
    new.as_object_mut().unwrap().extend(change.as_object().unwrap().clone());
    [old, new]
}

#[test]
fn opening_a_gate_lets_an_unchanged_binding_through() {
    let writer = json!({"role": "writer", "principals": ["user:ann"], "scope": "/"});
    for principal in ["user:ann", "user:*"] {
        let visitor = json!({"role": "visitor", "principals": [principal], "scope": "/a"});
        check_pair(&[Feature::Gates], pair(json!({"bindings": [writer]}), json!({"bindings": [writer, visitor]})));
    }
}

#[test]
fn a_wildcard_binding_reads_a_fact_that_only_the_policy_gives() {
    let keys = json!({
        "facts": {"principal": {"team": {"type": "string", "stored": true}}},
        "principals": [{"id": "user:ann", "attributes": {"team": "red"}}],
    });
    let binding = json!({"role": "writer", "principals": ["user:*"], "scope": "/", "when": "principal.team == 'red'"});
    check_pair(&[Feature::PrincipalText], pair(keys, json!({"bindings": [binding]})));
}

#[test]
fn a_registered_resource_changes_only_its_owner() {
    let registry = |owner: &str| json!([{"type": "doc", "id": "r1", "scope": "/a", "owner": owner}]);
    let owned = json!([{"type": "doc", "owned": true}]);
    let keys = json!({
        "bindings": [{"role": "writer", "principals": ["user:*"], "scope": "/", "resources": owned}],
        "resources": registry("user:ann"),
    });
    check_pair(&[Feature::Registry, Feature::Owners], pair(keys, json!({"resources": registry("user:bob")})));
}

#[test]
fn a_selector_names_a_registered_resource_that_it_does_not_match() {
    let keys = json!({"resources": [{"type": "doc", "id": "r1", "scope": "/a", "attributes": {"tier": "iron"}}]});
    let selector = json!({"type": "doc", "ids": ["r1", "r2"], "attributes": {"tier": ["gold"]}});
    let binding = json!({"role": "writer", "principals": ["user:ann"], "scope": "/a", "resources": [selector]});
    check_pair(&[Feature::Registry, Feature::Ids, Feature::Attributes], pair(keys, json!({"bindings": [binding]})));
}
