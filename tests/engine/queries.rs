//! Malformed queries, and what an answer tells.

use std::collections::BTreeMap;

use scopegate::{Query, limits};

use crate::support::policies::{compiled, with_model};

const EVERYONE: &str = "bindings:\n  - {id: open, role: viewer, principals: [\"user:*\"], scope: /}";

#[test]
fn a_malformed_query_names_its_field() {
    let snapshot = compiled(&with_model(EVERYONE));
    let good = Query::new("user:a", "catalog:view", "/");
    let long = format!("user:{}", "x".repeat(limits::ID_BYTES));
    let groups = vec![String::new(); limits::ASSERTED_GROUPS + 1];
    let attributes: BTreeMap<_, _> = (0..=limits::ATTRIBUTES).map(|n| (n.to_string(), String::new())).collect();

    let mut cases = vec![
        (good.owner("backend"), "owner `backend` is not"),
        (good.resource_id(&long), "over the id length limit of 2048 bytes"),
        (good.groups(&groups), "groups is over the limit of 1000 entries"),
        (good.attributes(&attributes), "attributes is over the limit of 256 entries"),
    ];
    cases.extend(
        ["", "alice", "user:", ":a", "robot:a", "group:a", &long]
            .map(|bad| (Query::new(bad, "catalog:view", "/"), "principal ")),
    );
    cases.extend(["", "view", ":view", "catalog:"].map(|bad| (Query::new("user:a", bad, "/"), "permission ")));
    let scopes = ["", "a", "/a/", "//", "/a//b", "/a/../b", "/.", "/a\n", "/a/b/c/d/.."];
    cases.extend(scopes.map(|bad| (Query::new("user:a", "catalog:view", bad), "scope ")));
    for (query, expected) in cases {
        let error = snapshot.check(&query).unwrap_err();
        assert!(error.to_string().contains(expected) && error.to_string().starts_with(error.field()), "{error}");
    }
    assert!(snapshot.check(&good.groups(&groups[1..])).unwrap().allowed());
}

#[test]
fn an_allow_names_its_binding() {
    let snapshot = compiled(&with_model(EVERYONE));
    let decision = snapshot.check(&Query::new("user:a", "catalog:view", "/retail")).unwrap();
    assert_eq!(decision.binding().unwrap().to_string(), "role `viewer` at `/` (binding `open`, p.yaml:2)");
    assert!(snapshot.check(&Query::new("user:a", "catalog:edit", "/retail")).unwrap().binding().is_none());
}
