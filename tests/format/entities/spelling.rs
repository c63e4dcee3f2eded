//! A policy file that names someone as a catalog does.

use scopegate::{Query, Reason, Snapshot, Sources};

use super::{assert_refused, assert_warns, backstage, can_edit, harness, viewers};
use crate::support::policies::{compiled, with_model};

fn with_catalog(policy: &str) -> Sources {
    let entities = [
        backstage("Group", "Night-Crew", "members: [KimLee, ops/Raj]"),
        harness("Group", "Till", "orgIdentifier: payments, spec: {members: ['user:account/Mo@example.com']}"),
    ];
    with_model(policy).with("catalog.yaml", entities.concat())
}

fn is_disabled(snapshot: &Snapshot, principal: &str) -> bool {
    snapshot.check(&Query::new(principal, "catalog:view", "/")).unwrap().reason() == Reason::PrincipalDisabled
}

#[test]
fn a_disabled_in_a_catalogs_spelling_denies() {
    let cases = [
        ("user:account/Mo@example.com", "user:Mo@example.com"),
        ("User:Account.payments.api/Mo@example.com", "user:Mo@example.com"),
        ("user:default/Mo@example.com", "user:Mo@example.com"),
        ("user:default/KimLee", "user:kimlee"),
        ("user:Default/kimlee", "user:kimlee"),
        ("user:account/KimLee", "user:kimlee"),
        ("user:KimLee", "user:kimlee"),
        ("user:Ops/Raj", "user:ops/raj"),
        ("user:account/stranger", "user:stranger"),
        ("user:default/Stranger", "user:stranger"),
        // Their entities are gone.
        ("user:Stranger", "user:stranger"),
        ("user:Ops/Stranger", "user:ops/stranger"),
        ("serviceaccount:account/ci", "serviceaccount:ci"),
    ];
    for (written, meant) in cases {
        let policy = format!("principals: [{{id: '{written}', disabled: true}}, {{id: '{meant}', disabled: false}}]");
        let snapshot = compiled(&with_catalog(&policy));
        assert!(is_disabled(&snapshot, meant) && is_disabled(&snapshot, written), "{written}");
        assert_warns(&snapshot, &format!("spelling of `{meant}`"));
    }
    let folded = "case_insensitive_users: true\nprincipals: [{id: 'user:ACCOUNT/mo@EXAMPLE.com', disabled: true}]";
    assert!(is_disabled(&compiled(&with_catalog(folded)), "user:Mo@example.com"));
}

#[test]
fn a_disabled_reaches_nobody_whom_no_catalog_would_mean() {
    let cases = [
        ("serviceaccount:default/builder", "serviceaccount:builder"),
        ("user:accounting/kimlee", "user:kimlee"),
        ("user:Stranger@example.com", "user:stranger@example.com"),
    ];
    for (written, other) in cases {
        let policy = format!("principals: [{{id: '{written}', disabled: true}}]");
        let snapshot = compiled(&with_catalog(&policy));
        assert!(!is_disabled(&snapshot, other) && snapshot.warnings().is_empty(), "{written}");
    }
    let without_backstage = with_model("principals: [{id: 'user:Stranger', disabled: true}]");
    assert!(!is_disabled(&compiled(&without_backstage), "user:stranger"));
}

#[test]
fn an_entity_cannot_undo_a_disabled_by_taking_its_spelling() {
    let policy = "principals: [{id: 'user:account/sam', disabled: true}, {id: 'user:KimLee', disabled: true}]";
    let namesakes = [backstage("User", "account/sam", ""), harness("User", "KimLee", "")];
    let snapshot = compiled(&with_catalog(policy).with("more.yaml", namesakes.concat()));
    assert!(is_disabled(&snapshot, "user:sam") && is_disabled(&snapshot, "user:kimlee"));
}

#[test]
fn a_disabled_without_its_namespace_is_reported() {
    let snapshot = compiled(&with_catalog("principals: [{id: 'user:Raj', disabled: true}]"));
    assert_warns(&snapshot, "`user:Raj` does not disable `user:ops/raj`");
}

#[test]
fn a_grant_stays_literal_and_is_reported() {
    let policy = "groups: [{id: g, members: ['user:account/Mo@example.com']}]
resources: [{type: catalog, id: r, owner: 'user:Ops/Raj'}]
roles: [{id: editor, permissions: ['catalog:edit']}]
bindings:
  - {role: viewer, principals: ['group:g', 'user:default/KimLee'], scope: /}
  - {role: editor, principals: ['user:*'], scope: /, resources: [{owned: true}]}";
    let snapshot = compiled(&with_catalog(policy));
    assert!(viewers(&snapshot, &["Mo@example.com", "kimlee"]).is_empty());
    assert!(!can_edit(&snapshot, "ops/raj", "/", "r"));
    for meant in ["user:Mo@example.com", "user:kimlee", "user:ops/raj"] {
        assert_warns(&snapshot, &format!("a policy writes that name as `{meant}`"));
    }

    let no_catalog = "bindings: [{role: viewer, principals: ['user:default/ann'], scope: /}]";
    assert!(compiled(&with_model(no_catalog)).warnings().is_empty());
}

#[test]
fn a_group_or_a_bare_name_is_refused_with_the_right_spelling() {
    let binding = |name, scope| format!("bindings: [{{role: viewer, principals: ['{name}'], scope: {scope}}}]");
    let cases = [
        (binding("group:default/Night-Crew", "/"), "writes it as `group:night-crew`"),
        (binding("group:Night-Crew", "/"), "writes it as `group:night-crew`"),
        (binding("group:account.payments/Till", "/payments/api"), "writes it as `group:Till`"),
        (binding("group:account.payments/Till", "/retail"), "`group:Till` at `/payments`"),
        (binding("Night-Crew", "/"), "did you mean `group:night-crew`?"),
        ("principals: [{id: KimLee, disabled: true}]".into(), "did you mean `user:kimlee`?"),
        ("groups: [{id: g, parent: 'group:default/night-crew'}]".into(), "writes it as `night-crew`"),
        ("groups: [{id: g, members: ['group:account/night-crew']}]".into(), "writes it as `group:night-crew`"),
        ("resources: [{type: catalog, id: r, owner: 'group:default/night-crew'}]".into(), "`group:night-crew`"),
        ("administration: {super_admins: default/Night-Crew}".into(), "writes it as `night-crew`"),
    ];
    for (policy, help) in cases {
        assert_refused(&with_catalog(&policy), help);
    }
}
