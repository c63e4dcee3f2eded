//! Runs the decision cases in `cases/`. The first document of a file is the policy. Each line of the
//! second is `REASON PRINCIPAL PERMISSION SCOPE [KEY=VALUE…]`, and any other key is an attribute.

use std::fs;

use scopegate::{Reason, Sources};

use crate::support::interpreter::Ask;
use crate::support::policies::compiled;
use crate::support::random::now;

fn parse(line: &str) -> (Reason, Ask) {
    let mut words = line.split_whitespace().map(String::from);
    let mut next = || words.next().unwrap();
    let reason = serde_json::from_value(next().into()).unwrap();
    let mut ask = Ask { principal: next(), permission: next(), scope: next(), ..Ask::default() };
    for word in words {
        match word.split_once('=').unwrap() {
            ("id", id) => ask.id = id.into(),
            ("env", environment) => ask.environment = environment.into(),
            ("owner", owner) => ask.owner = owner.into(),
            ("group", group) => ask.groups.push(group.into()),
            (name, value) => _ = ask.attributes.insert(name.into(), value.into()),
        }
    }
    (reason, ask)
}

#[test]
fn every_case_gets_its_answer_and_reason() {
    let mut failures = Vec::new();
    let files: Vec<_> = fs::read_dir("tests/engine/cases").unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(files.len() >= 7);
    for path in files {
        let text = fs::read_to_string(&path).unwrap();
        let (policy, cases) = text.split_once("\n---\n").unwrap();
        let snapshot = compiled(&Sources::new().with(path.to_string_lossy(), policy));
        let cases: Vec<_> = cases.lines().filter_map(|line| line.strip_prefix("- ")).collect();
        assert!(
            cases.iter().any(|case| case.starts_with("granted"))
                && !cases.iter().all(|case| case.starts_with("granted"))
        );
        for case in cases {
            let (reason, ask) = parse(case);
            let decision = snapshot.check(&ask.query().at(now())).unwrap();
            if (decision.allowed(), decision.reason()) != (reason == Reason::Granted, reason) {
                failures.push(format!("{}: {case}: got {decision:?}", path.display()));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
