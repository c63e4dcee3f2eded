//! `scopegate replay`. `tests/services` replays what a running sidecar writes.

mod brute_force;

use std::fs::File;

use serde_json::{Value, json};

use crate::harness::{Folder, Run, command, run};

/// What release 0.1.0 wrote to its two outputs as it served `examples/company` over gRPC, AuthZEN and ext_authz.
const RELEASED_LOG: &str = "tests/cli/replay/released.txt";
const TIME: &str = "2030-06-01T12:00:00.000Z";
const MODEL: &str = r#"levels: [account, project]
scopes: [/a]
resource_types:
  - {id: project, actions: [enter]}
  - {id: doc, actions: [read, {id: edit, gate: {level: project, permission: "project:enter"}}]}
roles:
  - {id: member, permissions: ["project:enter"]}
  - {id: reader, permissions: ["doc:read"]}
  - {id: editor, permissions: ["doc:edit"]}
groups: [{id: sso, source: platform}]
facts:
  principal: {team: string, tags: list, limit: number}
  resource: {amount: number, author: string}
  context: {mfa: bool, ip: ip}
"#;

/// A line about `doc:read` at `/a`. `more` adds to its query, or replaces parts of it.
fn line(user: &str, allowed: bool, more: Value) -> Value {
    let mut query = json!({"principal": format!("user:{user}"), "permission": "doc:read", "scope": "/a"});
    query.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    let reason = if allowed { "granted" } else { "no_binding" };
    json!({"time": TIME, "api": "check", "allowed": allowed, "reason": reason, "query": query})
}

fn log_of(lines: &[Value]) -> String {
    lines.iter().map(|line| format!("{line}\n")).collect()
}

/// A binding of `reader` at `/` for `user:ann`, with more keys or other values.
fn binding(more: Value) -> Value {
    let mut binding = json!({"role": "reader", "principals": ["user:ann"], "scope": "/"});
    binding.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    binding
}

fn deny(condition: &str) -> Value {
    json!({"permissions": ["doc:read"], "scope": "/", "when": condition})
}

fn policy_text(access: &Value) -> String {
    format!("{MODEL}---\n{access}\n")
}

fn replay(log: impl AsRef<[u8]>, access: &Value, flags: &[&str]) -> Run {
    let folder = Folder::new();
    let args = ["replay", &folder.write("log", log), "--policy", &folder.write("p.yaml", policy_text(access))];
    run(&[&args, flags].concat())
}

/// What becomes of a log's only line.
fn outcome(line: &Value, access: &Value) -> &'static str {
    let report = replay(line.to_string(), access, &["--format=json"]).json();
    let changes = ["newly_denied", "newly_allowed", "undecided"];
    changes.into_iter().find(|key| report[key]["requests"] == 1).unwrap_or("unchanged")
}

fn unused_ids(report: &Value) -> Vec<&str> {
    report["unused"].as_array().unwrap().iter().map(|binding| binding["id"].as_str().unwrap()).collect()
}

#[test]
fn a_released_log_agrees_with_its_policy_and_shows_a_change() {
    let summary = "replayed 8 requests: 0 would change, 8 would not, 0 undecided; skipped 4 requests without a query \
        (1 invalid_query, 1 no_identity, 1 no_route, 1 public)";
    run(&["replay", RELEASED_LOG, "--policy=examples/company"]).expect(0, summary).expect(0, "foreign lines");

    let folder = Folder::new();
    for name in ["model.yaml", "people.yaml", "access.yaml"] {
        folder.write(name, std::fs::read(format!("examples/company/{name}")).unwrap());
    }
    folder.write("freeze.yaml", r#"denies: [{id: keep, permissions: ["catalog:delete"], scope: /payments}]"#);
    let from_stdin =
        Run::of(command(&["replay", "-", "--policy", &folder.path("")]).stdin(File::open(RELEASED_LOG).unwrap()));
    from_stdin.expect(1, "  user:alice catalog:delete at /payments/api, 3 requests\n    forbidden by deny `keep`");
}

#[test]
fn changes_are_grouped_with_the_largest_first() {
    let log = log_of(&[
        line("bo", true, json!({})),
        line("cy\nforged", true, json!({"resource_id": "1"})),
        line("cy\nforged", true, json!({"resource_id": "2"})),
        line("ann", false, json!({})),
        line("ann", true, json!({})),
    ]);
    let access = json!({"bindings": [binding(json!({"id": "ann-reads"}))]});
    replay(&log, &access, &[]).expect(1, "  user:cy\\nforged doc:read at /a, 2 requests\n    no_binding\n    line 2: ");
    let report = replay(&log, &access, &["--format=json"]).json();
    let lost = &report["newly_denied"];
    assert_eq!((&lost["requests"], &lost["groups"][1]["example"]), (&json!(3), &json!("user:bo doc:read /a")));
    assert_eq!(report["newly_allowed"]["groups"][0]["binding"]["id"], "ann-reads");
    assert_eq!(report["unchanged"], 1);
}

#[test]
fn no_deny_is_blamed_for_a_fact_that_the_line_does_not_record() {
    let access = json!({"denies": [deny("resource.amount > 5")]});
    let lost =
        |more| replay(line("ann", true, more).to_string(), &access, &["--format=json"]).json()["newly_denied"].clone();
    let unrecorded = &lost(json!({}))["groups"][0];
    assert_eq!((&unrecorded["reason"], &unrecorded["deny"]), (&json!("denied_either_way"), &Value::Null));
    assert_eq!(lost(json!({"facts": {"resource": {"amount": 6}}}))["groups"][0]["reason"], "denied");
}

#[test]
fn a_line_is_undecided_only_if_what_it_does_not_record_matters() {
    let when = |condition| binding(json!({"when": condition}));
    let plain = binding(json!({}));
    let unrecorded = json!({});
    let missing = json!({"facts": {"context": {"mfa": null}}});
    let small = json!({"facts": {"resource": {"amount": 1}}});
    let cases = [
        (json!({"bindings": [when("context.mfa")]}), &unrecorded, "undecided"),
        (json!({"bindings": [when("context.mfa")]}), &missing, "newly_denied"),
        (json!({"bindings": [when("!has(context.mfa)")]}), &unrecorded, "undecided"),
        (json!({"bindings": [when("!has(context.mfa)")]}), &missing, "unchanged"),
        (json!({"bindings": [when("context.mfa"), plain]}), &unrecorded, "unchanged"),
        (json!({"bindings": [when("context.mfa || resource.amount < 5")]}), &small, "unchanged"),
        (json!({"bindings": [when("context.mfa && resource.amount > 5")]}), &small, "newly_denied"),
        (json!({"bindings": [], "denies": [deny("context.mfa")]}), &unrecorded, "newly_denied"),
        (
            json!({"bindings": [when("resource.amount < 5")], "denies": [deny("resource.amount < 9")]}),
            &unrecorded,
            "newly_denied",
        ),
        (
            json!({"bindings": [when(r#""a" in principal.tags"#)], "denies": [deny(r#""a" in principal.tags"#)]}),
            &unrecorded,
            "newly_denied",
        ),
        (json!({"bindings": [when("resource.author != principal.id")]}), &unrecorded, "undecided"),
        (json!({"bindings": [when("resource.author == principal.team")]}), &unrecorded, "undecided"),
        (json!({"bindings": [when("resource.amount < 5")]}), &json!({"attributes": {"amount": "4"}}), "unchanged"),
        (json!({"bindings": [plain]}), &json!({"attributes": {"amount": "some"}}), "newly_denied"),
        (json!({"bindings": [plain]}), &json!({"facts": {"context": {"mfa": "yes"}}}), "newly_denied"),
        (
            json!({"bindings": [when(r#"principal.team == "x" && !has(resource.amount)"#)],
                "principals": [{"id": "user:ann", "attributes": {"team": "x"}}],
                "resources": [{"type": "doc", "id": "d", "scope": "/a"}]}),
            &json!({"resource_id": "d"}),
            "unchanged",
        ),
    ];
    for (access, more, expected) in cases {
        assert_eq!(outcome(&line("ann", true, more.clone()), &access), expected, "{access} {more}");
    }

    let log = line("ann", true, unrecorded).to_string();
    let access = json!({"bindings": [when("context.mfa")]});
    replay(&log, &access, &[]).expect(0, "not recorded: `context.mfa`");
    replay(&log, &access, &["--require-complete"]).expect(1, "1 undecided");
}

#[test]
fn a_recorded_fact_counts_as_a_constant_on_either_side_of_a_comparison() {
    let limit = json!({"principal": {"limit": 10, "team": "a"}});
    let amount = json!({"resource": {"amount": 10, "author": "a"}});
    let tags = json!({"principal": {"tags": ["a"]}});
    let cases = [
        (&limit, "resource.amount < principal.limit", "resource.amount < 10", "newly_denied"),
        (&limit, "resource.amount <= principal.limit", "resource.amount < 10", "undecided"),
        (&limit, "resource.amount > principal.limit", "resource.amount > 10", "newly_denied"),
        (&limit, "resource.amount >= principal.limit", "resource.amount > 10", "undecided"),
        (&amount, "resource.amount < principal.limit", "principal.limit > 10", "newly_denied"),
        (&amount, "resource.amount <= principal.limit", "principal.limit > 10", "undecided"),
        (&limit, "resource.author == principal.team", r#"resource.author == "a""#, "newly_denied"),
        (&amount, "resource.author == principal.team", r#"principal.team == "b""#, "undecided"),
        (&amount, "resource.author in principal.tags", r#""a" in principal.tags"#, "newly_denied"),
        (&tags, "resource.author in principal.tags", r#"resource.author == "b""#, "undecided"),
        (&tags, "resource.author in principal.tags", r#"resource.author == "a""#, "newly_denied"),
    ];
    for (facts, grants_when, denies_when, expected) in cases {
        let access = json!({"bindings": [binding(json!({"when": grants_when}))], "denies": [deny(denies_when)]});
        assert_eq!(outcome(&line("ann", true, json!({"facts": facts})), &access), expected, "{access} {facts}");
    }
}

#[test]
fn a_line_from_which_a_batch_left_its_lists_out_is_not_taken_to_have_none() {
    let mut cut = line("ann", true, json!({"owner": "group:sso", "facts": {"resource": {"amount": null}}}));
    cut["detail"] = json!("groups and attributes from the batch's defaults are left out");
    let plain = binding(json!({}));
    let for_group = |key: &str| json!({"permissions": ["doc:read"], "scope": "/", key: ["group:sso"]});
    let cases = [
        (json!({"bindings": [plain]}), "unchanged"),
        (json!({"bindings": [binding(json!({"principals": ["user:bo"]}))]}), "newly_denied"),
        (json!({"bindings": [binding(json!({"principals": ["group:sso"]}))]}), "undecided"),
        (json!({"bindings": [binding(json!({"resources": [{"attributes": {"tier": "gold"}}]}))]}), "undecided"),
        (json!({"bindings": [binding(json!({"resources": [{"owned": true}]}))]}), "undecided"),
        (json!({"bindings": [binding(json!({"when": "!resource.owned"}))]}), "undecided"),
        (json!({"bindings": [binding(json!({"when": "has(resource.amount)"}))]}), "undecided"),
        (json!({"bindings": [plain], "denies": [for_group("principals")]}), "undecided"),
        (json!({"bindings": [plain], "denies": [for_group("except")]}), "undecided"),
    ];
    for (access, expected) in cases {
        assert_eq!(outcome(&cut, &access), expected, "{access}");
    }
}

#[test]
fn a_line_is_replayed_at_its_own_time_unless_another_is_given() {
    let log = line("ann", true, json!({})).to_string();
    let during = json!({"starts": "2030-06-01", "expires": "2030-06-02", "when": r#"now.getHours("UTC") == 12"#});
    let access = json!({"bindings": [binding(during)]});
    replay(&log, &access, &[]).expect(0, "0 would change");
    replay(&log, &access, &["--at=2030-06-02"]).expect(1, "binding_expired");
    replay(&log, &access, &["--at=soon"]).expect(2, "is not a date and time");
}

#[test]
fn cut_and_foreign_lines_are_reported_and_the_rest_is_replayed() {
    let good = line("bo", true, json!({})).to_string();
    let huge = line("bo", true, json!({"resource_id": "x".repeat(9 << 20)})).to_string();
    let lines = [
        &good.as_bytes()[..60],
        b"\xff\xfe secret",
        br#"{"time":"2030-06-01T12:00:00Z","level":"INFO"}"#,
        b"",
        huge.as_bytes(),
        &[&good.as_bytes()[..80], good.as_bytes()].concat(),
        &good.replace("user:bo", "bo").into_bytes(),
        &good.replace(TIME, "noon").into_bytes(),
        &[good.as_bytes(), b"\r"].concat(),
        &[b'['; 100_000],
        good.as_bytes(),
    ]
    .join(&b'\n');
    let run = replay(lines, &json!({"bindings": []}), &["--format=json"]);
    run.expect(1, "warning: line 1 is cut short").expect(1, "warning: line 2 is not from a decision log");
    let report = run.json();
    let numbers =
        |key: &str| report[key]["first"].as_array().unwrap().iter().map(|line| line["line"].clone()).collect();
    assert_eq!(Value::Array(numbers("damaged")), json!([1, 5, 6, 7, 8]));
    assert_eq!(Value::Array(numbers("foreign")), json!([2, 3, 10]));
    assert!(report["replayed"] == 3 && !run.err.contains("secret"), "{run:?}");
}

#[test]
fn a_log_that_cannot_answer_is_no_success() {
    let access = json!({"bindings": [binding(json!({}))]});
    replay("", &access, &[]).expect(2, "has no query to replay");
    replay("hello\n", &access, &[]).expect(2, "skipped 1 foreign line");
    let public = json!({"time": TIME, "api": "ext_authz", "allowed": true, "reason": "public"});
    replay(public.to_string(), &access, &[]).expect(2, "1 request without a query (1 public)");
    run(&["replay", "no-such-log", "--policy=examples/company"]).expect(2, "cannot read `no-such-log`");

    let denies_only = line("bo", false, json!({})).to_string();
    replay(&denies_only, &access, &[]).expect(0, "cannot show lost access");
    replay(&denies_only, &access, &["--unused"]).expect(2, "cannot show which bindings are unused");
}

#[test]
fn past_the_limit_on_groups_requests_are_still_counted() {
    let lines: Vec<_> = (0..10_050).map(|number| line(&number.to_string(), true, json!({}))).collect();
    replay(log_of(&lines), &json!({"bindings": []}), &[])
        .expect(1, "and 50 requests in too many other groups")
        .expect(1, "10050 would change");
}

#[test]
fn unused_keeps_one_of_equal_bindings_and_those_that_a_gate_or_a_doubt_needs() {
    let bindings = json!([
        binding(json!({"id": "first", "principals": ["user:ann"]})),
        binding(json!({"id": "both", "principals": ["user:ann", "user:bo"]})),
        binding(json!({"id": "twin-1", "principals": ["user:cy"]})),
        binding(json!({"id": "twin-2", "principals": ["user:cy"]})),
        binding(json!({"id": "edits", "role": "editor"})),
        binding(json!({"id": "opens", "role": "member"})),
        binding(json!({"id": "maybe", "principals": ["user:di"], "when": "context.mfa"})),
        binding(json!({"id": "idle", "principals": ["user:ed"]})),
    ]);
    let mut lines = ["ann", "bo", "cy", "di"].map(|user| line(user, true, json!({}))).to_vec();
    lines.push(line("ann", true, json!({"permission": "doc:edit"})));
    let access = json!({"bindings": bindings});
    let report = replay(log_of(&lines), &access, &["--unused", "--format=json"]).json();
    assert_eq!(unused_ids(&report), ["first", "twin-2", "idle"]);
    assert_eq!([&report["unused"][1]["redundant"], &report["unused"][2]["redundant"]], [true, false]);
    replay(log_of(&lines), &access, &["--unused"]).expect(0, "(binding `idle`, p.yaml:");
}
