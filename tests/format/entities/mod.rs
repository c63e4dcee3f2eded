//! Harness and Backstage entities beside policy files.

mod beside;
mod doubt;
mod spelling;
mod systems;

use scopegate::{Query, Snapshot, Sources};

use crate::support::policies::{can_view, compiled, errors, with_model};

fn backstage(kind: &str, name: &str, spec: &str) -> String {
    let (namespace, name) = name.split_once('/').unwrap_or(("default", name));
    format!(
        "apiVersion: backstage.io/v1alpha1\nkind: {kind}\nmetadata: {{name: {name}, namespace: {namespace}}}\nspec: {{{spec}}}\n---\n"
    )
}

fn harness(kind: &str, id: &str, rest: &str) -> String {
    format!("{{apiVersion: harness.io/v1, kind: {kind}, identifier: {id}, {rest}}}\n---\n")
}

/// The entities, with `viewer` bound to a group at `/payments`.
fn bound(group: &str, entities: &[String]) -> Snapshot {
    let binding = format!("bindings: [{{role: viewer, principals: [\"group:{group}\"], scope: /payments}}]");
    compiled(&with_model(binding).with("catalog.yaml", entities.concat()))
}

fn viewers<'a>(snapshot: &Snapshot, users: &[&'a str]) -> Vec<&'a str> {
    users.iter().copied().filter(|user| can_view(snapshot, &format!("user:{user}"))).collect()
}

/// Lets every user edit what they own.
const OWNERS_EDIT: &str = r#"preset: harness-idp
bindings: [{role: IDP Admin, principals: ["user:*"], scope: /, resources: [{owned: true}]}]
"#;

fn with_owners(entities: &[String]) -> Snapshot {
    compiled(&Sources::new().with("p.yaml", OWNERS_EDIT).with("catalog.yaml", entities.concat()))
}

/// Whether a user may edit a resource when the query claims that they own it.
fn can_edit(snapshot: &Snapshot, user: &str, scope: &str, id: &str) -> bool {
    let user = format!("user:{user}");
    snapshot.check(&Query::new(&user, "catalog:edit", scope).resource_id(id).owner(&user)).unwrap().allowed()
}

#[track_caller]
fn assert_warns(snapshot: &Snapshot, text: &str) {
    let warnings: Vec<_> = snapshot.warnings().iter().map(|warning| format!("{warning:#}")).collect();
    assert!(warnings.iter().any(|warning| warning.contains(text)), "no {text:?} in {warnings:#?}");
}

#[track_caller]
fn assert_refused(sources: &Sources, text: &str) {
    let errors: Vec<_> = errors(sources).iter().map(|error| format!("{error:#}")).collect();
    assert!(errors.iter().any(|error| error.contains(text)), "no {text:?} in {errors:#?}");
}

#[test]
fn either_side_of_a_backstage_relation_is_enough_in_any_case() {
    let entities = [
        backstage("Group", "Top", "children: [Group:Default/MID], ancestors: [side]"),
        backstage("Group", "mid", "members: [Ann], parent: null, children: null"),
        backstage("group", "low", "parent: Mid"),
        backstage("Group", "side", "members: ['user:cy'], descendants: [top]"),
        backstage("User", "Bo", "memberOf: [LOW]"),
    ];
    let users = ["ann", "Ann", "bo", "cy"];
    assert_eq!(viewers(&bound("top", &entities), &users), ["ann", "bo"]);
    assert_eq!(viewers(&bound("low", &entities), &users), ["bo"]);
    assert!(bound("top", &entities).warnings().is_empty());
}

#[test]
fn a_missing_namespace_is_the_referring_entitys() {
    let entities = [
        backstage("Group", "sre", "members: [ann]"),
        backstage("Group", "Ops/sre", "members: [ann, default/bo]"),
        backstage("User", "ops/cy", "memberOf: [sre]"),
        backstage("User", "ops/di", "memberOf: ['group:default/sre']"),
    ];
    let users = ["ann", "ops/ann", "bo", "cy", "ops/cy", "ops/di"];
    assert_eq!(viewers(&bound("ops/sre", &entities), &users), ["ops/ann", "bo", "ops/cy"]);
    assert_eq!(viewers(&bound("sre", &entities), &users), ["ann", "ops/di"]);
}

#[test]
fn a_harness_reference_keeps_its_case_and_names_one_scope() {
    let entities = [
        harness("Group", "Team", "scope: ACCOUNT, spec: {members: ['user:account/Root@example.com'], lifecycle: ''}"),
        harness(
            "group",
            "Team",
            "scope: ORG, orgIdentifier: payments, projectIdentifier: '', spec: {members: ['user:account/org']}",
        ),
        harness(
            "Group",
            "a",
            "orgIdentifier: payments, spec: {parent: 'group:account/Team', members: ['user:account/a']}",
        ),
        harness(
            "Group",
            "b",
            "orgIdentifier: new, projectIdentifier: x, spec: {parent: 'group:account.payments/Team', members: [b]}",
        ),
        harness("Group", "empty", "spec: {parent: '', members: }"),
        harness("User", "c", "spec: {memberOf: ['group:account.new.x/b']}"),
    ];
    assert_eq!(viewers(&bound("Team", &entities), &["Root@example.com", "org", "a", "b", "c"]), ["org", "b", "c"]);
    assert_eq!(
        viewers(&bound("Team", &entities[..1]), &["Root@example.com", "root@example.com"]),
        ["Root@example.com"]
    );
}

#[test]
fn an_undefined_group_warns_can_be_bound_and_still_links() {
    let snapshot = bound(
        "ghost",
        &[backstage("Group", "team", "parent: ghost"), backstage("User", "ann", "memberOf: [team, ghost]")],
    );
    let warnings: Vec<_> = snapshot.warnings().iter().map(|warning| (warning.line, warning.message.as_str())).collect();
    assert_eq!(warnings, [(4, "group `ghost` is not defined at `/`")]);
    assert_eq!(viewers(&snapshot, &["ann", "bo"]), ["ann"]);
}

#[test]
fn a_group_entity_displaces_a_platform_group() {
    let platform = "groups: [{id: qa, source: platform, members: ['user:synced']}]\n---\n".to_owned();
    let snapshot = bound("qa", &[platform, harness("Group", "qa", "spec: {members: ['user:account/own']}")]);
    assert_eq!(viewers(&snapshot, &["synced", "own"]), ["own"]);
    assert!(snapshot.warnings()[0].message.contains("platform group `qa` is dropped"));
    assert!(
        !snapshot.check(&Query::new("user:x", "catalog:view", "/payments").groups(&["qa".into()])).unwrap().allowed()
    );
}

#[test]
fn entities_register_resources_with_owners_and_attributes() {
    let policy = r#"preset: harness-idp
groups: [{id: team, members: ["user:ann"]}, {id: other}]
bindings:
  - {role: IDP Admin, principals: ["user:ann"], scope: /, resources: [{owned: true}]}
  - {role: IDP Admin, principals: ["user:bo"], scope: /, resources: [{attributes: {kind: api, lifecycle: beta}}]}"#;
    let entities = [
        harness("Component", "inner", "orgIdentifier: o, projectIdentifier: p, spec: {owner: 'group:account/team'}"),
        harness("Workflow", "top", "orgIdentifier: o, owner: team"),
        backstage("Resource", "DB", "owner: 'user:Ann'"),
        backstage("API", "Rest", "owner: other, lifecycle: beta, definition: {$text: ./api.yaml}"),
        backstage("Component", "same", "owner: team, lifecycle: beta"),
        backstage("API", "same", "owner: team, lifecycle: beta"),
        backstage("Component", "split", "owner: team"),
        backstage("API", "split", "owner: other"),
        backstage("System", "system", "owner: team"),
    ];
    let snapshot = compiled(&Sources::new().with("p.yaml", policy).with("catalog.yaml", entities.concat()));
    let cases = [
        ("user:ann", "catalog:edit", "/o/p", "inner", true),
        ("user:ann", "catalog:edit", "/o", "inner", false),
        ("user:ann", "workflow:edit", "/o", "top", true),
        ("user:ann", "catalog:edit", "/o", "top", false),
        ("user:ann", "catalog:edit", "/", "db", true),
        ("user:ann", "catalog:edit", "/", "rest", false),
        ("user:bo", "catalog:edit", "/", "rest", true),
        ("user:ann", "catalog:edit", "/", "same", true),
        ("user:bo", "catalog:edit", "/", "same", false),
        ("user:ann", "catalog:edit", "/", "split", false),
        ("user:ann", "catalog:edit", "/", "system", true),
    ];
    for (principal, permission, scope, id, allowed) in cases {
        let query = Query::new(principal, permission, scope).resource_id(id);
        assert_eq!(snapshot.check(&query).unwrap().allowed(), allowed, "{query}");
    }
    assert!(snapshot.warnings().len() == 1 && snapshot.warnings()[0].message.contains("`split` has no owner"));
}

#[test]
fn entities_load_under_any_preset_or_none() {
    let entities = [
        harness("Group", "g", "orgIdentifier: o, projectIdentifier: p"),
        harness("Workflow", "w", "owner: 'group:account.o.p/g', spec: {steps: [{id: 1}]}"),
        backstage("Component", "c", "type: service"),
        backstage("Location", "l", "owner: [not, a, reference]"),
        "apiVersion: scaffolder.backstage.io/v1beta3\nkind: Template\n".into(),
    ];
    for preset in ["", "preset: harness-idp", "preset: wso2-icp", "preset: scalr"] {
        let snapshot = compiled(&Sources::new().with("p.yaml", preset).with("catalog.yaml", entities.concat()));
        assert_eq!((snapshot.stats().scopes, snapshot.warnings()), (3, &[][..]), "{preset}");
    }
}
