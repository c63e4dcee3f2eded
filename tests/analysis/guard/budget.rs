//! Past its budget the diff says that access may differ, and the guard refuses all but revocations.

use super::judge;

/// The first test mentions all `a`s before any `b`. In that order, the pairs need a diagram of 2^24 nodes.
fn tangled_policy() -> String {
    let names = |letter: char| (0..24).map(move |index| format!("{letter}{index}"));
    let facts: Vec<_> = names('a').chain(names('b')).map(|name| format!("{name}: bool")).collect();
    let any_first: Vec<_> = names('a').map(|name| format!("context.{name}")).collect();
    let pairs: Vec<_> = names('a').zip(names('b')).map(|(a, b)| format!("context.{a} && context.{b}")).collect();
    format!(
        r#"facts: {{context: {{{}}}}}
resource_types: [{{id: doc, actions: [view]}}, {{id: access, actions: [manage]}}]
administration: {{bindings: "access:manage", members: "access:manage", principals: "access:manage"}}
roles: [{{id: all, permissions: ["*:*"]}}, {{id: viewer, permissions: ["doc:view"]}}]
groups: [{{id: team, members: ["user:a"]}}]
bindings:
  - {{role: all, principals: ["user:root"], scope: /}}
  - {{role: viewer, principals: ["group:team"], scope: /, when: "({}) && ({})"}}"#,
        facts.join(", "),
        any_first.join(" || "),
        pairs.join(" || ")
    )
}

#[test]
fn a_change_past_the_budget_is_refused_unless_it_only_takes_away() {
    let base = tangled_policy();
    let grant = judge(&base, "root", "[\"user:a\"] => [\"user:a\", \"user:b\"]");
    assert!(grant.diff.over_budget && !grant.diff.is_empty());
    assert!(grant.diff.to_string().contains("access may differ"));
    assert!(!grant.allowed && grant.refusals[0].why.contains("budget"));

    let revocation = judge(&base, "root", "principals: [{id: 'user:a', disabled: true}]");
    assert!(revocation.diff.over_budget && revocation.allowed);
}
