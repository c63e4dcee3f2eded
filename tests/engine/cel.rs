//! Whatever the compiler accepts as a condition is CEL, and has the same value in a real implementation of it.
//!
//! An error there stands for unknown here. The principal's id is one that no fact spells with a kind or in another
//! case, because comparing it as a principal goes beyond CEL. `rules.rs` covers that.

use std::collections::BTreeMap;
use std::io::{Seek, Write};
use std::process::Command;

use scopegate::{Facts, Query, Reason, Snapshot};
use serde_json::{Value, json};

use crate::support::policies::{effort, one_file};
use crate::support::random::conditions::FACTS;
use crate::support::random::{Random, instant};

/// Constants in odd spellings. Some are not valid here, and some are not valid in CEL.
#[rustfmt::skip]
const STRINGS: [&str; 26] = [
    r#""é""#, r#""\u00e9""#, r#"'\xe9'"#, r#""\XE9""#, r#""\351""#, r#""e\u0301""#, r#""\U0001F680""#, r#"'🚀'"#,
    r#""\ud83d\ude80""#, r#""\U00110000""#, r#""\a\b\f\n\r\t\v""#, r#"'\7\10'"#, r#""\"\'\`\?\\""#, r#"'"\'`?\\'"#,
    r#""\400""#, r#""\x4""#, r#""\/""#, r#""""#, r#"''"#, r#""""é""""#, r#"r"é""#, r#"b"é""#, r#""a" "b""#,
    r#""// ) && ""#, "\"a\tb\"", "\"a\nb\"",
];
const TEXTS: [&str; 9] = ["é", "e\u{301}", "🚀", "é🚀", "\x07\x08\x0c\n\r\t\x0b", "\"'`?\\", "", "// ) && ", "a\tb"];
#[rustfmt::skip]
const NUMBERS: [&str; 28] = [
    "0", "-0", "-0.0", "010", "10.", ".5", "0.5", "-.5", "- 1", "--1", "+1", "1e1", "1E+1", "100e-1", "1.e1", "1e", "0x0A",
    "10u", "1_0", "0.1", "0.30000000000000004", "1e-400", "1e308", "1e309", "9007199254740992", "9007199254740993",
    "9007199254740993.0", "9223372036854775808",
];
const AMOUNTS: [f64; 9] = [0.0, -0.0, 8.0, 10.0, 0.5, -1.0, 0.1 + 0.2, 1e308, 9_007_199_254_740_992.0];
#[rustfmt::skip]
const TIMES: [&str; 14] = [
    "2031-03-30T01:00:00Z", "2031-03-30t01:00:00z", "2031-03-30 01:00:00Z", "2031-03-30_01:00:00Z",
    "2031-03-30T03:00:00+02:00", "2031-03-30T01:00:00-00:00", "2031-03-30T01:00:00.000000001Z", "2031-03-30T01:00:00",
    "2031-02-29T00:00:00Z", "2016-12-31T23:59:60Z", "0000-01-01T00:00:00Z", "0001-01-01T00:00:00Z",
    "9999-12-31T23:59:59Z", "9999-12-31T23:59:59-01:00",
];
/// Around changes of the clocks, a leap second, and midnight between Saturday and Sunday.
#[rustfmt::skip]
const INSTANTS: [&str; 8] = [
    "2031-03-30T00:59:59Z", "2031-03-30T01:00:00Z", "2031-03-09T07:00:00Z", "2031-11-02T06:00:00Z",
    "2031-10-04T15:30:00Z", "2031-01-04T23:59:59Z", "2031-01-01T00:00:00Z", "2017-01-01T00:00:00Z",
];
#[rustfmt::skip]
const ZONES: [&str; 14] = [
    "", "'UTC'", "'Europe/Berlin'", "'America/New_York'", "'Asia/Kathmandu'", "'Australia/Lord_Howe'",
    "'Pacific/Kiritimati'", "'Etc/GMT+5'", "'europe/berlin'", "'+05:30'", "'-00:30'", "'-23:45'", "'5:30'", "''",
];
const OPERATORS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];
/// What is put into a condition at any place, to see whether something that is not CEL gets accepted.
const INSERTIONS: [&str; 18] =
    ["!", "(", ")", "[", "]", ",", ".", "-", " ", "\n", "\x0c", "\x0b", "\u{a0}", "\\", "'", "0", "e", " in "];

fn odd_test(random: &mut Random) -> String {
    let operator = random.pick(&OPERATORS);
    match random.0.u32(..9) {
        0 => format!("resource.author {} {}", random.pick(&OPERATORS[..2]), random.pick(&STRINGS)),
        1 => format!("resource.author.{}({})", random.pick(&["startsWith", "endsWith"]), random.pick(&STRINGS)),
        2 => format!("resource.amount{operator}{}", random.pick(&NUMBERS)),
        3 => format!("{} {operator} {}", random.pick(&NUMBERS), random.pick(&NUMBERS)),
        4 => format!("resource.amount in [{}, {},]", random.pick(&NUMBERS), random.pick(&NUMBERS)),
        5 => format!("now {operator} timestamp('{}')", random.pick(&TIMES)),
        6 => format!("now.getHours({}) {operator} {}", random.pick(&ZONES), random.0.u32(..24)),
        7 => format!("now.getDayOfWeek({}) {operator} {}", random.pick(&ZONES), random.0.u32(..7)),
        _ => format!("{}context.mfa {operator} action.soft", random.pick(&["", "!", "!!"])),
    }
}

fn condition(random: &mut Random) -> String {
    let mut text = match random.0.u32(..5) {
        0 | 1 => random.condition(),
        2 | 3 => odd_test(random),
        _ => format!("{} || !!!({}) && {}", random.condition(), odd_test(random), random.condition()),
    };
    if random.chance(30) {
        let (offset, _) = random.pick(&text.char_indices().collect::<Vec<_>>());
        if random.chance(70) {
            text.insert_str(offset, random.pick(&INSERTIONS));
        } else {
            text.remove(offset);
        }
    }
    text
}

/// `{"now": TIME, "facts": {…}}`, with the built-in facts among the others.
fn query(random: &mut Random) -> Value {
    let mut facts = json!({"principal": {"id": "bo"}});
    for (whole_name, kind) in FACTS.into_iter().chain([("resource.owned", "bool")]) {
        let (root, name) = whole_name.split_once('.').unwrap();
        let value = match name {
            "author" if random.chance(70) => json!(random.pick(&TEXTS)),
            "amount" if random.chance(70) => json!(random.pick(&AMOUNTS)),
            _ => random.fact_value(kind),
        };
        if random.chance(80) {
            facts[root][name] = value;
        }
    }
    if random.chance(80) {
        facts["resource"]["id"] = json!("r1");
    }
    json!({"now": random.pick(&INSTANTS), "facts": facts})
}

fn compile(condition: &str) -> Option<Snapshot> {
    let mut policy = json!({
        "resource_types": [{"id": "t", "actions": ["x"]}],
        "roles": [{"id": "r", "permissions": ["t:x"]}],
        "bindings": [{"role": "r", "principals": ["user:bo"], "scope": "/", "when": condition}],
    });
    for (whole_name, kind) in FACTS {
        let (root, name) = whole_name.split_once('.').unwrap();
        policy["facts"][root][name] = kind.into();
    }
    scopegate::compile(&one_file(&policy)).ok()
}

/// The condition's value here, with null for unknown.
fn value(snapshot: &Snapshot, query: &Value) -> Value {
    let facts = Facts::from_json(&query["facts"]).unwrap();
    let resource = &query["facts"]["resource"];
    let owner = resource["owned"].as_bool().map_or("", |is_owned| if is_owned { "user:bo" } else { "user:other" });
    let time = instant(query["now"].as_str().unwrap());
    let query = Query::new("user:bo", "t:x", "/")
        .resource_id(resource["id"].as_str().unwrap_or_default())
        .owner(owner)
        .facts(&facts)
        .at(time);
    match snapshot.check(&query).unwrap().reason() {
        Reason::Granted => json!(true),
        Reason::ConditionNotMet => json!(false),
        Reason::MissingFacts => Value::Null,
        other => panic!("{other:?}"),
    }
}

/// The peer's answer to each case.
fn ask_peer(cases: &[Value]) -> Vec<Value> {
    let mut input = tempfile::tempfile().unwrap();
    for case in cases {
        input.write_all(format!("{case}\n").as_bytes()).unwrap();
    }
    input.rewind().unwrap();
    let mut python = Command::new("target/tools/bin/python");
    python.args(["-B", "-Xutf8", "tests/python/evaluate_cel.py", &json!(FACTS).to_string()]).stdin(input);
    let output = python.output().unwrap_or_else(|error| panic!("{error}; run scripts/tools"));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
#[ignore = "needs Python's cel-expr-python; run scripts/test"]
fn an_accepted_condition_has_the_same_value_in_cel() {
    let mut cases = Vec::new();
    let mut ours = Vec::new();
    for seed in 0..4_000 * effort() {
        let mut random = Random::with_rules(seed);
        let condition = condition(&mut random);
        let Some(snapshot) = compile(&condition) else { continue };
        let queries: Vec<_> = (0..8).map(|_| query(&mut random)).collect();
        ours.push(queries.iter().map(|query| value(&snapshot, query)).collect::<Value>());
        cases.push(json!({"condition": condition, "queries": queries}));
    }

    let theirs = ask_peer(&cases);
    assert_eq!(theirs.len(), cases.len());
    let mut differences = Vec::new();
    let mut counts = BTreeMap::<String, usize>::new();
    for (index, case) in cases.iter().enumerate() {
        if ours[index] != theirs[index] {
            differences.push(format!("{}\n  here {}\n  CEL  {}", case["condition"], ours[index], theirs[index]));
        }
        for value in ours[index].as_array().unwrap() {
            *counts.entry(value.to_string()).or_default() += 1;
        }
    }
    assert!(differences.is_empty(), "{} differ:\n{}", differences.len(), differences.join("\n"));
    assert!(counts.len() == 3 && counts.values().all(|count| *count > 1_500), "{counts:?}");
    println!("{} conditions: {counts:?}", cases.len());
}
