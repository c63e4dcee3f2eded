//! The shape of filter trees: how they read, and how large they get.

use scopegate::filters::FilterTree;
use scopegate::{Facts, Query, Sources, limits};
use serde_json::{Value, json};

use crate::support::policies::{compiled, one_file};

/// Ann may read in each of some scopes, by a binding of its own.
pub fn with_many_scopes(count: usize) -> Value {
    let scopes: Vec<_> = (0..count).map(|number| format!("/s{number}")).collect();
    let binding = |scope| json!({"role": "reader", "principals": ["user:ann"], "scope": scope});
    json!({
        "scopes": scopes,
        "resource_types": [{"id": "doc", "actions": ["read"]}],
        "facts": {"resource": {"amount": "number"}},
        "roles": [{"id": "reader", "permissions": ["doc:read"]}],
        "bindings": Vec::from_iter(scopes.iter().map(binding)),
    })
}

/// As deep as a condition may be, with an `||` and an `&&` in each bracket.
pub fn nested_condition() -> String {
    let mut condition = "resource.amount == 0 || resource.amount < 99 && resource.owned".to_owned();
    for level in 1..=limits::CONDITION_NESTING {
        condition = format!("resource.amount == {level} || resource.amount < {} && ({condition})", 100 + level);
    }
    condition
}

fn operands(tree: &FilterTree) -> &[FilterTree] {
    match tree {
        FilterTree::And { operands } | FilterTree::Or { operands } => operands,
        FilterTree::Not { operand } => std::slice::from_ref(operand),
        _ => &[],
    }
}

fn size(tree: &FilterTree) -> usize {
    1 + operands(tree).iter().map(size).sum::<usize>()
}

fn depth(tree: &FilterTree) -> usize {
    1 + operands(tree).iter().map(depth).max().unwrap_or(0)
}

#[test]
fn a_tree_reads_well_as_text_and_as_json() {
    let snapshot = compiled(&Sources::read("examples/expenses").unwrap());
    let tree = snapshot.filter_tree(&Query::new("user:bob", "expense:approve", "/")).unwrap();
    let text = r#"all of:
  depth in [0, 1]
  within "/payments"
  resource.amount < 50000
  resource.author != "bob"
  not resource.author names "user:bob""#;
    assert_eq!(tree.to_string(), text);

    let author = json!({"name": "resource.author", "type": "string"});
    let names_bob = json!({"kind": "names", "field": author, "prefix": "user:", "ids": ["bob"], "ignore_case": false});
    let expected = json!({"kind": "and", "operands": [
        {"kind": "depth", "depths": [0, 1]},
        {"kind": "within", "scope": "/payments"},
        {"kind": "compare", "field": {"name": "resource.amount", "type": "number"}, "operator": "less", "value": 50000.0},
        {"kind": "compare", "field": author, "operator": "not_equal", "value": "bob"},
        {"kind": "not", "operand": names_bob},
    ]});
    assert_eq!(json!(tree), expected);
}

#[test]
fn known_facts_are_folded_in_and_those_of_the_resource_are_ignored() {
    let snapshot = compiled(&Sources::read("examples/expenses").unwrap());
    let tree = |principal, facts: Facts| {
        snapshot.filter_tree(&Query::new(principal, "expense:approve", "/retail").facts(&facts)).unwrap().to_string()
    };
    assert!(tree("user:dana", Facts::new()).contains("resource.amount < 50000"));
    assert!(!tree("user:dana", Facts::new().with("context.mfa", true)).contains("resource.amount"));
    assert_eq!(tree("user:bob", Facts::new().with("resource.amount", 1)), tree("user:bob", Facts::new()));
    let claimed_regions = Facts::new().with("principal.regions", vec!["amer".to_owned()]);
    assert!(tree("user:chen", claimed_regions).contains(r#"resource.region in ["emea", "apac"]"#));
    assert_eq!(tree("user:mallory", Facts::new()), "nothing");
}

#[test]
fn a_deny_of_all_that_is_granted_leaves_nothing() {
    let mut policy = with_many_scopes(1);
    policy["denies"] = json!([{"permissions": ["doc:read"], "scope": "/s0"}]);
    let snapshot = compiled(&one_file(&policy));
    assert_eq!(snapshot.filter_tree(&Query::new("user:ann", "doc:read", "/")), Ok(FilterTree::False));
}

#[test]
fn what_thousands_of_bindings_share_is_in_the_tree_once() {
    let count = 1_500;
    let mut policy = with_many_scopes(count);
    let gate = json!({"level": "project", "permission": "site:enter"});
    policy["resource_types"] =
        json!([{"id": "doc", "actions": [{"id": "read", "gate": gate}]}, {"id": "site", "actions": ["enter"]}]);
    policy["roles"] = json!([{"id": "reader", "permissions": ["doc:read", "site:enter"]}]);
    policy["groups"] = json!([{"id": "team", "members": ["user:ann"]}, {"id": "team", "scope": "/s1"}]);
    for (number, binding) in policy["bindings"].as_array_mut().unwrap().iter_mut().enumerate() {
        binding["when"] = json!(format!("!has(resource.amount) || {}", nested_condition()));
        binding["resources"] = json!([{"type": "site"}, {"attributes": {"tier": [format!("t{}", number % 3)]}}]);
    }
    let tree = compiled(&one_file(&policy)).filter_tree(&Query::new("user:ann", "doc:read", "/")).unwrap();
    assert!((count..3 * count).contains(&size(&tree)), "{}", size(&tree));
    assert!((66..90).contains(&depth(&tree)), "{}", depth(&tree));
}

#[test]
fn a_tree_past_the_limit_is_an_error() {
    let mut policy = with_many_scopes(100);
    policy["facts"]["principal"] = json!({"regions": "list"});
    policy["facts"]["resource"]["region"] = json!("string");
    for (number, binding) in policy["bindings"].as_array_mut().unwrap().iter_mut().enumerate() {
        binding["when"] = json!(format!("resource.amount == {number} || resource.region in principal.regions"));
    }
    let facts = Facts::new().with("principal.regions", vec!["r".repeat(1 << 20)]);
    let error = compiled(&one_file(&policy)).filter_tree(&Query::new("user:ann", "doc:read", "/").facts(&facts));
    assert!(error.unwrap_err().to_string().ends_with("over the limit of 64 MiB"));
}
