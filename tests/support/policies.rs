//! Small policies, and shorthand for compiling and asking them.

use scopegate::{Diagnostic, Query, Snapshot, Sources};
use serde_json::Value;

pub const MODEL: &str = r#"
scopes: [/payments/api, /retail]
environments: [dev, {id: prod, critical: true}]
resource_types: [{id: catalog, actions: [view, edit]}]
roles: [{id: viewer, permissions: ["catalog:view"]}]
"#;

/// A small model, and `p.yaml` with the text.
pub fn with_model(text: impl Into<Vec<u8>>) -> Sources {
    Sources::new().with("model.yaml", MODEL).with("p.yaml", text)
}

#[track_caller]
pub fn compiled(sources: &Sources) -> Snapshot {
    scopegate::compile(sources).unwrap_or_else(|invalid| panic!("{invalid}"))
}

#[track_caller]
pub fn errors(sources: &Sources) -> Vec<Diagnostic> {
    match scopegate::compile(sources) {
        Ok(_) => panic!("the policy compiled"),
        Err(invalid) => invalid.errors().cloned().collect(),
    }
}

/// How many times as many seeds the slow properties try.
pub fn effort() -> u64 {
    std::env::var("EFFORT").map_or(1, |times| times.parse().unwrap())
}

pub fn can_view(snapshot: &Snapshot, principal: &str) -> bool {
    snapshot.check(&Query::new(principal, "catalog:view", "/payments")).unwrap().allowed()
}

pub fn one_file(policy: &Value) -> Sources {
    Sources::new().with("policy.json", policy.to_string())
}
