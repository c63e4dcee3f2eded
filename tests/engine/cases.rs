//! Runs the decision cases in `cases/`. The first document of a file is the policy. Each line of the
//! second is `REASON PRINCIPAL PERMISSION SCOPE [KEY=VALUE…]`, where the reason may also be `malformed`.
//!
//! A key with a dot is a fact, and any key that is not listed in [`parse`] is an attribute. `deny=ID` and `missing=FACT`
//! are part of the expected answer.

use std::fs;
use std::time::SystemTime;

use scopegate::{FactValue, Reason, Snapshot, Sources};

use crate::support::interpreter::Ask;
use crate::support::policies::compiled;
use crate::support::random::{instant, now};

struct Case {
    ask: Ask,
    time: SystemTime,
    expected: Answer,
}

#[derive(Debug, Default, PartialEq)]
struct Answer {
    /// `None` if the query is malformed.
    reason: Option<Reason>,
    deny: Option<String>,
    missing: Vec<String>,
}

fn parse(line: &str) -> Case {
    let mut words = line.split_whitespace().map(String::from);
    let mut next = || words.next().unwrap();
    let reason = Some(next()).filter(|word| word != "malformed");
    let reason = reason.map(|word| serde_json::from_value(word.into()).unwrap());
    let mut expected = Answer { reason, ..Answer::default() };
    let mut ask = Ask { principal: next(), permission: next(), scope: next(), ..Ask::default() };
    let mut time = now();
    for word in words {
        match word.split_once('=').unwrap() {
            ("id", id) => ask.id = id.into(),
            ("env", environment) => ask.environment = environment.into(),
            ("owner", owner) => ask.owner = owner.into(),
            ("group", group) => ask.groups.push(group.into()),
            ("at", text) => time = instant(text),
            ("deny", id) => expected.deny = Some(id.into()),
            ("missing", fact) => expected.missing.push(fact.into()),
            (name, value) if name.contains('.') => ask.facts.insert(name, FactValue::Untyped(value.into())),
            (name, value) => _ = ask.attributes.insert(name.into(), value.into()),
        }
    }
    Case { ask, time, expected }
}

fn answer(snapshot: &Snapshot, case: &Case) -> Answer {
    let query = case.ask.query().at(case.time);
    let Ok(decision) = snapshot.check(&query) else { return Answer::default() };
    assert_eq!(decision.allowed(), decision.reason() == Reason::Granted);
    let mut missing: Vec<_> = decision.missing_facts().map(String::from).collect();
    missing.sort();
    Answer {
        reason: Some(decision.reason()),
        deny: decision.deny().and_then(|deny| deny.id.map(String::from)),
        missing,
    }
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
        for line in cases {
            let case = parse(line);
            let answer = answer(&snapshot, &case);
            if answer != case.expected {
                failures.push(format!("{}: {line}: got {answer:?}", path.display()));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
