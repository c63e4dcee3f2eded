//! Answers to edits, and the history, name nothing from a scope that the caller may not view.

use serde_json::json;

use super::Plane;
use crate::harness::{Folder, Run};

/// Tess may change anything, but may view only `/` itself and `/open`. Each name that she may not see has `hush` in it.
const POLICY: &str = "preset: harness-idp
scopes: [/open, /hush, /hush-old]
roles:
  - {id: viewer, permissions: ['catalog:view']}
  - {id: reader, permissions: ['access_control:view']}
  - id: manager
    permissions: ['catalog:*', 'access_control:manage_groups', 'access_control:manage_users',
      'access_control:manage_bindings', 'access_control:manage_scopes']
groups:
  - {id: staff, members: ['user:bob']}
  - {id: all-hands, members: ['group:staff']}
  - {id: hush-team, scope: /hush, members: ['user:bob', 'group:all-hands']}
  - {id: hush-sso, scope: /hush, source: platform, parent: crew, members: ['user:bob']}
  - {id: hush-spare, scope: /hush-old, source: platform, parent: crew, members: ['user:bob']}
  - {id: crew, source: platform}
  - {id: open-sso, scope: /open, source: platform, members: ['user:bob']}
bindings:
  - {role: IDP Admin, principals: ['user:root'], scope: /}
  - {role: manager, principals: ['user:tess'], scope: /}
  - {role: reader, principals: ['user:tess'], scope: /, resource_group: this_scope}
  - {role: reader, principals: ['user:tess', 'user:una'], scope: /open}
  - {role: manager, principals: ['user:una'], scope: /open}
  - {role: viewer, principals: ['group:hush-sso'], scope: /hush}
  - {role: viewer, principals: ['group:open-sso'], scope: /open}
";

#[track_caller]
fn assert_names_nothing_hidden(answer: &Run) {
    assert!(!format!("{}{}", answer.out, answer.err).contains("hush"), "{answer:?}");
}

#[test]
fn a_dry_run_shows_the_visible_part_and_says_that_there_is_more() {
    let plane = Plane::with_policy(POLICY);
    let export = plane.folder.write("empty.yaml", "groups: []");
    for edit in [&["sync-groups", &export][..], &["delete", "user", "user:bob"], &["disable", "user:bob"]] {
        let args = [edit, &["--dry-run", "--format", "json"]].concat();
        plane.by("root", &args).expect(0, "catalog:view at /hush");
        let answer = plane.by("tess", &args);
        answer.expect(0, "catalog:view at /open").expect(0, "access changes in scopes that you cannot view");
        assert_names_nothing_hidden(&answer);
    }
    plane
        .sync("tess", "groups: []", &["--dry-run"])
        .expect(0, "remove member `user:bob` of group `open-sso` at `/open`")
        .expect(0, "make changes in scopes that you cannot view")
        .expect(0, "platform group `open-sso` is gone from the export");
}

#[test]
fn a_change_that_is_wholly_hidden_is_saved_and_recorded_in_full() {
    let plane = Plane::with_policy(POLICY);
    let export = "groups: [{id: crew}, {id: open-sso, scope: /open, members: ['user:bob']}]";
    assert_names_nothing_hidden(plane.sync("tess", export, &[]).expect(0, "saved as revision 2"));
    assert!(!plane.allows("user:bob catalog:view /hush"));
    plane.by("root", &["show", "history"]).expect(0, "remove group `hush-spare` at `/hush-old`");
}

#[test]
fn a_reader_of_the_root_alone_gets_their_own_history_without_hidden_or_deleted_scopes() {
    let plane = Plane::with_policy(POLICY);
    plane.sync("tess", "groups: []", &[]).expect(0, "saved");
    plane.by("root", &["delete", "scope", "/hush-old", "-m", "hush-old is done"]).expect(0, "saved");

    let history = plane.by("tess", &["show", "history"]);
    assert_names_nothing_hidden(history.expect(0, "of group `open-sso` at `/open`"));
    assert_eq!(history.json()["items"].as_array().unwrap().len(), 1);
    assert_eq!(plane.show("tess", &["session"])["sees_all"], false);
    assert_names_nothing_hidden(plane.by("tess", &["show", "principals"]).expect(1, "may not view every scope"));
    assert_eq!(plane.show("root", &["history"])["items"].as_array().unwrap().len(), 3);
}

#[test]
fn a_scope_where_nobody_can_have_the_permission_is_kept_only_from_those_whose_binding_misses_it() {
    for levels in ["[account, organization]", "[account]"] {
        let plane = Plane::with_policy(&format!(
            "scopes: [/hush/app]
resource_types: [{{id: access, levels: {levels}, actions: [view]}}, {{id: people, actions: [manage]}}]
roles: [{{id: reader, permissions: ['access:view']}}, {{id: manager, permissions: ['people:manage']}}]
administration: {{view: 'access:view', principals: 'people:manage'}}
bindings:
  - {{role: manager, principals: ['user:root', 'user:tess'], scope: /}}
  - {{role: reader, principals: ['user:root'], scope: /}}
  - {{role: reader, principals: ['user:tess'], scope: /, resource_group: this_scope}}
  - {{role: manager, principals: ['user:bob'], scope: /hush/app}}"
        ));
        let disable = ["disable", "user:bob", "--dry-run"];
        assert_eq!(plane.show("root", &["session"])["sees_all"], true);
        plane.by("root", &["show", "principals"]).expect(0, "user:bob");
        plane.by("root", &disable).expect(0, "at /hush/app");

        assert_eq!(plane.show("tess", &["session"])["sees_all"], false);
        assert_names_nothing_hidden(plane.by("tess", &disable).expect(0, "in scopes that you cannot view"));
    }
}

#[test]
fn refusals_and_errors_do_not_name_a_hidden_group_through_a_visible_one() {
    let plane = Plane::with_policy(POLICY);
    // The refusal is about `crew` at `/`, whose child is hidden.
    assert_names_nothing_hidden(plane.sync("una", "groups: []", &[]).expect(1, "in a scope that you cannot view"));

    let cycle = ["add-members", "staff", "group:all-hands"];
    plane.by("tess", &cycle).expect(2, "form a cycle");
    let hidden_cycle = "{id: hush-link, scope: /hush, parent: staff, members: ['group:hush-team']}";
    let plane = Plane::with_policy(&POLICY.replace(
        "  - {id: all-hands, members: ['group:staff']}",
        &format!("  - {{id: all-hands}}\n  - {hidden_cycle}"),
    ));
    let cycle = ["add-members", "all-hands", "group:staff"];
    plane.by("root", &cycle).expect(2, "hush-link");
    assert_names_nothing_hidden(plane.by("tess", &cycle).expect(2, "conflicts with an entry in a scope that you"));
}

#[test]
fn long_and_odd_names_and_the_names_of_files_stay_hidden_too() {
    let files = Folder::new();
    let long = "hush".repeat(50);
    files.write("p.yaml", POLICY.replace("hush-sso", &long).replace("/hush-old", "/open`hush"));
    files.write("hush.yaml", "groups: [{id: extra, source: platform}]");
    let plane = Plane::start(&files.path(""));
    assert_names_nothing_hidden(plane.sync("tess", "groups: []", &[]).expect(0, "a file is written anew"));
    assert_names_nothing_hidden(plane.by("tess", &["show", "history"]).expect(0, "open-sso"));
}

#[test]
fn an_author_is_shown_the_scope_that_they_add() {
    let plane = Plane::with_policy(POLICY);
    assert_eq!(
        plane.by("tess", &["create", "scope", "/new/app", "--format", "json"]).json()["changes"],
        json!(["add scope `/new`", "add scope `/new/app`"])
    );
}

#[test]
fn where_nobody_may_read_an_author_is_shown_what_they_administer() {
    let plane = Plane::with_policy(
        "scopes: [/open, /hush]
resource_types: [{id: access, actions: [manage]}]
roles: [{id: lead, permissions: ['access:manage']}]
administration: {bindings: 'access:manage', members: 'access:manage'}
groups: [{id: hush-team, scope: /hush, members: ['user:bob']}]
bindings: [{role: lead, principals: ['user:una'], scope: /open}]",
    );
    plane
        .by("una", &["create", "binding", "{role: lead, principals: ['user:bob'], scope: /open}"])
        .expect(0, "+ access:manage at /open and below");
    assert_names_nothing_hidden(plane.by("una", &["delete", "user", "user:bob"]).expect(1, "that you cannot view"));
}
