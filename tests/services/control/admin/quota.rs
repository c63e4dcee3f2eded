//! The quotas on what edits add, and what they must never stop.

use serde_json::{Value, json};

use super::Plane;

const POLICY: &str = "preset: harness-idp
scopes: [/a, /b]
roles: [{id: viewer, permissions: ['catalog:view']}]
bindings:
  - {role: IDP Admin, principals: ['user:root'], scope: /}
  - {role: IDP Admin, principals: ['user:ann'], scope: /a}
  - {id: guest, role: viewer, principals: ['user:guest'], scope: /a}
groups:
  - {id: team, scope: /a, members: ['user:bob', 'user:cy']}
";

/// A short list that expands to about this many KiB.
fn aliases(kibibytes: usize) -> String {
    let row = "*k, ".repeat(9);
    format!("[&k {}, &r [{row}*k], {}]", "x".repeat(1_006), "*r, ".repeat(kibibytes / 10 - 1))
}

fn group(id: &str, scope: &str, kibibytes: usize) -> String {
    format!("{{id: {id}, scope: {scope}, metadata: {{notes: {}}}}}", aliases(kibibytes))
}

fn create(definition: &str) -> Value {
    json!({"operation": 1, "kind": "groups", "definition": definition})
}

#[test]
fn an_edit_and_a_request_count_with_their_aliases_expanded() {
    let plane = Plane::with_policy(POLICY);
    let too_large = group("g", "/a", 1_100);
    for args in [
        &["create", "group", &too_large][..],
        &["create", "group", &too_large, "--dry-run"],
        &["edit", "group", "team", &too_large, "--scope", "/a", "--base-revision", "1"],
        &["create", "group", &format!("{{id: g, metadata: {{~: {}}}}}", aliases(1_100))],
    ] {
        plane.by("ann", args).expect(1, "over the quota of 1 MiB for one edit");
    }
    let members: Vec<_> = (0..600).map(|n| format!("user:{n:02000}")).collect();
    let add = json!({"operation": 4, "id": "team", "scope": "/a", "members": members});
    assert!(plane.apply_all("ann", &[add]).contains("for one edit"));

    let edits: Vec<_> = (0..5).map(|n| create(&group(&format!("g{n}"), "/a", 1_000))).collect();
    assert!(plane.apply_all("ann", &edits).contains("over the quota of 4 MiB for one request"));
    assert!(plane.apply_all("ann", &edits[..4]).contains(r#""revision":2,"saved":true"#));
}

#[test]
fn a_full_scope_still_takes_revocations_and_edits_that_shrink() {
    let plane = Plane::with_policy(&format!("{POLICY}  - {}", group("large", "/a", 9_000)));
    let ann = |args: &[&str]| plane.by("ann", &[args, &["--scope", "/a"]].concat());
    let full = "over the quota of 8 MiB for one scope";
    plane.by("ann", &["create", "group", "{id: g, scope: /a}"]).expect(1, full);
    plane.by("ann", &["create", "binding", "{role: viewer, principals: ['user:x'], scope: /a}"]).expect(1, full);
    plane.by("ann", &["create", "scope", "/a/x"]).expect(1, full);
    ann(&["add-members", "team", "user:dee"]).expect(1, full);
    plane.sync("ann", "groups: [{id: sso, scope: /a}]", &[]).expect(1, full);

    // Other scopes have their own room, which cannot be used to bring entries in.
    plane.by("root", &["create", "group", "{id: g, scope: /b}"]).expect(0, "revision 2");
    plane
        .by("root", &["edit", "group", "g", "{id: g, scope: /a}", "--scope", "/b", "--base-revision=2"])
        .expect(1, full);

    let switched_off = "{id: guest, role: viewer, principals: ['user:guest'], scope: /a, disabled: true}";
    ann(&["edit", "binding", "guest", switched_off, "--base-revision=2"]).expect(0, "Lost by");
    ann(&["edit", "group", "large", &group("large", "/a", 8_900), "--base-revision=3"]).expect(0, "revision 4");
    ann(&["remove-members", "team", "user:cy"]).expect(0, "revision 5");
    plane.by("root", &["disable", "user:bob"]).expect(0, "revision 6");
    plane.sync("root", "groups: [{id: sso, scope: /a}]", &[]).expect(0, "revision 7");
    ann(&["delete", "group", "large"]).expect(0, "revision 8");
    ann(&["add-members", "team", "user:dee"]).expect(0, "revision 9");
}

#[test]
fn a_sync_may_be_large_but_not_by_aliases() {
    let plane = Plane::with_policy(POLICY);
    let bomb = format!("groups: [{}]", group("sso", "/", 5_000));
    plane.sync("root", &bomb, &[]).expect(1, "over the quota of 4 MiB for an export of this length");
    let sync = json!({"operation": 8, "definition": format!("groups: [{}]", group("sso", "/", 3_000))});
    assert!(plane.apply_all("root", &[sync.clone(), sync]).contains("for an export of this length"));

    let description = "x".repeat(10_000);
    let groups: Vec<_> = (0..900)
        .map(|n| json!({"id": format!("g{n}"), "scope": "/b", "members": ["user:bob"], "metadata": {"about": description}}))
        .collect();
    plane.sync("root", &json!({"groups": groups}).to_string(), &[]).expect(0, "saved as revision 2");
}
