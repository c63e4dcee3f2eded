//! `--fact` and `--at`, and how the commands print conditions and denies.

use serde_json::json;

use crate::harness::{Folder, Run, Sidecar, command};

const POLICY: &str = "tests/harness/conditions.yaml";

fn ask(line: &str, source: [&str; 2]) -> Run {
    Run::of(command(&[]).args(line.split(' ')).args(source))
}

fn local(line: &str) -> Run {
    ask(line, ["--policy", POLICY])
}

#[test]
fn a_fact_means_the_same_to_files_and_to_a_sidecar() {
    let sidecar = Sidecar::start(&["--policy", POLICY]);
    let bob = "check user:bob expense:approve /payments";
    let carl = "check user:carl expense:approve /payments --fact resource.amount=1";
    let cases = [
        (bob, "--fact resource.amount=12", 0, "allow"),
        (bob, "--fact resource.amount=500", 1, "has a condition that is false"),
        (bob, "--env dev", 1, "(missing: `resource.amount`)"),
        (bob, "--fact resource.amount=many", 2, "`resource.amount` must be a number, but is the text `many`"),
        (bob, "--fact amount=12", 2, "`amount` does not start with `principal.`"),
        (bob, "--fact action.bulk=true --fact action.bulk=false", 2, "fact `action.bulk` is given twice"),
        (carl, "--fact resource.region=emea --fact principal.regions=emea", 0, "allow"),
        (carl, r#"--fact resource.region=a,b --fact principal.regions=["c","a,b"]"#, 0, "allow"),
        (carl, "--fact resource.region=emea --fact principal.regions=[]", 1, "forbidden by deny `own-regions`"),
        (
            carl,
            "--fact resource.region=emea",
            1,
            ": Contractors work in their own regions (missing: `principal.regions`)",
        ),
    ];
    for source in [["--policy", POLICY], ["--server", &sidecar.address]] {
        for (query, flags, code, text) in cases {
            ask(&format!("{query} {flags}"), source).expect(code, text);
        }
        let denied = ask(&format!("{carl} --format json"), source).json();
        assert_eq!((&denied["reason"], &denied["deny"]["id"]), (&json!("denied"), &json!("own-regions")));
        assert_eq!(denied["deny"]["message"], "Contractors work in their own regions");
        assert_eq!(denied["missing_facts"], json!(["principal.regions", "resource.region"]));
    }

    // Only a command that has the policy can tell a list from a string with a comma.
    let with_commas = format!("{carl} --fact resource.region=b --fact principal.regions=a,b");
    local(&with_commas).expect(0, "allow");
    ask(&with_commas, ["--server", &sidecar.address]).expect(2, "must be a list of strings");
    ask(&format!("{bob} --at 2999-01-01"), ["--server", &sidecar.address]).expect(2, "--at goes with --policy");
}

#[test]
fn a_fact_that_the_policy_ignores_gets_a_warning() {
    let warnings = [
        ("resource.amuont", "the policy does not declare it; did you mean `resource.amount`?"),
        ("principal.level", "the policy declares it as `stored`"),
        ("resource.id", "it is built in"),
    ];
    for (name, why) in warnings {
        let run = local(&format!("check user:bob expense:approve /payments --fact {name}=1"));
        run.expect(1, &format!("warning: fact `{name}` is ignored: {why}"));
    }
}

#[test]
fn at_sets_the_time() {
    for name in ["check", "explain"] {
        let query = format!("{name} user:nina expense:approve /payments");
        local(&format!("{query} --at 2998-12-31T23:59:59Z")).expect(1, "has not started");
        local(&format!("{query} --at 2999-01-01T00:00:00Z")).expect(0, "allow");
        local(&format!("{query} --at 2999-01-01T00:00:00")).expect(2, "has no time zone");
    }
}

#[test]
fn every_question_takes_facts() {
    local("who expense:approve /payments --fact resource.amount=1").expect(0, "user:bob");
    local("permissions user:bob /payments --fact resource.amount=1").expect(0, "expense:approve");
    local("resources user:bob expense:approve --fact action.bulk=false").expect(0, "taxi");
    local("resources user:bob expense:approve --fact action.bulk=true").expect(1, "none");
    local("filter user:bob expense:approve --fact action.bulk=1").expect(2, "`action.bulk` must be");
}

#[test]
fn explain_shows_conditions() {
    let bob = "explain user:bob expense:approve /payments";
    local(&format!("{bob} --fact resource.amount=1")).expect(0, "\n  when: `resource.amount < 500` is true\n");
    local(&format!("{bob} --fact resource.amount=500")).expect(1, ": needs `resource.amount < 500`, which is false");
    local(bob).expect(1, "which is unknown without `resource.amount`");
    local("explain user:nina expense:approve /payments").expect(1, ": starts at 2999-01-01T00:00:00Z");
}

#[test]
fn explain_shows_every_deny_and_what_they_override() {
    let carl = "explain user:carl expense:approve /payments --fact action.bulk=true";
    let expected = "\
deny: a deny applies
  forbidden by the deny at `/` (conditions.yaml:27)
    who:  user:carl -> user:*
    what: expense:* -> expense:approve
    env:  `prod`, and any query that names no declared environment
    when: `has(action.bulk) && action.bulk` is true
  forbidden by deny `own-regions` at `/` (conditions.yaml:22): Contractors work in their own regions
    who:  user:carl -> group:contractors -> group:external
    what: expense:view -> expense:approve
    when: `!(resource.region in principal.regions)` is unknown without `principal.regions`, `resource.region`
  otherwise granted by role `approver` at `/payments` (conditions.yaml:19)
    who:  user:carl
    role: approver
    what: expense:approve
    when: `resource.amount < 500` is true
";
    assert_eq!(local(&format!("{carl} --fact resource.amount=1")).out, expected);
    local(&format!("{carl} --fact resource.amount=500")).expect(1, "\n  no binding would grant it otherwise\n");
    let json = local(&format!("{carl} --fact resource.amount=1 --format json")).json();
    assert_eq!((&json["denies"][1]["deny"]["id"], &json["grant"]), (&json!("own-regions"), &json!(null)));
    assert_eq!(json["overridden"]["binding"]["line"], 19);
}

#[test]
fn explain_sees_a_deny_behind_a_gate() {
    let policy = r#"scopes: [/a]
resource_types:
  - {id: org, actions: [view]}
  - {id: job, actions: [{id: run, gate: {level: organization, permission: "org:view"}}]}
roles: [{id: all, permissions: ["*:*"]}]
bindings: [{role: all, principals: ["user:*"], scope: /}]
denies:
  - {id: gate-only, permissions: ["org:view"], principals: ["user:a"]}
  - {id: everything, permissions: ["*:*"], principals: ["user:b"]}
"#;
    let folder = Folder::new();
    let path = folder.write("p.yaml", policy);
    ask("explain user:a job:run /a", ["--policy", &path])
        .expect(1, "`org:view`, which is forbidden by deny `gate-only`");
    ask("explain user:b job:run /a", ["--policy", &path]).expect(1, "otherwise granted by role `all`");
}
