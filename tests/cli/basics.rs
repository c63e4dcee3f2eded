//! `validate` and `check`, and what all commands share.

use scopegate::api::ListBindingsRequest;
use scopegate::api::query_service_client::QueryServiceClient;
use serde_json::json;
use sha2::{Digest as _, Sha256};

use crate::harness::{Folder, Run, Sidecar, block_on, command, grant, run};

#[test]
fn check_gives_the_same_answers_locally_and_from_a_server() {
    let sidecar = Sidecar::start(&["--policy", "examples/company"]);
    let cases = [
        ("user:alice catalog:edit /payments/api", 0, "allow: "),
        ("user:alice deployment:run /payments/api --env dev", 0, "allow: "),
        (
            "user:alice deployment:run /payments/api --env prod",
            1,
            "deny: the principal holds this permission only for non-critical",
        ),
        ("user:alice deployment:run /payments/api --env prod --group on-call", 0, "allow: "),
        ("user:bob catalog:delete /payments/web --id checkout", 0, "allow: "),
        ("user:bob catalog:delete /payments/api --id ledger --owner user:bob", 1, "does not cover this resource"),
        ("user:dana catalog:view /payments --attr tier=gold", 0, "allow: "),
        ("user:mallory catalog:view /", 1, "deny: the principal is disabled"),
        ("user:alice catalog:view payments", 2, "error: scope `payments` does not start with `/`"),
    ];
    for source in [["--policy", "examples/company"], ["--server", &sidecar.address]] {
        for (query, code, text) in cases {
            Run::of(command(&["check"]).args(source).args(query.split(' '))).expect(code, text);
        }
    }
}

#[test]
fn check_prints_json() {
    let folder = Folder::with_policy(&grant("user:a"));
    let answer =
        run(&["check", "--policy", &folder.path("policy"), "user:a", "catalog:view", "/", "--format", "json"]).json();
    assert_eq!((&answer["allowed"], &answer["reason"]), (&json!(true), &json!("granted")));
    assert_eq!(
        answer["binding"],
        json!({"id": null, "role": "viewer", "scope": "/", "file": "access.yaml", "line": 2})
    );

    let sidecar = Sidecar::on(&folder);
    let answer = run(&["check", "--server", &sidecar.address, "user:b", "catalog:view", "/", "--format", "json"]);
    assert_eq!(
        (answer.code, &answer.json()["reason"], &answer.json()["revision"]),
        (1, &json!("no_binding"), &json!(1))
    );
}

#[test]
fn a_typed_flag_wins_over_a_variable() {
    let folder = Folder::new();
    let absent = format!("unix:{}", folder.path("absent.sock"));
    let check = || {
        let mut check = command(&["check", "user:carol", "catalog:view", "/"]);
        check.env("SCOPEGATE_SERVER", &absent);
        check
    };
    Run::of(&mut check()).expect(2, "cannot connect to");
    Run::of(check().args(["--policy", "examples/company"])).expect(0, "allow");
    Run::of(check().args(["--policy=examples/company", "--min-revision=9"])).expect(2, "goes with --server");
    Run::of(check().env("SCOPEGATE_POLICY", "examples/company")).expect(2, "exactly one of --policy and --server");
}

#[test]
fn validate_exits_by_what_it_finds() {
    run(&["validate", "examples/company", "--deny-warnings"])
        .expect(0, "valid: 6 scopes, 5 roles, 5 groups, 7 bindings");

    let folder = Folder::with_policy(&(grant("user:a") + "    expires: 2020-01-01T00:00:00Z\n"));
    let policy = folder.path("policy");
    run(&["validate", &policy]).expect(0, "access.yaml:2:5: warning: the binding has expired");
    run(&["validate", &policy, "--deny-warnings"]).expect(1, "1 warning");

    folder.write("policy/team/more.yaml", grant("user:b") + "    enviroments: [dev]\n");
    run(&["validate", &policy]).expect(2, "team/more.yaml:5:5: error").expect(2, "did you mean `environments`?");
    let findings = run(&["validate", &policy, "--format", "json"]).json();
    assert_eq!(
        (&findings["valid"], &findings["diagnostics"][1]["text"]),
        (&json!(false), &json!("    enviroments: [dev]"))
    );
    run(&["check", "--policy", &policy, "user:b", "catalog:view", "/"]).expect(2, "unknown key `enviroments`");
}

#[test]
fn help_names_each_flags_variable() {
    run(&["serve", "--help"])
        .expect(0, "SCOPEGATE_POLICY")
        .expect(0, "SCOPEGATE_INSECURE_LISTEN")
        .expect(0, "127.0.0.1:9191");
    // SCOPEGATE_DRY_RUN makes a sidecar let everything through, so nobody should set it to be careful.
    run(&["admin", "--help"]).expect(0, "SCOPEGATE_ADMIN_DRY_RUN");
    run(&["publish", "--help"]).expect(0, "SCOPEGATE_PUBLISH_MIN_REVISION");
    run(&[]).expect(2, "Usage:");
}

#[test]
fn an_expiry_in_the_year_10000_in_utc_is_reviewed_and_listed() {
    let folder = Folder::with_policy(&format!("{}    expires: 9999-12-31T23:59:59-08:00\n", grant("user:a")));
    run(&["review", &folder.path("policy")]).expect(0, ",9999-12-31T23:59:59-08:00,");

    let sidecar = Sidecar::start(&["--policy", &folder.path("policy")]);
    let listed = block_on(async {
        let mut client = QueryServiceClient::connect(format!("http://{}", sidecar.address)).await.unwrap();
        client.list_bindings(ListBindingsRequest { scope: "/".into(), ..Default::default() }).await.unwrap()
    });
    assert_eq!(listed.get_ref().bindings[0].expires, "9999-12-31T23:59:59-08:00");
}

#[test]
fn checksums_are_read_as_windows_writes_them() {
    let folder = Folder::new();
    folder.write("p.yaml", "version: 1");
    let sums = format!("\u{feff}{}  p.yaml \r\n", hex::encode(Sha256::digest("version: 1")));
    folder.write("SHA256SUMS", sums.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    run(&["validate", &folder.path("")]).expect(0, "valid");
    folder.write("p.yaml", "version: 1 ");
    run(&["validate", &folder.path("")]).expect(2, "another checksum");
}

/// Injects into a labelled pod, with more annotations and more keys in its `spec`.
fn inject(annotations: &str, spec: &str) -> Run {
    let pod = format!(
        "kind: Pod
metadata:
  labels: {{scopegate.io/inject: 'true'}}
  annotations: {{scopegate.io/policy-configmap: p, {annotations}}}
spec: {{<<: {{containers: [{{name: app}}]}}, {spec}}}"
    );
    let folder = Folder::new();
    run(&["inject", &folder.write("pod.yaml", pod)])
}

#[test]
fn inject_reads_values_as_kubernetes_does() {
    for word in ["true", "True", "TRUE", "yes", "On", "y", "!!bool 'true'"] {
        inject("", &format!("hostNetwork: {word}")).expect(2, "shares the node's loopback");
    }
    for word in ["False", "no", "OFF"] {
        inject("", &format!("hostNetwork: {word}")).expect(0, &format!("hostNetwork: {word}\n"));
    }
    let with_port = |port| inject("", &format!("containers: [{{name: app, ports: [{{containerPort: {port}}}]}}]"));
    for port in ["9191", "+9191", "9_191", "0x23E7", "021747", "0o21747", "9191.0", "9.191e3", "!!int '9191'"] {
        with_port(port).expect(2, "9191 is in use");
    }
    with_port("!!int '80'").expect(0, "containerPort: 80\n");
    inject("", "volumes: [{name: v, secret: {defaultMode: 0440}}]").expect(0, "defaultMode: 0440\n");
    for unquoted in ["1e3", "0x1F", "no"] {
        inject(&format!("scopegate.io/service: {unquoted}"), "").expect(2, "is not text; quote it");
    }

    inject("scopegate.io/dry-run: 'False'", "").expect(0, "value: \"false\"");
    inject("scopegate.io/port: '+09000'", "").expect(0, "\"127.0.0.1:9000\"");
    inject("scopegate.io/memory-request: '129e6', scopegate.io/memory-limit: 1Ti", "").expect(0, "1Ti");
    inject("scopegate.io/memory-limit: '1e3'", "").expect(2, "below the request");
}

#[test]
fn a_tree_of_any_depth_is_printed() {
    let chain: String = (1..33_000).map(|number| format!("- {{id: g{number}, parent: g{}}}\n", number - 1)).collect();
    let folder = Folder::new();
    let policy = folder.write("p.yaml", format!("groups:\n- {{id: g0}}\n{chain}"));
    let tree = run(&["groups", "--policy", &policy, "tree"]);
    assert_eq!((tree.code, tree.out.lines().count()), (0, 33_000), "{}", tree.err);
}
