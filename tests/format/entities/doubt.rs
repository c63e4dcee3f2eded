//! Doubt in an entity costs a warning, and grants nothing.

use scopegate::Query;

use super::{assert_refused, assert_warns, backstage, bound, can_edit, harness, viewers, with_owners};
use crate::support::policies::{compiled, with_model};

#[test]
fn an_owner_that_cannot_be_resolved_is_no_owner_and_cannot_be_claimed() {
    let team = harness("Group", "crew", "spec: {members: [ann]}");
    let cases = [
        ("owner: 'group:default/crew'", "did you mean `group:account/crew`?"),
        ("owner: 'Team: crew'", "the resource has no owner"),
        ("owner: 'R&D / crew'", "the resource has no owner"),
        ("owner: 'crew '", "white space"),
        ("owner: '*'", "no wildcard"),
        ("owner: 'user:*'", "no wildcard"),
        ("owner: 'group:account.*/crew'", "no wildcard"),
        ("owner: 'group:account.o/crew'", "would hide the one at `/`"),
        ("owner: [crew]", "expected text in `owner`"),
        ("owner: {$text: ./OWNER}", "`$text` is not followed"),
        ("owner: crew, owner: other", "duplicate key `owner`"),
        ("owner: crew, spec: {owner: 'user:bo'}", "different owners"),
        ("owner: crew, spec: {owner: 'robot:bo'}", "the resource has no owner"),
        ("spec: {owner: crew}, spec: {owner: other}", "duplicate key `spec`"),
        ("owner: crew, scope: PROJECT", "it grants nothing"),
    ];
    for (fields, warning) in cases {
        let snapshot = with_owners(&[team.clone(), harness("Component", "shop", fields)]);
        assert_warns(&snapshot, warning);
        assert!(!can_edit(&snapshot, "ann", "/", "shop") && !can_edit(&snapshot, "bo", "/", "shop"), "{fields}");
    }
}

#[test]
fn a_sloppy_field_costs_only_itself() {
    let cases = [
        "type: [a, b]",
        "name: {en: Shop}",
        "metadata: none",
        "metadata: {tags: [a], tags: [b]}",
        "spec: none",
        "spec: {lifecycle: [production], profile: none}",
        "scope: account",
    ];
    for fields in cases {
        let snapshot =
            with_owners(&[harness("API", "shop", &format!("orgIdentifier: o, owner: 'user:ann', {fields}"))]);
        assert!(!snapshot.warnings().is_empty(), "{fields}");
        assert!(can_edit(&snapshot, "ann", "/o", "shop") && !can_edit(&snapshot, "bo", "/o", "shop"), "{fields}");
    }
}

#[test]
fn a_member_that_cannot_be_read_is_left_out() {
    let members =
        "members: [ann, 'user:default/bo', {name: cy}, '*', 'robot:di', null], parent: 'user:ann', children: x";
    let snapshot = bound("crew", &[harness("Group", "crew", &format!("spec: {{{members}}}"))]);
    assert_eq!(viewers(&snapshot, &["ann", "bo", "default/bo", "cy", "di", "*"]), ["ann"]);
    assert_eq!(snapshot.warnings().len(), 7);

    for fields in ["spec: {members: [ann], members: [bo]}", "scope: ORG, spec: {members: [ann]}"] {
        let snapshot = bound("crew", &[harness("Group", "crew", fields)]);
        assert!(viewers(&snapshot, &["ann", "bo"]).is_empty() && snapshot.warnings().len() == 1, "{fields}");
    }
}

#[test]
fn a_substitution_is_reported_where_it_would_matter() {
    for spec in ["$yaml: ./crew.spec", "members: {$json: ./crew.list}", "members: [{$text: ./lead.txt}]"] {
        let snapshot = bound("crew", &[backstage("Group", "crew", spec)]);
        assert_warns(&snapshot, "is not followed");
    }
}

#[test]
fn disabled_in_an_entity_is_reported() {
    assert_warns(&with_owners(&[backstage("User", "ann", "disabled: true")]), "`disabled` has no effect");
}

#[test]
fn no_link_of_a_cycle_counts() {
    let entities = [
        backstage("Group", "a", "members: [ann], parent: b, children: [a, below]"),
        backstage("Group", "b", "members: [bo], parent: c"),
        backstage("Group", "c", "members: [cy], parent: a"),
        backstage("Group", "below", "members: [di]"),
    ];
    let snapshot = bound("a", &entities);
    assert_eq!(viewers(&snapshot, &["ann", "bo", "cy", "di"]), ["ann", "di"]);
    assert_eq!(snapshot.warnings().len(), 4);
    assert_warns(&snapshot, "group `c` in `a` is part of a cycle");
}

#[test]
fn copies_of_a_group_or_user_keep_what_they_agree_on_in_any_order() {
    let mut entities = vec![
        backstage("Group", "crew", "members: [ann, bo, cy]"),
        backstage("Group", "Crew", "members: [Ann, cy, di]"),
        harness("Group", "crew", "spec: {members: ['user:account/ann', bo]}"),
        backstage("User", "ed", "memberOf: [crew]"),
        backstage("User", "ed", "memberOf: [crew]"),
        backstage("User", "flo", "memberOf: [crew]"),
        backstage("User", "flo", "memberOf: []"),
    ];
    for _ in 0..entities.len() {
        entities.rotate_left(1);
        let snapshot = bound("crew", &entities);
        assert_eq!(viewers(&snapshot, &["ann", "bo", "cy", "di", "ed", "flo"]), ["ann", "ed"]);
        assert_eq!(snapshot.warnings().len(), 4);
        assert_warns(&snapshot, "user `flo` is defined twice");
    }
}

#[test]
fn copies_of_a_resource_keep_what_they_agree_on() {
    let owned_by = |id, user| backstage("Component", id, &format!("owner: 'user:{user}'"));
    let snapshot = with_owners(&[
        owned_by("same", "ann"),
        owned_by("same", "Ann"),
        owned_by("split", "ann"),
        owned_by("split", "bo"),
        owned_by("split", "ann"),
    ]);
    assert_warns(&snapshot, "resource `same` is defined twice");
    assert_warns(&snapshot, "resource `split` has no owner");
    assert!(can_edit(&snapshot, "ann", "/", "same"));
    assert!(!can_edit(&snapshot, "ann", "/", "split") && !can_edit(&snapshot, "bo", "/", "split"));

    let copies = [backstage("API", "a", "type: grpc, lifecycle: beta"), backstage("API", "a", "type: grpc")];
    let by_attribute = "bindings:
  - {role: viewer, principals: ['user:ann'], scope: /, resources: [{attributes: {type: grpc}}]}
  - {role: viewer, principals: ['user:bo'], scope: /, resources: [{attributes: {lifecycle: beta}}]}";
    let snapshot = compiled(&with_model(by_attribute).with("c.yaml", copies.concat()));
    let can_view = |user| snapshot.check(&Query::new(user, "catalog:view", "/").resource_id("a")).unwrap().allowed();
    assert!(can_view("user:ann") && !can_view("user:bo"));
}

#[test]
fn an_entity_below_the_last_level_is_skipped() {
    let entity = harness("Component", "deep", "orgIdentifier: o, projectIdentifier: p, owner: 'group:account.o.p/x'");
    let snapshot = compiled(&scopegate::Sources::new().with("p.yaml", "levels: [top, team]").with("c.yaml", entity));
    assert_warns(&snapshot, "is deeper than the levels (top, team); the entity is skipped");
}

#[test]
fn an_entity_that_cannot_be_identified_is_an_error() {
    let cases = [
        (harness("Component", "a", "identifier: b"), "duplicate key `identifier`"),
        (harness("Component", "a", "orgIdentifier: [o]"), "`orgIdentifier` is not text"),
        ("{apiVersion: backstage.io/v1alpha1, kind: API, metadata: {title: a}}".into(), "no `metadata.name`"),
        ("{apiVersion: backstge.io/v1alpha1, kind: API, metadata: {name: a}}".into(), "unknown apiVersion"),
    ];
    for (entity, error) in cases {
        assert_refused(&with_model(entity), error);
    }
}
