//! The admin API, through its commands and the console's calls.

mod denies;
mod hidden;
mod quota;
mod spelling;
mod stored;

use std::fs;

use base64::Engine as _;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use ring::signature::{Ed25519KeyPair, KeyPair as _};
use serde_json::{Value, json};

use crate::harness::control::PUBLISH_TOKEN;
use crate::harness::{Control, Folder, Run, command, http, run};

const EXAMPLE: &str = "examples/wso2-icp";
const CONSOLE: &str = "x-scopegate-console: 1";

fn key() -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(&[9; 32]).unwrap()
}

struct Plane {
    control: Control,
    folder: Folder,
}

impl Plane {
    fn start(policy: &str) -> Self {
        let folder = Folder::new();
        folder.write(
            "jwks.json",
            json!({"keys": [{"kty": "OKP", "crv": "Ed25519", "x": BASE64.encode(key().public_key())}]}).to_string(),
        );
        let plane = Self { control: Self::replica(&folder), folder };
        plane.control.run(&["publish", policy]).expect(0, "");
        plane
    }

    fn with_policy(text: &str) -> Self {
        let folder = Folder::new();
        Self::start(&folder.write("p.yaml", text))
    }

    fn sync(&self, user: &str, export: &str, flags: &[&str]) -> Run {
        self.by(user, &[&["sync-groups", &self.folder.write("export.yaml", export)], flags].concat())
    }

    /// Sends several edits as one request, which the command cannot. Returns the answer's body.
    fn apply_all(&self, user: &str, edits: &[Value]) -> String {
        let headers = [CONSOLE, "content-type: application/json", &format!("authorization: Bearer {}", token(user))];
        http(&self.control.address, "POST /console/api/apply", &headers, &json!({"edits": edits}).to_string()).body
    }

    fn replica(folder: &Folder) -> Control {
        Control::start(
            &folder.path("store.db"),
            &["--identity=jwt", "--jwt-issuer=i", "--jwt-audience=a", "--jwks", &folder.path("jwks.json")],
        )
    }

    fn by(&self, user: &str, args: &[&str]) -> Run {
        call(&self.control, user, args)
    }

    fn show(&self, user: &str, args: &[&str]) -> Value {
        self.by(user, &[&["show"], args].concat()).expect(0, "").json()
    }

    fn export(&self) -> Folder {
        let out = Folder::new();
        self.control.run(&["export", &out.path("")]).expect(0, "");
        out
    }

    /// Whether the newest revision allows `USER PERMISSION SCOPE [FLAG…]`.
    fn allows(&self, query: &str) -> bool {
        let answer = Run::of(command(&["check", "--policy", &self.export().path("")]).args(query.split(' ')));
        assert!(answer.code < 2, "{answer:?}");
        answer.code == 0
    }
}

fn call(control: &Control, user: &str, args: &[&str]) -> Run {
    Run::of(command(&["admin", "--to", &control.url]).args(args).env("SCOPEGATE_TOKEN", token(user)))
}

fn token(user: &str) -> String {
    let parts = [json!({"alg": "EdDSA"}), json!({"sub": user, "iss": "i", "aud": "a", "exp": 9_000_000_000_u64})];
    let signed = parts.map(|part| BASE64.encode(part.to_string())).join(".");
    format!("{signed}.{}", BASE64.encode(key().sign(signed.as_bytes())))
}

#[test]
fn a_project_admin_manages_the_project_and_nothing_else() {
    let plane = Plane::start(EXAMPLE);
    let bind = |scope: &str| {
        format!("{{role: Developer, principals: ['group:Support'], scope: {scope}, environments: [dev]}}")
    };
    let query = "user:sue integration_mgt:edit /orders/intake --env dev";
    plane
        .by("olga", &["create", "binding", &bind("/orders"), "--dry-run"])
        .expect(0, "Gained by 1 principal\nuser:sue")
        .expect(0, "nothing saved");
    assert!(!plane.allows(query));
    assert_eq!(plane.by("olga", &["create", "binding", &bind("/orders"), "-m", "for the migration"]).revision(), 2);
    assert!(plane.allows(query));
    plane.by("olga", &["create", "binding", &bind("/billing")]).expect(1, "in a scope that you cannot view");
    plane.by("vic", &["create", "binding", "{role: Typo, principals: [], scope: /}"]).expect(1, "holds no permission");

    let bindings = plane.show("olga", &["scope", "--scope", "/orders"])["bindings"]["items"].take();
    let key = |role: &str, scope: &str| {
        bindings.as_array().unwrap().iter().find(|view| view["role"] == role && view["scope"] == scope).unwrap()["key"]
            .as_str()
            .unwrap()
    };
    plane
        .by("olga", &["delete", "binding", key("Viewer", "/")])
        .expect(1, "remove the binding of role `Viewer` at `/`");
    plane.by("olga", &["delete", "binding", key("Developer", "/orders"), "--scope", "/orders"]).expect(0, "Lost by");
    assert!(!plane.allows(query));

    let record = plane.control.run(&["history", "--format", "json"]).json()[1].take();
    assert_eq!((&record["author"], &record["message"]), (&json!("user:olga"), &json!("for the migration")));
    assert!(record["audit"].as_str().unwrap().contains("add the binding of role `Developer` at `/orders`"));
}

#[test]
fn reads_are_authorized() {
    let plane = Plane::start(EXAMPLE);
    assert_eq!(plane.show("olga", &["scope"])["children"]["items"], json!(["/orders"]));
    assert_eq!(plane.show("olga", &["group", "id=Billing Team"])["bindings"]["total"], 0);
    assert_eq!(plane.show("root", &["group", "id=Billing Team"])["bindings"]["total"], 1);
    assert_eq!(
        [plane.show("olga", &["history"]), plane.show("root", &["history"])]
            .map(|page| page["items"].as_array().unwrap().len()),
        [0, 1]
    );
    plane.by("olga", &["show", "scope", "--scope", "/billing"]).expect(2, "no scope `/billing` that you may view");
    plane.by("olga", &["show", "who", "permission=project_mgt:view", "--scope", "/billing"]).expect(1, "may not view");
    plane.by("olga", &["show", "principals"]).expect(1, "may not view");
    plane.by("dev", &["show", "roles"]).expect(1, "may not view any scope");
    Run::of(command(&["admin", "--to", &plane.control.url, "show", "roles"]).env("SCOPEGATE_TOKEN", PUBLISH_TOKEN))
        .expect(2, "the token is malformed");
}

#[test]
fn every_kind_of_thing_can_be_made_changed_and_deleted() {
    let plane = Plane::start(EXAMPLE);
    let root = |args: &[&str]| plane.by("root", args);
    plane.by("ada", &["create", "scope", "/search"]).expect(0, "add member `user:ada` of group `search Admins`");
    assert!(
        plane.allows("user:ada user_mgt:update_group_roles /search")
            && !plane.allows("user:ada user_mgt:update_group_roles /orders")
    );
    plane.by("ada", &["delete", "scope", "/orders"]).expect(1, "still has scopes below it");
    plane.by("ada", &["delete", "scope", "/search"]).expect(0, "remove group `search Admins`");
    assert!(
        !root(&["delete", "scope", "/billing/invoicing"]).expect(0, "saved").out.contains("remove scope `/billing`")
    );

    root(&["create", "environment", "qa"]).expect(0, "saved");
    root(&["create", "role", "{id: 007, permissions: ['project_mgt:view']}"]).expect(0, "add role `007`");
    root(&["create", "group", "{id: new}"]).expect(0, "saved");
    root(&["add-members", "new", "user:nia", "group:Support"]).expect(0, "saved");
    root(&["create", "resource-group", "{id: some, scopes: [/orders]}"]).expect(0, "saved");
    let revision = root(&[
        "create",
        "binding",
        "{id: b, role: 007, principals: ['group:new'], scope: /, resource_group: some, environments: [qa]}",
    ])
    .revision();
    assert!(plane.allows("user:nia project_mgt:view /orders --env qa"));

    let edit = ["edit", "role", "007", "{id: 007, permissions: ['project_mgt:edit']}"];
    root(&edit).expect(2, "needs the base revision");
    root(&[&edit[..], &["--base-revision", "1"]].concat()).expect(1, "the policy has changed");
    root(&[&edit[..], &["--base-revision", &revision.to_string()]].concat())
        .expect(0, "+ project_mgt:edit at /orders only; in qa");
    root(&["delete", "role", "007"]).expect(1, "still in use by 1 binding");
    root(&["delete", "role", "Project Admin"]).expect(2, "cannot be edited here");
    root(&["delete", "environment", "qa"]).expect(2, "unknown environment `qa`");
    root(&["create", "role", "{id: x, permisions: []}"]).expect(2, "did you mean `permissions`?");

    root(&["disable", "user:nia"]).expect(0, "Lost by");
    root(&["enable", "user:nia"]).expect(0, "Gained by");
    root(&["delete", "user", "user:nia"]).expect(0, "Lost by");
    root(&["remove-members", "new", "user:nia"]).expect(2, "does not list");
    root(&["delete", "user", "user:root"]).expect(1, "a super admin cannot be deleted");
    root(&["remove-members", "Super Admins", "user:root"]).expect(1, "the last super admin must stay");
    for (kind, id) in
        [("binding", "b"), ("role", "007"), ("resource-group", "some"), ("group", "new"), ("environment", "qa")]
    {
        root(&["delete", kind, id]).expect(0, "saved as revision");
    }
}

#[test]
fn an_edit_changes_only_its_own_lines() {
    let plane = Plane::start(EXAMPLE);
    plane.by("root", &["add-members", "Support", "user:sid"]).expect(0, "saved");
    plane.by("root", &["delete", "binding", "one-project", "--scope", "/billing"]).expect(0, "saved");
    let expected = fs::read_to_string(format!("{EXAMPLE}/policy.yaml")).unwrap();
    let expected = expected.replace(
        "{id: Support, members: [\"user:sue\"]}",
        "id: Support\n    members:\n      - \"user:sue\"\n      - \"user:sid\"",
    );
    let expected: String = expected.split_inclusive('\n').filter(|line| !line.contains("one-project")).collect();
    assert_eq!(fs::read_to_string(plane.export().path("policy.yaml")).unwrap(), expected);
}

#[test]
fn json_and_anchored_files_are_edited_and_entities_are_not() {
    let files = Folder::new();
    files.write("a.json", r#"{"preset": "wso2-icp", "groups": [{"id": "Super Admins", "members": ["user:root"]}, {"id": 1e3, "members": ["user:a"]}]}"#);
    files.write(
        "b.yaml",
        "groups:\n  - {id: one, members: &both ['user:a', 'user:b']}\n  - {id: two, members: *both}\n",
    );
    files.write(
        "c.yaml",
        "{apiVersion: backstage.io/v1alpha1, kind: User, metadata: {name: b}, spec: {memberOf: [two]}}",
    );
    let plane = Plane::start(&files.path(""));
    plane.by("root", &["remove-members", "1e3", "user:a"]).expect(0, "saved");
    plane.by("root", &["remove-members", "one", "user:a"]).expect(0, "`b.yaml` is written anew");
    assert_eq!(
        ["1e3", "one", "two"]
            .map(|id| plane.show("root", &["group", &format!("id={id}")])["has_member"]["total"].take()),
        [0, 1, 2]
    );
    plane.by("root", &["remove-members", "two", "user:b"]).expect(1, "would stay, because a catalog entity");
    plane.by("root", &["delete", "user", "user:b"]).expect(1, "would stay");
}

#[test]
fn a_sync_replaces_platform_groups_and_records_conflicts() {
    let plane = Plane::start(EXAMPLE);
    let sync = |user, export: &str| plane.by(user, &["sync-groups", &plane.folder.write("export.yaml", export)]);
    let first = "groups: [{id: sso, members: ['user:pat']}, {id: spare}, {id: Support, members: ['user:pat']}]";
    sync("olga", first).expect(1, "needs `user_mgt:manage_groups`");
    sync("root", "grups: []").expect(2, "an export is a document with the list `groups`");
    sync("root", first).expect(0, "note: platform group `Support` is dropped");
    plane
        .by("root", &["create", "binding", "{role: Viewer, principals: ['group:sso'], scope: /billing}"])
        .expect(0, "saved");
    assert!(
        plane.allows("user:pat project_mgt:view /billing") && !plane.allows("user:pat project_mgt:view / --env prod")
    );

    sync("root", "groups: []")
        .expect(0, "`sso` is gone from the export; it stays, empty")
        .expect(0, "remove group `spare`");
    assert!(
        !plane.allows("user:pat project_mgt:view /billing") && plane.allows("user:sue project_mgt:view / --env prod")
    );
    plane.control.run(&["history", "--format", "json"]).expect(0, "is dropped: a custom group has the same id");
}

#[test]
fn concurrent_edits_lose_nothing_and_a_publish_does_not_undo_them() {
    let plane = Plane::start(EXAMPLE);
    let replicas = [&plane.control, &Plane::replica(&plane.folder)];
    std::thread::scope(|threads| {
        for n in 0..10 {
            threads.spawn(move || {
                call(replicas[n % 2], "root", &["add-members", "Support", &format!("user:u{n}")]).revision()
            });
        }
    });
    assert_eq!(plane.show("root", &["group", "id=Support"])["has_member"]["total"], 11);
    plane.control.run(&["publish", EXAMPLE]).expect(1, "would undo 10 edits");
    plane.control.run(&["rollback", "1"]).expect(1, "would undo 10 edits");
    assert_eq!(plane.control.run(&["publish", EXAMPLE, "--overwrite"]).revision(), 12);
    assert_eq!(plane.control.run(&["rollback", "11"]).revision(), 13);

    // Once the edited files are published, the next publish undoes nothing.
    plane.by("root", &["add-members", "Support", "user:last"]).revision();
    assert_eq!(plane.control.run(&["publish", &plane.export().path("")]).revision(), 15);
    assert_eq!(plane.control.run(&["publish", EXAMPLE]).revision(), 16);
}

const TWO_PROJECTS: &str = "preset: harness-idp
scopes: [/a, /b]
principals: [{id: 'user:off', disabled: true}]
roles: [{id: viewer, permissions: ['catalog:view']}]
groups:
  - {id: staff, members: ['user:off']}
  - {id: secret, scope: /b, parent: staff, members: ['user:bob']}
bindings:
  - {role: IDP Admin, principals: ['user:root'], scope: /}
  - {role: IDP Admin, principals: ['user:ann', 'group:staff'], scope: /a}
  - {role: viewer, principals: ['user:*'], scope: /a}
  - {role: viewer, principals: ['user:bob', 'user:secret'], scope: /b}
";

#[test]
fn refusals_errors_and_answers_name_nothing_from_a_hidden_scope() {
    let folder = Folder::new();
    folder.write("p.yaml", TWO_PROJECTS);
    let plane = Plane::start(&folder.path("p.yaml"));
    for args in [
        &["delete", "principal", "user:bob", "--dry-run"][..],
        &["create", "binding", "{role: viewer, principals: ['group:secrt'], scope: /b}"],
        &["show", "check", "principal=user:bob", "permission=catalog:edit", "--scope", "/a"],
        &["show", "who", "permission=catalog:view", "--scope", "/a"],
    ] {
        let [limited, full] = ["ann", "root"].map(|user| format!("{:?}", plane.by(user, args)));
        assert!(!limited.contains("secret") && full.contains("secret"), "{limited}\n{full}");
    }
}

#[test]
fn deleting_a_disabled_user_does_not_let_it_back_in() {
    let folder = Folder::new();
    folder.write("p.yaml", TWO_PROJECTS);
    let plane = Plane::start(&folder.path("p.yaml"));
    plane.by("root", &["delete", "principal", "user:off"]).expect(0, "stays listed as disabled");
    assert!(!plane.allows("user:off catalog:view /a"));
    assert_eq!(plane.show("root", &["group", "id=staff"])["has_member"]["total"], 0);
}

#[test]
fn an_identity_header_counts_only_from_a_trusted_proxy_and_the_consoles_own_pages() {
    let folder = Folder::new();
    let store = folder.path("store.db");
    Run::of(&mut Control::command(&store, &["--identity=header:x-user"])).expect(2, "needs --trusted-proxy");
    let [trusting, other] = ["127.0.0.1", "127.0.0.2"]
        .map(|proxy| Control::start(&store, &["--identity=header:x-user", "--trusted-proxy", proxy]));
    trusting.run(&["publish", EXAMPLE]).expect(0, "");
    let read = |control: &Control, headers: &[&str]| {
        http(&control.address, "GET /console/api/roles", &[headers, &["x-user: root"]].concat(), "").status
    };
    assert_eq!(
        [read(&trusting, &[CONSOLE]), read(&other, &[CONSOLE]), read(&Control::start(&store, &[]), &[CONSOLE])],
        [200, 401, 401]
    );
    assert_eq!(read(&trusting, &[CONSOLE, "x-user: olga"]), 401);
    assert_eq!(
        [&[][..], &[CONSOLE, "sec-fetch-site: same-site"], &[CONSOLE, "host: rebound.example"]]
            .map(|headers| read(&trusting, headers)),
        [403, 403, 421]
    );

    let as_form = http(
        &trusting.address,
        "POST /scopegate.v1.AdminService/Apply",
        &["x-user: root", "content-type: text/plain"],
        "\0\0\0\0\0",
    );
    assert!(as_form.head.contains("grpc-status: 7"), "{as_form:?}");
    assert!(
        http(&trusting.address, "GET /console/", &[], "")
            .head
            .contains("content-security-policy: default-src 'none'; script-src 'self';")
    );
}

#[test]
fn diff_as_names_each_refused_change() {
    let folder = Folder::new();
    folder.write("policy.yaml", fs::read(format!("{EXAMPLE}/policy.yaml")).unwrap());
    folder.write("more.yaml", "bindings: [{role: Viewer, principals: ['user:x'], scope: /orders}]");
    let judge = |more: &[&str]| run(&[&["diff", EXAMPLE, &folder.path(""), "--as"], more].concat());
    judge(&["user:olga"]).expect(0, "may make this change");
    judge(&["user:ben"]).expect(1, "refused: add the binding of role `Viewer` at `/orders` for `user:x`");
    judge(&["user:ben", "--format", "markdown"]).expect(1, "### Refused\n- ");
    judge(&["ben"]).expect(2, "principal `ben` is not");
}
