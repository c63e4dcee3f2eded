//! Malformed queries, and what an answer tells.

use std::collections::BTreeMap;

use scopegate::{FactValue, Facts, Query, Reason, limits};
use serde_json::json;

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

const WITH_FACTS: &str = r#"
facts: {resource: {amount: number, tags: list}, context: {ip: ip, mfa: bool}}
denies:
  - {id: large, permissions: ["catalog:view"], scope: /retail, when: resource.amount > 10, message: Too much}
"#;

#[test]
fn a_fact_of_the_wrong_type_or_past_a_limit_is_named() {
    let snapshot = compiled(&with_model(format!("{EVERYONE}{WITH_FACTS}")));
    let check = |facts: &Facts| snapshot.check(&Query::new("user:a", "catalog:view", "/").facts(facts)).map(drop);
    let from_json = |json| Facts::from_json(&json).unwrap();
    let with_tags = |count| Facts::new().with("resource.tags", vec![String::new(); count]);
    let numbered = |count| (0..count).fold(Facts::new(), |facts, n: usize| facts.with(&format!("context.f{n}"), true));

    let cases = [
        (from_json(json!({"resource": {"amount": "12"}})), "`resource.amount` must be a number"),
        (from_json(json!({"resource": {"amount": 9_007_199_254_740_993_u64}})), "too large to compare exactly"),
        (Facts::new().with("resource.amount", f64::NAN), "not finite"),
        (Facts::new().with("resource.amount", FactValue::Untyped("inf".into())), "must be a number"),
        (from_json(json!({"resource": {"tags": ["a", 1]}})), "must be a list of strings"),
        (from_json(json!({"context": {"mfa": {"a": true}}})), "but is a map"),
        (from_json(json!({"context": {"ip": "010.0.0.1"}})), "must be an IP address"),
        (with_tags(limits::FACT_LIST_ITEMS + 1), "over the limit of 10000 items"),
        (numbered(limits::FACTS + 1), "over the limit of 1024 entries"),
    ];
    for (facts, expected) in cases {
        let error = check(&facts).unwrap_err();
        assert!(error.field() == "facts" && error.to_string().contains(expected), "{error}");
    }
    check(&with_tags(limits::FACT_LIST_ITEMS)).unwrap();
    check(&numbered(limits::FACTS)).unwrap();
    check(&from_json(json!({"resource": {"amount": null, "other": {"a": 1}}}))).unwrap();
}

#[test]
fn a_denied_query_names_its_deny() {
    let snapshot = compiled(&with_model(format!("{EVERYONE}{WITH_FACTS}")));
    let facts = Facts::new().with("resource.amount", 11);
    let decision = snapshot.check(&Query::new("user:a", "catalog:view", "/retail/new").facts(&facts)).unwrap();
    let deny = decision.deny().unwrap();
    assert_eq!(decision.reason(), Reason::Denied);
    assert_eq!((deny.id, deny.message, deny.scope), (Some("large"), Some("Too much"), "/retail"));
    assert_eq!((deny.file, deny.line), ("p.yaml", 5));
    assert!(decision.binding().is_none());
}
