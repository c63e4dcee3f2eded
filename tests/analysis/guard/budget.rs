//! Past its budget the diff says that access may differ, and the guard refuses all but revocations and the
//! lifting of denies.

use super::judge;

fn names(letter: char) -> impl Iterator<Item = String> {
    (0..24).map(move |index| format!("{letter}{index}"))
}

/// The first test mentions all `a`s before any `b`. In that order, the pairs need a diagram of 2^24 nodes.
fn tangle() -> String {
    let any_first: Vec<_> = names('a').map(|name| format!("context.{name}")).collect();
    let pairs: Vec<_> = names('a').zip(names('b')).map(|(a, b)| format!("context.{a} && context.{b}")).collect();
    format!("({}) && ({})", any_first.join(" || "), pairs.join(" || "))
}

fn tangled_policy() -> String {
    let facts: Vec<_> = names('a').chain(names('b')).map(|name| format!("{name}: bool")).collect();
    format!(
        r#"facts: {{context: {{{}}}}}
resource_types: [{{id: doc, actions: [view]}}, {{id: access, actions: [manage]}}]
administration: {{bindings: "access:manage", members: "access:manage", principals: "access:manage"}}
roles:
  - {{id: all, permissions: ["*:*"]}}
  - {{id: viewer, permissions: ["doc:view"]}}
  - {{id: clerk, permissions: ["access:manage"]}}
groups: [{{id: team, members: ["user:a"]}}]
bindings:
  - {{role: all, principals: ["user:root"], scope: /}}
  - {{role: clerk, principals: ["user:clerk"], scope: /}}
  - {{role: viewer, principals: ["group:team"], scope: /, when: "{}"}}"#,
        facts.join(", "),
        tangle()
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

#[test]
fn past_the_budget_a_deny_is_lifted_only_by_someone_who_holds_all_that_it_covers() {
    let deny = format!("denies: [{{permissions: ['*:*'], when: '{}'}}]", tangle());
    let base = format!("{}\n{deny}", tangled_policy());
    for (user, is_allowed) in [("root", true), ("clerk", false)] {
        let lifted = judge(&base, user, &format!("{deny} =>  "));
        assert_eq!((lifted.diff.over_budget, lifted.allowed), (true, is_allowed), "{lifted}");
    }
}

#[test]
fn past_the_budget_a_deny_is_added_only_without_a_condition() {
    let cases = [
        ("clerk", "permissions: ['doc:view']", true),
        ("root", "permissions: ['doc:view'], when: context.a0", false),
        ("clerk", "permissions: ['*:*']", false),
        ("root", "permissions: ['*:*']", true),
    ];
    for (user, deny, is_allowed) in cases {
        let added = judge(&tangled_policy(), user, &format!("denies: [{{{deny}}}]"));
        assert_eq!((added.diff.over_budget, added.allowed), (true, is_allowed), "{user}: {deny}");
    }
}
