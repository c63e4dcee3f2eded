//! The limits on conditions and facts, and where an error in a condition points in files that `diagnostics.txt`
//! cannot hold.

use scopegate::{Query, Reason, Sources, limits};
use serde_json::json;

use crate::support::policies::{compiled, errors, with_model};

fn granting_when(condition: &str) -> Sources {
    with_model(
        json!({"bindings": [{"role": "viewer", "principals": ["user:a"], "scope": "/", "when": condition}]})
            .to_string(),
    )
}

/// As many copies of `part` as fit within the length limit before `end`.
fn filled(part: &str, end: &str) -> String {
    part.repeat((limits::CONDITION_BYTES - end.len()) / part.len()) + end
}

fn nested(open: &str, depth: usize, close: &str) -> String {
    format!("{}resource.owned{}", open.repeat(depth), close.repeat(depth))
}

fn on_a_small_stack(test: fn()) {
    std::thread::Builder::new().stack_size(512 << 10).spawn(test).unwrap().join().unwrap();
}

#[test]
fn a_condition_at_the_limits_is_decided() {
    on_a_small_stack(|| {
        let conditions = [
            filled("!!", "resource.owned"),
            filled("false||", "resource.owned"),
            filled("true&&", "resource.owned"),
            filled(" ", "resource.owned"),
            format!("resource.owned&&{}", &filled("'漢'=='漢'&&", "true")[2 * "'漢'=='漢'&&".len()..]),
            nested("(", limits::CONDITION_NESTING, ")"),
            nested("!(false||true&&", limits::CONDITION_NESTING, ")"),
        ];
        for condition in conditions {
            let snapshot = compiled(&granting_when(&condition));
            let reason =
                |owner| snapshot.check(&Query::new("user:a", "catalog:view", "/").owner(owner)).unwrap().reason();
            let reasons = ["user:a", "user:b", ""].map(reason);
            assert_eq!(reasons, [Reason::Granted, Reason::ConditionNotMet, Reason::MissingFacts], "{condition}");
        }
    });
}

#[test]
fn a_condition_past_a_limit_or_long_and_wrong_has_one_error() {
    on_a_small_stack(|| {
        let cases = [
            (filled(" ", "true") + " ", "length limit of 8192 bytes"),
            (format!("'{}' == ''", "漢".repeat(limits::CONDITION_BYTES / 3)), "length limit of 8192 bytes"),
            ("1+".repeat(100_000), "length limit of 8192 bytes"),
            (nested("(", limits::CONDITION_NESTING + 1, ")"), "nesting limit of 32 brackets"),
            (filled("(", ""), "nesting limit of 32 brackets"),
            (filled("[", ""), "nesting limit of 32 brackets"),
            (filled("has(", ""), "nesting limit of 32 brackets"),
            (filled(")(", ""), "expected a fact or a constant"),
            (nested("has(", limits::CONDITION_NESTING, ")"), "found a test"),
            (nested("[", limits::CONDITION_NESTING, "]"), "expected a constant"),
            (filled("!", ""), "found the end"),
            (filled("-", "1"), "arithmetic"),
            (filled("a.", "a"), "unknown fact"),
            (filled("9", ""), "too large"),
        ];
        for (condition, expected) in cases {
            let found = errors(&granting_when(&condition));
            assert!(found.len() == 1 && found[0].message.contains(expected), "{expected}: {found:?}");
            assert!(found[0].to_string().len() < 2_000, "{}", found[0]);
        }
    });
}

/// A policy of the size `limit` compiles, and the next larger one does not.
fn assert_limit(policy_of_size: fn(usize) -> String, limit: usize, expected: &str) {
    compiled(&with_model(policy_of_size(limit)));
    let found = errors(&with_model(policy_of_size(limit + 1)));
    assert!(found[0].message.contains(expected), "{}", found[0]);
}

#[test]
fn too_many_facts_too_long_a_list_or_message_and_too_wide_denies_are_refused() {
    let facts = |count: usize| {
        let names: Vec<_> = (0..count).map(|n| format!("f{n}: bool")).collect();
        format!("facts: {{context: {{{}}}}}", names.join(", "))
    };
    let list = |count: usize| {
        let principal = json!({"id": "user:a", "attributes": {"tags": vec!["a"; count]}});
        json!({"facts": {"principal": {"tags": "list"}}, "principals": [principal]}).to_string()
    };
    let message = |bytes: usize| format!("denies: [{{permissions: ['*:edit'], message: {}}}]", "x".repeat(bytes));
    assert_limit(facts, limits::DECLARED_FACTS, "limit of 250 facts");
    assert_limit(list, limits::FACT_LIST_ITEMS, "limit of 10000 items");
    assert_limit(message, limits::ID_BYTES, "limit of 2048 bytes");

    let actions: Vec<_> = (0..limits::PERMISSIONS).map(|n| format!("a{n}")).collect();
    let denies = vec![json!({"permissions": ["*:*"]}); limits::DENIED_PERMISSIONS / limits::PERMISSIONS + 1];
    let policy = json!({"resource_types": [{"id": "t", "actions": actions}], "denies": denies});
    let found = errors(&Sources::new().with("p.json", policy.to_string()));
    assert!(found[0].message.contains("limit of 4194304 covered permissions"), "{}", found[0]);
}

#[test]
fn an_error_points_into_the_condition_in_json_and_with_crlf() {
    let yaml = |when: &str| format!("denies:\r\n  - permissions: ['*:edit']\r\n    when: {when}\r\n");
    let json = |when: &str| format!("{{\"denies\": [{{\"permissions\": [\"*:edit\"],\r\n\t\"when\": {when}}}]}}");
    let files = [
        ("q.yaml", yaml("resource.id == 'é' && wrong")),
        ("q.yaml", yaml("resource.owned &&\r\n      wrong")),
        ("q.yaml", yaml(">\r\n      resource.owned &&\r\n      wrong")),
        ("q.yaml", yaml("|\r\n      resource.owned\r\n\r\n        || wrong")),
        ("q.yaml", format!("\u{feff}{}", yaml("\"!resource.owned ||\r\n      wrong\""))),
        ("q.json", json(r#""resource.id == '\u00e9\ud83d\ude80' \u0026\u0026\nwrong""#)),
        ("q.json", json(r#""resource.id == \"漢\\\\\" &&\n wrong""#)),
    ];
    for (name, text) in files {
        let found = errors(&with_model("").with(name, text.as_str()));
        let line = text.lines().nth(found[0].line as usize - 1).unwrap();
        let from_caret: String = line.chars().skip(found[0].column as usize - 1).collect();
        assert!(from_caret.starts_with("wrong"), "{}", found[0]);
    }
}
