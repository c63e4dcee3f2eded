//! Edits of denies, conditions and attributes, and the edits that must not lift a deny on the way.

use std::fs;

use serde_json::{Value, json};

use super::{CONSOLE, Plane, token};
use crate::harness::http;

/// Everyone may view and edit. The denies take editing away again.
const POLICY: &str = r#"preset: harness-idp
scopes: [/a, /b]
environments: [dev, prod]
facts:
  principal: {team: string, regions: list}
  resource: {region: string, note: string}
roles:
  - {id: editor, permissions: ['catalog:view', 'catalog:edit']}
  - {id: runner, permissions: ['workflow:execute']}
  - {id: directory, permissions: ['access_control:view', 'access_control:manage_groups']}
principals:
  - id: user:pia
    attributes: {team: "!ops: 'a' #1", regions: [emea, "no"]}
groups:
  - {id: interns, members: ['user:ivy']}
  - {id: summer, parent: interns, members: ['user:sam']}
  - {id: interns, scope: /b, members: ['user:bea']}
  - {id: vendors, source: platform, members: ['user:val', 'group:agency']}
  - {id: agency, source: platform, members: ['user:abe']}
  - {id: auditors, source: platform, members: ['user:sam']}
  - {id: ops, source: platform, members: ['user:leaver']}
bindings:
  - {role: IDP Admin, principals: ['user:root'], scope: /}
  - {role: directory, principals: ['user:sync'], scope: /}
  - {role: editor, principals: ['user:*'], scope: /}
  - {role: runner, principals: ['group:vendors', 'group:ops'], scope: /}
  - role: runner
    principals: ['user:pia', 'user:tom']
    scope: /a
    starts: 2020-01-01
    when: >-
      !(resource.note == "it's #1: \"x\"")
      && resource.region in principal.regions && principal.team.startsWith('!ops:')
denies:
  - {id: no-interns, permissions: ['catalog:edit'], principals: ['group:interns'], except: ['group:auditors']}
  - {id: no-vendors, permissions: ['catalog:edit'], principals: ['group:vendors'], scope: /a}
  - {id: local, permissions: ['catalog:edit'], principals: ['group:interns'], scope: /b}
  - {id: only-tom, permissions: ['catalog:edit'], principals: ['user:tom'], environments: [prod]}
  - id: notes
    permissions: ['catalog:view']
    except: ['user:eve']
    when: '!!has(resource.note) && resource.note == "secret"'
"#;

fn exported(plane: &Plane, file: &str) -> String {
    fs::read_to_string(plane.export().path(file)).unwrap()
}

#[test]
fn a_deny_is_created_replaced_and_deleted_by_its_id() {
    let plane = Plane::with_policy(POLICY);
    let deny = |user: &str| {
        format!(
            r#"{{id: freeze, permissions: ['catalog:edit'], principals: ['{user}'], scope: /a, when: "!has(resource.note)"}}"#
        )
    };
    plane.by("sync", &["create", "deny", &deny("user:x")]).expect(1, "you may not");
    plane.by("root", &["create", "deny", &deny("user:x")]).expect(0, "saved as revision 2");
    assert!(!plane.allows("user:x catalog:edit /a") && plane.allows("user:x catalog:edit /a --attr note=n"));
    plane
        .by("root", &["edit", "deny", "freeze", &deny("user:y"), "--scope=/a", "--base-revision=2"])
        .expect(0, "saved as");
    assert!(plane.allows("user:x catalog:edit /a") && !plane.allows("user:y catalog:edit /a"));
    plane.by("root", &["delete", "deny", "freeze"]).expect(2, "no policy file has `freeze` at `/` in `denies`");
    plane.by("root", &["delete", "deny", "freeze", "--scope=/a"]).expect(0, "saved as revision 4");
    assert!(plane.allows("user:y catalog:edit /a"));
}

#[test]
fn a_mistake_in_a_deny_is_an_error() {
    let plane = Plane::with_policy(POLICY);
    let create = |rest: &str| plane.by("root", &["create", "deny", &format!("permissions: ['catalog:edit']\n{rest}")]);
    create("when: !has(resource.note)").expect(2, "quote text that starts with `!`");
    create("when: ! has(resource.note)").expect(2, "quote text that starts with `!`");
    create("when: resource.nope == 1").expect(2, "resource.nope");
    create("principals: []").expect(2, "`principals` is empty");
    create("principals:").expect(2, "the policy would be invalid");
}

#[test]
fn rewriting_an_entry_keeps_its_attributes_and_its_condition() {
    let plane = Plane::with_policy(POLICY);
    let may_run = |region: &str, note: &str| {
        let policy = plane.export();
        let [region, note] = [format!("region={region}"), format!("note={note}")];
        let query = ["user:pia", "workflow:execute", "/a", "--attr", &region, "--attr", &note];
        crate::harness::run(&[&["check", "--policy", &policy.path("")], &query[..]].concat()).code == 0
    };
    let answers = || [may_run("no", "n"), may_run("apac", "n"), may_run("emea", r#"it's #1: "x""#)];
    assert_eq!(answers(), [true, false, false]);
    plane.by("root", &["disable", "user:pia"]).expect(0, "saved as");
    assert!(!may_run("no", "n"));
    plane.by("root", &["enable", "user:pia"]).expect(0, "saved as");
    plane.by("root", &["delete", "user", "user:tom"]).expect(0, "saved as");
    assert_eq!(answers(), [true, false, false]);
    assert!(exported(&plane, "p.yaml").contains("starts: 2020-01-01"));
}

#[test]
fn deleting_a_principal_lifts_no_deny() {
    let plane = Plane::with_policy(POLICY);
    let delete = |user: &str| plane.by("root", &["delete", "user", user]);
    delete("user:tom").expect(0, "deny `only-tom` at `/` still names `user:tom`");
    assert!(!plane.allows("user:tom catalog:edit /a --env prod") && plane.allows("user:x catalog:edit /a --env prod"));

    delete("user:ivy").expect(0, "is left disabled, or leaving its groups would lift a deny");
    delete("user:pia").expect(0, "is left disabled, or a query could claim the facts");
    assert!(!plane.allows("user:ivy catalog:edit /a") && !plane.allows("user:pia catalog:edit /a"));
    assert!(!exported(&plane, "p.yaml").contains("emea"));
}

#[test]
fn a_deleted_principal_is_excepted_from_nothing() {
    let plane = Plane::with_policy(POLICY);
    assert!(plane.allows("user:eve catalog:view /a --attr note=secret"));
    plane.by("root", &["delete", "user", "user:eve"]).expect(0, "stops excepting `user:eve`").expect(0, "saved as");
    assert!(!plane.allows("user:eve catalog:view /a --attr note=secret"));
    assert!(plane.allows("user:eve catalog:view /a --attr note=public"));
}

#[test]
fn what_a_deny_names_is_deleted_only_after_the_deny() {
    let plane = Plane::with_policy(POLICY);
    // Without its own `interns`, the deny at `/b` would compile, and mean the group at `/`.
    for target in
        [&["group", "interns", "--scope=/b"][..], &["group", "auditors"], &["scope", "/a"], &["environment", "prod"]]
    {
        plane.by("root", &[&["delete"], target].concat()).expect(1, "a deny still names");
    }
    plane
        .by("root", &["delete", "group", "summer", "--dry-run"])
        .expect(0, "deny `no-interns` at `/` stops applying through group `summer`");
    plane
        .by("root", &["delete", "environment", "dev", "--dry-run"])
        .expect(0, "every deny with `environments` covers it");

    let delete = |kind: &str, id: &str| json!({"operation": 3, "kind": kind, "id": id, "scope": "/b"});
    let answer = plane.apply_all("root", &[delete("denies", "local"), delete("groups", "interns")]);
    assert!(answer.contains(r#""saved":true"#), "{answer}");
}

/// Exports that lack the denied group, the group inside it, or both. Each also takes the leaver out of `ops`.
const CUT_EXPORTS: [&str; 3] = [
    "groups: [{id: ops}, {id: agency, members: ['user:abe']}]",
    "groups: [{id: ops}, {id: vendors, members: ['user:val']}]",
    "groups: [{id: ops}]",
];

#[track_caller]
fn assert_vendors_stay_denied_and_the_leaver_goes(plane: &Plane) {
    for who in ["user:val", "user:abe", "user:x --group vendors", "user:x --group agency"] {
        assert!(!plane.allows(&format!("{who} catalog:edit /a")), "{who}");
    }
    assert!(plane.allows("user:x catalog:edit /a") && !plane.allows("user:leaver workflow:execute /"));
    // The group under `except` is emptied.
    assert!(!plane.allows("user:sam catalog:edit /"));
}

#[test]
fn the_members_of_a_gone_group_lose_its_grants_and_stay_denied() {
    for export in CUT_EXPORTS {
        let plane = Plane::with_policy(POLICY);
        plane.sync("root", export, &[]).expect(0, "stay denied: deny `no-vendors` at `/a` names them");
        assert_vendors_stay_denied_and_the_leaver_goes(&plane);
        assert!(!plane.allows("user:abe workflow:execute /"));
        plane.sync("root", export, &[]).expect(0, "nothing saved");
    }
}

#[test]
fn a_sync_that_may_not_change_the_deny_keeps_the_gone_group_and_lands_the_rest() {
    for export in CUT_EXPORTS {
        let plane = Plane::with_policy(POLICY);
        plane.sync("sync", export, &[]).expect(0, "keeps its members").expect(0, "saved as");
        assert_vendors_stay_denied_and_the_leaver_goes(&plane);
        plane.sync("sync", export, &[]).expect(0, "nothing saved");
    }
}

#[test]
fn an_exported_group_does_not_take_a_name_from_a_deny() {
    let plane = Plane::with_policy(POLICY);
    let export = |more: &str| {
        let vendors = "{id: vendors, members: ['user:val', 'group:agency']}, {id: agency, members: ['user:abe']}";
        format!("groups: [{vendors}, {{id: ops}}, {more}]")
    };
    plane.sync("root", &export("{id: vendors, scope: /a}"), &[]).expect(1, "would hide the group of that id");
    plane.sync("root", &export("{id: interns}"), &[]).expect(0, "platform group `interns` is left out");
    assert_vendors_stay_denied_and_the_leaver_goes(&plane);
    assert!(!plane.allows("user:ivy catalog:edit /"));
    plane.by("root", &["create", "group", "{id: vendors}"]).expect(2, "whose platform group is dropped");
}

#[test]
fn a_group_that_would_be_dropped_under_a_deny_is_left_out_and_the_rest_lands() {
    let policy = POLICY.replace("groups:\n", "groups:\n  - {id: temps}\n");
    let already_dropped = policy.replace("groups:\n", "groups:\n  - {id: temps, source: platform}\n");
    let kept = "{id: vendors, members: ['user:val', 'group:agency']}, {id: agency, members: ['user:abe']}, {id: ops}";
    for policy in [policy, already_dropped] {
        for more in [
            "{id: temps, parent: agency, members: ['user:tim']}",
            "{id: temps}, {id: fresh, parent: vendors, members: ['group:temps']}",
            "{id: summer, members: ['user:tim']}",
        ] {
            let plane = Plane::with_policy(&policy);
            let export = format!("groups: [{kept}, {more}]");
            plane.sync("root", &export, &[]).expect(0, "is left out: a custom group has the same id");
            assert_vendors_stay_denied_and_the_leaver_goes(&plane);
        }
    }
}

#[test]
fn a_deny_for_another_name_of_a_caller_is_not_got_round_and_locks_out_nobody_above() {
    let plane = Plane::with_policy(
        "preset: harness-idp
scopes: [/a, /b]
bindings:
  - {role: IDP Admin, principals: ['user:user:default/root'], scope: /}
  - {role: IDP Admin, principals: ['user:user:default/ann'], scope: /a}
  - {role: IDP Admin, principals: ['user:user:default/bea'], scope: /b}
denies:
  - {id: halt, permissions: ['*:*'], principals: ['user:root', 'user:ann', 'user:bea'], scope: /a}",
    );
    let refusal = "a deny is for `user:ann`, which may be another name of `user:user:default/ann`";
    let lift = ["delete", "deny", "halt", "--scope=/a"];
    plane.by("user:default/ann", &["show", "scope", "--scope=/a"]).expect(1, refusal);
    plane.by("user:default/ann", &["create", "group", "{id: g, scope: /a}"]).expect(1, refusal);
    plane.by("user:default/bea", &["show", "scope", "--scope=/b"]).expect(0, "");
    plane.by("user:default/root", &lift).expect(0, "saved as");
    plane.by("user:default/ann", &["show", "scope", "--scope=/a"]).expect(0, "");
}

#[test]
fn the_view_of_a_check_has_one_page_of_the_denies_that_apply() {
    let denies: String = (0..130).map(|n| format!("  - {{id: d{n}, permissions: ['workflow:execute']}}\n")).collect();
    let plane = Plane::with_policy(&format!("{POLICY}{denies}"));
    let headers = [CONSOLE, &format!("authorization: Bearer {}", token("root"))];
    let request = "GET /console/api/check?principal=user:val&permission=workflow:execute";
    let view: Value = serde_json::from_str(&http(&plane.control.address, request, &headers, "").body).unwrap();
    assert_eq!((view["denies"].as_array().unwrap().len(), &view["more_denies"]), (100, &json!(30)));
    assert!(view["text"].as_str().unwrap().contains("and 30 more denies"), "{view}");
}

#[test]
fn a_deny_without_an_id_is_replaced_and_deleted_by_the_key_that_its_scope_shows() {
    let deny = |user: &str| format!("{{permissions: ['catalog:edit'], principals: ['{user}'], scope: /a}}");
    let plane = Plane::with_policy(&format!("{POLICY}  - {}\n", deny("user:x")));
    let key = || {
        let denies = plane.show("root", &["scope", "--scope=/a"])["denies"]["items"].take();
        let without_id = denies.as_array().unwrap().iter().find(|row| row["id"].is_null()).unwrap();
        without_id["key"].as_str().unwrap().to_owned()
    };
    plane
        .by("root", &["edit", "deny", &key(), &deny("user:y"), "--scope=/a", "--base-revision=1"])
        .expect(0, "saved as");
    assert!(plane.allows("user:x catalog:edit /a") && !plane.allows("user:y catalog:edit /a"));
    plane.by("root", &["delete", "deny", &key(), "--scope=/a"]).expect(0, "saved as");
    assert!(plane.allows("user:y catalog:edit /a"));
}

#[test]
fn a_deny_of_viewing_hides_a_scope_only_from_those_who_could_not_lift_it() {
    let plane = Plane::with_policy(POLICY);
    let blackout = "{id: blackout, permissions: ['*:*'], scope: /a}";
    plane.by("root", &["create", "deny", blackout]).expect(0, "saved as revision 2");
    plane.by("sync", &["show", "scope", "--scope=/a"]).expect(2, "no scope `/a` that you may view");
    plane.by("root", &["show", "scope", "--scope=/a"]).expect(0, "blackout");
    plane.by("root", &["delete", "deny", "blackout", "--scope=/a"]).expect(0, "saved as revision 3");
}

#[test]
fn a_wildcard_with_an_exception_does_not_list_all_users_to_a_reader_of_one_scope() {
    let reader = "  - {role: directory, principals: ['user:local'], scope: /a}\ndenies:";
    let plane = Plane::with_policy(&POLICY.replace("denies:", reader));
    let who = |user: &str| {
        let headers = [CONSOLE, &format!("authorization: Bearer {}", token(user))];
        http(&plane.control.address, "GET /console/api/who?permission=catalog:edit&scope=/a", &headers, "").body
    };
    assert!(who("root").contains("user:bea"));
    let restricted = who("local");
    assert!(!restricted.contains("user:bea") && restricted.contains("user:root"), "{restricted}");
    assert!(restricted.contains("some users"), "{restricted}");
}
