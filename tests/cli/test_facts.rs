//! `scopegate test` with facts, conditions and denies, and their coverage.

use serde_json::json;

use crate::harness::{Folder, Run, run};

const FACTS: &str = "
facts:
  principal: {regions: list, grade: {type: string, stored: true}}
  resource: {code: string, amount: number, status: string, due: time}
  action: {soft: bool}
  context: {ip: ip}
";

/// A policy in which `user:ann` may view if a condition is true.
fn policy_when(condition: &str) -> Folder {
    let binding = format!("bindings: [{{role: viewer, principals: ['user:ann'], scope: /, when: '{condition}'}}]");
    Folder::with_policy(&format!("{FACTS}{binding}"))
}

/// Runs tests in which `user:ann` views `/payments`, each with more keys.
fn run_tests(folder: &Folder, tests: &[&str], flags: &[&str]) -> Run {
    let base = "{principal: 'user:ann', permission: 'catalog:view', scope: /payments}";
    let lines: Vec<_> = tests.iter().map(|keys| format!("- {{<<: {base},\n  {keys}}}\n")).collect();
    folder.write("policy/x.test.yaml", format!("tests:\n{}", lines.concat()));
    run(&[&["test", &folder.path("policy")], flags].concat())
}

fn unexercised(folder: &Folder, tests: &[&str]) -> Vec<String> {
    let result = run_tests(folder, tests, &["--deny-unexercised"]);
    let lines = result.out.lines().filter_map(|line| line.strip_prefix("not exercised: "));
    let lines: Vec<_> = lines.map(String::from).collect();
    result.expect(i32::from(!lines.is_empty()), " 0 failed");
    lines
}

#[test]
fn a_value_is_read_as_its_declared_type() {
    for (condition, holds, fails) in [
        (r#"resource.code == "007""#, "resource: {code: 007}", "resource: {code: 7}"),
        (r#"resource.code == "1.0""#, "resource: {code: 1.0}", "resource: {code: true}"),
        ("resource.amount == 7", "resource: {amount: 007}", "resource: {amount: 7.5}"),
        ("action.soft", "action: {soft: true}", "action: {soft: false}"),
        (r#""01" in principal.regions"#, "principal: {regions: [a, 01]}", "principal: {regions: []}"),
        (r#"cidr("10.0.0.0/8").containsIP(context.ip)"#, "context: {ip: 10.0.0.1}", "context: {ip: '::1'}"),
        ("resource.due < now", "resource: {due: 2001-01-01T00:00:00Z}", "resource: {due: 2999-01-01T00:00:00Z}"),
        ("has(resource.code)", "resource: {code: ''}", "resource: {code: null}"),
    ] {
        let holds = format!("facts: {{{holds}}}, expect: allow");
        let fails = format!("facts: {{{fails}}}, expect: deny, reason: condition_not_met");
        let result = run_tests(&policy_when(condition), &[&holds, &fails], &["--deny-unexercised"]);
        assert_eq!(result.expect(0, "2 tests passed").err, "", "{condition}");
    }
}

#[test]
fn a_value_of_the_wrong_type_is_an_error_at_its_place() {
    let folder = policy_when("resource.amount < 5");
    for (facts, message) in [
        ("resource: {amount: ten}", "x.test.yaml:3:30: error: the fact `resource.amount` must be a number"),
        ("resource: {amount: [1]}", "must be a number, but is a list"),
        ("resource: {code: {a: b}}", "expected text"),
        ("principal: {regions: emea}", "must be a list of strings"),
        ("action: {soft: 1}", "must be `true` or `false`"),
        ("context: {ip: 10.0.0}", "must be an IP address"),
        ("resorce: {amount: 1}", "did you mean `resource`?"),
    ] {
        run_tests(&folder, &[&format!("facts: {{{facts}}}, expect: deny")], &[]).expect(2, message);
    }
}

#[test]
fn a_fact_that_a_check_would_ignore_fails_unless_the_test_means_it() {
    let folder = policy_when(r#"resource.status in ["approved", "paid"] && resource.id != "ledger""#);
    for (facts, name, message) in [
        ("resource: {amuont: 1}", "resource.amuont", "did you mean `resource.amount`?"),
        ("context: {amount: 1}", "context.amount", "did you mean `resource.amount`?"),
        ("resource: {weight: null}", "resource.weight", "the policy has no declared fact `resource.weight`"),
        ("resource: {id: x}", "resource.id", "the policy has no declared fact `resource.id`"),
        ("resource: {status: aproved}", "aproved", "did you mean `approved`?"),
    ] {
        let keys = format!("facts: {{{facts}}}, expect: deny");
        run_tests(&folder, &[&keys], &[]).expect(1, message);
        let excused = run_tests(&folder, &[&format!("{keys}, undeclared: [{name}]")], &[]);
        assert_eq!(excused.expect(0, "1 test passed").err, "");
    }
    let stored = "facts: {principal: {grade: a}}, expect: deny";
    run_tests(&folder, &[stored], &[]).expect(0, "warning: the fact `principal.grade` is `stored`");

    let known = "resource_id: ledger, attributes: {amount: 12, status: draft}, expect: deny";
    assert_eq!(run_tests(&folder, &[known], &[]).expect(0, "1 test passed").err, "");
    run_tests(&folder, &["attributes: {amuont: 12}, expect: deny"], &[]).expect(1, "did you mean `amount`?");
}

const DENIES: &str = "
bindings: [{role: viewer, principals: ['user:ann', 'user:bob'], scope: /}]
denies:
  - {id: freeze, permissions: ['*:*'], environments: [prod], message: Frozen}
  - {id: large, permissions: ['*:*'], except: ['user:bob'], when: resource.amount > 100}
  - {id: unused, permissions: ['*:*'], disabled: true, when: action.soft}
";

#[test]
fn denied_by_names_any_deny_that_applies() {
    let folder = Folder::with_policy(&format!("{FACTS}{DENIES}"));
    let both = ["expect: deny, reason: denied, denied_by: freeze", "expect: deny, denied_by: large"];
    run_tests(&folder, &both, &[]).expect(0, "2 tests passed");
    for (keys, code, message) in [
        (
            "environment: dev, expect: deny, denied_by: freeze",
            1,
            "expected deny `freeze` to apply, got deny: forbidden by deny `large`",
        ),
        ("expect: deny, denied_by: frezee", 1, "the policy has no deny `frezee`; did you mean `freeze`?"),
        ("expect: allow, denied_by: freeze", 2, "`denied_by` goes with `expect: deny`"),
        ("facts: {resource: {amount: 500}}, expect: allow", 1, "--fact resource.amount=500: expected allow"),
    ] {
        run_tests(&folder, &[keys], &[]).expect(code, message);
    }
}

#[test]
fn a_deny_needs_a_test_that_triggers_it_and_its_condition_both_values() {
    let folder = Folder::with_policy(&format!("{FACTS}{DENIES}"));
    let spared = "principal: 'user:bob', environment: dev, facts: {resource: {amount: 1}}, expect: allow";
    let expected = [
        "deny `freeze` at `/` (access.yaml:10)",
        "deny `large` at `/` (access.yaml:11)",
        "no test makes `resource.amount > 100` true or false, in deny `large` at `/` (access.yaml:11)",
    ];
    assert_eq!(unexercised(&folder, &[spared]), expected);

    // A missing fact triggers the deny, and shows nothing of the limit.
    let unknown = "environment: prod, expect: deny";
    let small = "environment: dev, facts: {resource: {amount: 100}}, expect: allow";
    let expected = ["no test makes `resource.amount > 100` true, in deny `large` at `/` (access.yaml:11)"];
    assert_eq!(unexercised(&folder, &[unknown, small]), expected);
    let results = run(&["test", &folder.path("policy"), "--format=json"]).json();
    let deny = json!({"id": "large", "message": null, "scope": "/", "file": "access.yaml", "line": 11});
    let condition = json!({"when": "resource.amount > 100", "deny": deny, "was_true": false, "was_false": true});
    assert_eq!(results["unexercised_conditions"], json!([condition]));
    assert_eq!((&results["unexercised"], &results["unexercised_denies"]), (&json!([]), &json!([])));

    let large = "environment: dev, facts: {resource: {amount: 101}}, expect: deny";
    assert_eq!(unexercised(&folder, &[unknown, small, large]), [""; 0]);
}

#[test]
fn each_binding_needs_its_own_tests_of_a_shared_condition() {
    let bindings = "bindings:
  - {role: viewer, principals: ['user:ann'], scope: /, when: action.soft}
  - {role: viewer, principals: ['user:bob'], scope: /, when: action.soft, starts: 2999-01-01}";
    let folder = Folder::with_policy(&format!("{FACTS}{bindings}"));
    let tests = [
        "facts: {action: {soft: true}}, expect: allow",
        "expect: deny, reason: missing_facts",
        "principal: 'user:bob', expect: deny, reason: binding_not_started",
    ];
    let expected = [
        "no test makes `action.soft` false, in role `viewer` at `/` (access.yaml:8)",
        "no test makes `action.soft` true or false, in role `viewer` at `/` (access.yaml:9)",
    ];
    assert_eq!(unexercised(&folder, &tests), expected);
}

#[test]
fn what_decides_a_gate_is_exercised() {
    let gated = "
resource_types: [{id: org, actions: [enter]}, {id: page, actions: [{id: open, gate: {level: organization, permission: 'org:enter'}}]}]
roles: [{id: reader, permissions: ['page:open']}, {id: guest, permissions: ['org:enter']}]
facts: {context: {mfa: bool, abroad: bool}}
bindings:
  - {role: reader, principals: ['user:ann'], scope: /}
  - {role: guest, principals: ['user:ann'], scope: /payments, when: context.mfa}
denies: [{permissions: ['org:enter'], when: context.abroad}]";
    let tests = [
        "permission: 'page:open', facts: {context: {mfa: true, abroad: false}}, expect: allow",
        "permission: 'page:open', facts: {context: {mfa: false, abroad: false}}, expect: deny, reason: gate_closed",
        "permission: 'page:open', facts: {context: {mfa: true, abroad: true}}, expect: deny, reason: gate_closed",
    ];
    assert_eq!(unexercised(&Folder::with_policy(gated), &tests), [""; 0]);
}

#[test]
fn validate_counts_denies_if_there_are_any() {
    run(&["validate", "examples/company"]).expect(0, "valid: 6 scopes, 5 roles, 5 groups, 7 bindings\n");
    run(&["validate", "examples/expenses"]).expect(0, " 6 bindings, 3 denies\n");
    let folder = Folder::with_policy("denies: [{permissions: ['*:*']}]");
    run(&["validate", &folder.path("policy")]).expect(0, " 0 bindings, 1 deny");
}
