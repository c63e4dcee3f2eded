//! Changes that reach further than their own lines, because a group owns something or is nested elsewhere.

use scopegate::{Query, Sources};

use super::{expect, judge};
use crate::support::policies::compiled;

const TEAMS: &str = r#"scopes: [/o/p, /o/q]
resource_types: [{id: doc, actions: [view, delete]}, {id: access, actions: [manage]}]
administration: {bindings: "access:manage", groups: "access:manage", members: "access:manage", resources: "access:manage", scopes: "access:manage"}
roles:
  - {id: keeper, permissions: ["doc:*"]}
  - {id: lead, permissions: ["access:manage", "doc:view"]}
  - {id: all, permissions: ["*:*"]}
scope_groups: [{level: project, id: "{name} leads", role: lead}]
groups:
  - {id: staff, members: ["user:kim", "user:max"]}
  - {id: blue, source: platform}
  - {id: green, source: platform}
  - {id: crew, scope: /o/p, members: ["user:max"]}
resources:
  - {type: doc, id: plan, scope: /o/p, owner: "group:blue"}
bindings:
  - {role: all, principals: ["user:root"], scope: /}
  - {role: keeper, principals: ["group:staff"], scope: /, resources: [{owned: true}]}
  - {role: lead, principals: ["user:kim"], scope: /o/p}
  - {role: lead, principals: ["user:org"], scope: /o}"#;

#[test]
fn a_gain_that_needs_a_listed_and_an_asserted_group_together_is_listed_and_refused() {
    let judgement = judge(TEAMS, "kim", "\"group:blue\" => \"group:green\"");
    assert_eq!(judgement.refusals[0].change, "grant `doc:delete` at `/o/p`");

    let gain = &judgement.diff.changes[0];
    assert_eq!(gain.principals, ["user:kim", "user:max"].map(String::from)[..gain.principals.len()]);
    let access = &gain.access[0];
    assert_eq!((&access.ids[..], access.asserting.as_deref()), (&["plan".to_owned()][..], Some("green")));
    assert_eq!(access.example.to_string(), "user:kim doc:delete /o/p --id plan --group green");
    assert!(access.confirmed);
}

#[test]
fn a_team_can_be_made_unless_it_hides_a_name_or_owns_something() {
    let team = |id: &str| format!("groups: [{{id: {id}, scope: /o/p, members: ['user:kim']}}]");
    expect(
        TEAMS,
        &[
            ("kim", &team("fresh"), ""),
            ("kim", &team("green"), "grant `doc:delete` at `/o/p`"),
            ("kim", &format!("{} & \"group:blue\" => \"group:fresh\"", team("fresh")), "grant `doc:delete`"),
            // Once the team exists, an app may have given it things.
            ("kim", "[\"user:max\"]} => [\"user:max\", \"user:kim\"]}", "grant `doc:delete`"),
        ],
    );
    let listed = judge(TEAMS, "kim", &team("fresh")).diff.to_string();
    assert!(listed.contains("doc:delete at /o/p and below; if group:fresh owns it"), "{listed}");
}

#[test]
fn an_organization_admin_may_add_a_project_beside_a_root_binding_for_owners() {
    let base = TEAMS.replace("[\"group:staff\"]", "[\"user:*\"]");
    let project = "scopes: [/o/new] & groups: [{id: new leads, members: ['user:org']}]";
    expect(&base, &[("org", project, ""), ("kim", project, "needs `access:manage` at `/o`")]);
}

#[test]
fn a_member_can_be_taken_out_whatever_another_project_does_with_the_group() {
    let entity = |kind: &str, spec: &str| {
        format!(
            "apiVersion: harness.io/v1\nkind: {kind}\nidentifier: theirs\norgIdentifier: o\nprojectIdentifier: q\n{spec}"
        )
    };
    let uses = [
        entity("Component", "type: service\nowner: group:account.o.p/crew"),
        entity("Group", "type: team\nspec: {children: ['group:account.o.p/crew']}"),
    ];
    let base =
        TEAMS.replace("{id: doc,", "{id: catalog,").replace("doc:", "catalog:").replace("type: doc", "type: catalog");
    let base = base + "\n  - {role: keeper, principals: ['group:theirs'], scope: /o/q}";
    for (index, theirs) in uses.iter().enumerate() {
        let their_group = if index == 0 { "groups: [{id: theirs, scope: /o/q}]" } else { "version: 1" };
        let policy = |text: &str| {
            compiled(&Sources::new().with("p.yaml", text).with("q.yaml", theirs.as_str()).with("r.yaml", their_group))
        };
        let with_member = policy(&base);
        let without = policy(&base.replace("scope: /o/p, members: [\"user:max\"]", "scope: /o/p"));
        let query = Query::new("user:max", "catalog:delete", "/o/q").resource_id("theirs");
        assert!(with_member.check(&query).unwrap().allowed() && !without.check(&query).unwrap().allowed());

        for author in ["user:kim", "user:root"] {
            let judgement = with_member.guard(&without, author, &[]).unwrap();
            assert!(judgement.allowed, "{author}\n{judgement}");
        }
        assert!(!without.guard(&with_member, "user:kim", &[]).unwrap().allowed);
        assert!(without.guard(&with_member, "user:root", &[]).unwrap().allowed);
    }
}

#[test]
fn someone_may_share_a_registered_resource_that_they_own() {
    let base = TEAMS.replace("owner: \"group:blue\"", "owner: \"user:kim\"");
    let share = |id: &str| {
        format!(
            "bindings: [{{role: keeper, principals: ['user:x'], scope: /o/p, resources: [{{type: doc, ids: [{id}]}}]}}]"
        )
    };
    expect(&base, &[("kim", &share("plan"), ""), ("kim", &share("plan, other"), "grant `doc:delete`")]);
}

#[test]
fn enabling_a_principal_grants_what_it_could_assert() {
    let base = TEAMS.replace("scopes: \"access:manage\"", "principals: \"access:manage\"")
        + "\n  - {role: lead, principals: ['user:desk'], scope: /}\nprincipals: [{id: 'user:off', disabled: true}]";
    let enable = "disabled: true => disabled: false";
    expect(&base, &[("desk", enable, "")]);
    let base = base.replace("[\"user:root\"]", "[\"user:root\", \"group:blue\"]");
    expect(&base, &[("desk", enable, "grant `doc:delete` at `/`"), ("root", enable, "")]);
}
