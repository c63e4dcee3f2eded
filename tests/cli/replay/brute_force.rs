//! Holds a replay against checks of every query that each line could stand for, on seeded policies.

use fastrand::Rng;
use scopegate::{Facts, Query, Snapshot, Sources, compile};
use serde_json::{Value, json};

use super::{line, log_of, policy_text, replay, unused_ids};

const USERS: [&str; 3] = ["ann", "bo", "cy"];
const PERMISSIONS: [&str; 3] = ["doc:read", "doc:edit", "project:enter"];
const TESTS: [&str; 15] = [
    "resource.owned",
    "has(resource.id)",
    r#"principal.id == "ann""#,
    "context.mfa",
    "has(context.mfa)",
    "has(resource.amount)",
    "resource.amount < 10",
    "resource.amount <= 20",
    "resource.amount in [10, 20]",
    r#"principal.team == "a""#,
    r#"principal.team.startsWith("a")"#,
    r#"principal.team.endsWith("b")"#,
    r#"cidr("10.0.0.0/8").containsIP(context.ip)"#,
    r#"cidr("10.1.0.0/16").containsIP(context.ip)"#,
    "has(context.ip)",
];

/// For each fact, a value of every kind that the tests tell apart.
fn domains() -> Value {
    json!({
        "context/mfa": [null, true, false],
        "context/ip": [null, "10.1.0.1", "10.2.0.1", "192.0.2.1"],
        "resource/amount": [null, 0, 10, 15, 20, 30],
        "principal/team": [null, "a", "ab", "ax", "b", "z"],
    })
}

fn condition(rng: &mut Rng, depth: usize) -> String {
    match if depth == 0 { 0 } else { rng.u8(0..5) } {
        0 | 1 => rng.choice(TESTS).unwrap().into(),
        2 => format!("!({})", condition(rng, depth - 1)),
        3 => format!("({} && {})", condition(rng, depth - 1), condition(rng, depth - 1)),
        _ => format!("({} || {})", condition(rng, depth - 1), condition(rng, depth - 1)),
    }
}

fn access(rng: &mut Rng) -> Value {
    let mut bindings = Vec::new();
    for number in 0..rng.usize(8..20) {
        let mut binding = json!({
            "id": format!("b{number}"),
            "role": rng.choice(["member", "reader", "editor"]),
            "principals": [rng.choice(["user:ann", "user:bo", "user:*", "group:sso"])],
            "scope": rng.choice(["/", "/", "/a"]),
        });
        if rng.u8(0..3) > 0 {
            binding["when"] = condition(rng, 2).into();
        }
        if rng.u8(0..4) == 0 {
            let selectors = [json!({"owned": true}), json!({"ids": ["d"]}), json!({"attributes": {"tier": "gold"}})];
            binding["resources"] = json!([rng.choice(selectors)]);
        }
        bindings.push(binding);
    }
    let mut denies = Vec::new();
    for _ in 0..rng.usize(0..3) {
        denies.push(json!({"permissions": [rng.choice(PERMISSIONS)], "scope": "/", "when": condition(rng, 2)}));
    }
    json!({"bindings": bindings, "denies": denies})
}

/// A line, and all the facts that its query could have had.
struct Logged {
    line: Value,
    cases: Vec<Facts>,
}

fn logged(rng: &mut Rng, is_complete: bool) -> Logged {
    let mut recorded = json!({});
    let mut cases = vec![json!({})];
    for (path, values) in domains().as_object().unwrap() {
        let (source, key) = path.split_once('/').unwrap();
        let mut values = values.as_array().unwrap().clone();
        if is_complete || rng.bool() {
            values = vec![rng.choice(values).unwrap()];
            recorded[source][key] = values[0].clone();
        }
        let mut extended = Vec::new();
        for mut case in cases {
            for value in &values {
                case[source][key] = value.clone();
                extended.push(case.clone());
            }
        }
        cases = extended;
    }
    let more = json!({
        "permission": rng.choice(PERMISSIONS),
        "facts": recorded,
        "resource_id": rng.choice(["", "d"]),
        "owner": rng.choice(["", "user:ann", "group:sso"]),
        "groups": [rng.choice(["sso", "other"])],
        "attributes": {"tier": rng.choice(["gold", "tin"])},
    });
    let line = line(rng.choice(USERS).unwrap(), true, more);
    Logged { line, cases: cases.iter().map(|case| Facts::from_json(case).unwrap()).collect() }
}

fn snapshot(access: &Value) -> Snapshot {
    compile(&Sources::new().with("p.yaml", policy_text(access))).unwrap()
}

/// For each line, the answer in each of its cases.
fn answers(access: &Value, log: &[Logged]) -> Vec<Vec<bool>> {
    let snapshot = snapshot(access);
    let mut answers = Vec::new();
    for Logged { line, cases } in log {
        let part = |key: &str| line["query"][key].as_str().unwrap();
        let groups: Vec<String> = serde_json::from_value(line["query"]["groups"].clone()).unwrap();
        let attributes = serde_json::from_value(line["query"]["attributes"].clone()).unwrap();
        let query = Query::new(part("principal"), part("permission"), part("scope"))
            .resource_id(part("resource_id"))
            .owner(part("owner"))
            .groups(&groups)
            .attributes(&attributes);
        answers.push(cases.iter().map(|facts| snapshot.check(&query.facts(facts)).unwrap().allowed()).collect());
    }
    answers
}

fn without(access: &Value, ids: &[&str]) -> Value {
    let mut access = access.clone();
    access["bindings"].as_array_mut().unwrap().retain(|binding| !ids.contains(&binding["id"].as_str().unwrap()));
    access
}

#[test]
fn a_replay_agrees_with_checks_of_every_case() {
    let mut totals = [0; 3];
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let access = access(&mut rng);
        let is_complete = seed % 4 == 0;
        let log: Vec<_> = (0..25).map(|_| logged(&mut rng, is_complete)).collect();
        let lines: Vec<_> = log.iter().map(|logged| logged.line.clone()).collect();
        let report = replay(log_of(&lines), &access, &["--unused", "--format=json"]).json();

        let expected = answers(&access, &log);
        let allowed = expected.iter().filter(|cases| !cases.contains(&false)).count();
        let denied = expected.iter().filter(|cases| !cases.contains(&true)).count();
        let counts = [allowed, denied, log.len() - allowed - denied];
        let found = [&report["unchanged"], &report["newly_denied"]["requests"], &report["undecided"]["requests"]];
        assert_eq!(found, counts, "seed {seed}: {access}");
        for (total, count) in totals.iter_mut().zip(counts) {
            *total += count;
        }

        let unused = unused_ids(&report);
        let trimmed = without(&access, &unused);
        assert_eq!(answers(&trimmed, &log), expected, "seed {seed}: {unused:?} in {access}");
        if is_complete {
            for kept in trimmed["bindings"].as_array().unwrap() {
                let further = without(&trimmed, &[kept["id"].as_str().unwrap()]);
                assert_ne!(answers(&further, &log), expected, "seed {seed}: {kept} is not needed");
            }
        }
    }
    assert!(totals.iter().all(|total| *total > 50), "{totals:?}");
}
