//! An author may narrow what they do not hold, and may not widen it, even where nobody has it yet.

use super::{expect, judge};

const SHOP: &str = r#"scopes: [/o/p]
facts: {resource: {amount: number}}
resource_types: [{id: doc, actions: [view, edit, {id: delete}]}, {id: access, actions: [manage]}]
administration: {bindings: "access:manage", resource_groups: "access:manage", model: "access:manage"}
roles:
  - {id: editor, permissions: ["doc:edit"]}
  - {id: lead, permissions: ["access:manage", "doc:view"]}
groups: [{id: idle}]
resource_groups: [{id: picked, scope: /o/p, resources: [{type: doc, ids: [a, b]}]}]
bindings:
  - {role: lead, principals: ["user:lead"], scope: /}
  - {role: editor, principals: ["user:all", "group:idle"], scope: /o}
  - {role: editor, principals: ["group:idle"], scope: /o/p, resource_group: picked}
  - {role: editor, principals: ["group:idle"], scope: /, when: "resource.amount < 100", starts: 2090-01-01T00:00:00Z}"#;

#[test]
fn a_binding_may_be_narrowed_by_anything() {
    expect(
        SHOP,
        &[
            ("lead", "scope: /o} => scope: /o, resources: [{type: doc, ids: [a]}]}", ""),
            ("lead", "scope: /o} => scope: /o, resources: [{owned: true}]}", ""),
            ("lead", "scope: /o} => scope: /o, resource_group: this_scope}", ""),
            ("lead", "scope: /o} => scope: /o/p}", ""),
            ("lead", "scope: /o} => scope: /o, when: 'resource.amount < 5'}", ""),
            ("lead", "ids: [a, b] => ids: [a]", ""),
            ("lead", "amount < 100 => amount <= 99", ""),
            ("lead", "starts: 2090 => starts: 2091", ""),
        ],
    );
}

#[test]
fn a_binding_of_an_empty_group_may_not_be_widened_by_anything() {
    let refusal = "grant `doc:edit`";
    expect(
        SHOP,
        &[
            ("lead", "ids: [a, b] => ids: [a, c]", refusal),
            ("lead", ", resource_group: picked => , disabled: false", refusal),
            ("lead", "amount < 100 => amount <= 100", refusal),
            ("lead", "resource.amount < 100 => !has(resource.amount) || resource.amount < 100", refusal),
            ("lead", "starts: 2090 => starts: 2089", refusal),
        ],
    );
    let base = SHOP.replace("\"user:all\", ", "");
    expect(&base, &[("lead", "edit, {id: delete} => {id: edit, implies: [delete]}, delete", "grant `doc:delete`")]);
}

#[test]
fn a_change_of_who_may_administer_is_a_difference() {
    let diff = judge(SHOP, "lead", "administration: {routes: 'doc:view', grant_unheld: true}").diff;
    assert!(!diff.is_empty() && diff.changes.is_empty());
    let notes = [
        "now: administration.grant_unheld lets authors grant what they do not hold",
        "now: administration.routes needs \"doc:view\"",
    ];
    assert_eq!(diff.notes, notes);

    let in_order = "administration: {roles: {permission: 'doc:view', changes: [create, delete]}}";
    let reordered = judge(&format!("{SHOP}\n---\n{in_order}"), "lead", "[create, delete] => [delete, create]");
    assert!(reordered.diff.is_empty());
}
