//! The engine agrees with the plain interpreter on random policies with facts, conditions and denies.

use std::collections::BTreeMap;

use scopegate::{Decision, Facts, Query, Reason};
use serde_json::{Value, json};

use crate::support::interpreter::{Ask, Interpreter, scope_of};
use crate::support::policies::{compiled, effort, one_file, with_model};
use crate::support::random::{NOW, Random, now};

/// The reasons that the rule checks before it looks for a deny.
const EARLY_REASONS: [Reason; 4] =
    [Reason::PrincipalDisabled, Reason::UnknownPermission, Reason::ScopeTooDeep, Reason::TypeNotAtLevel];

/// The reason, if it is one that depends on a start or a condition.
fn reason_without_denies(interpreter: &Interpreter, ask: &Ask) -> Option<Reason> {
    let candidates = interpreter.candidates(ask);
    let started = candidates.iter().filter(|binding| interpreter.has_started(binding));
    let values: Vec<_> = started.map(|binding| interpreter.when(binding, ask)).collect();
    if values.contains(&Some(true)) {
        Some(Reason::Granted)
    } else if values.contains(&None) {
        Some(Reason::MissingFacts)
    } else if values.contains(&Some(false)) {
        Some(Reason::ConditionNotMet)
    } else if candidates.is_empty() {
        None
    } else {
        Some(Reason::BindingNotStarted)
    }
}

/// What is wrong with a decision, if anything.
fn fault(interpreter: &Interpreter, ask: &Ask, decision: &Decision) -> Option<String> {
    if decision.allowed() != interpreter.allows(ask) {
        return Some("the answers differ".into());
    }
    if EARLY_REASONS.contains(&decision.reason()) {
        return None;
    }
    let late_reasons =
        [Reason::Granted, Reason::Denied, Reason::MissingFacts, Reason::ConditionNotMet, Reason::BindingNotStarted];
    let denies = interpreter.denies(ask);
    let expected = if denies.is_empty() { reason_without_denies(interpreter, ask) } else { Some(Reason::Denied) };
    if expected != late_reasons.into_iter().find(|reason| *reason == decision.reason()) {
        return Some(format!("expected {expected:?}"));
    }

    let is_named = |deny: &&Value| {
        decision.deny().is_some_and(|named| named.scope == scope_of(deny) && named.message == deny["message"].as_str())
    };
    if denies.iter().any(is_named) != (decision.reason() == Reason::Denied) {
        return Some("it names no deny that applies".into());
    }

    let known = interpreter.facts(ask).unwrap();
    let missing: Vec<_> = decision.missing_facts().collect();
    if missing.iter().any(|name| known.contains_key(*name)) {
        return Some(format!("one of {missing:?} is not missing"));
    }
    if decision.reason() == Reason::MissingFacts && missing.is_empty() {
        return Some("it names no missing fact".into());
    }
    None
}

#[test]
fn engine_agrees_with_interpreter_on_answers_and_reasons() {
    let mut reasons = BTreeMap::<Reason, usize>::new();
    for seed in 0..200 * effort() {
        let mut random = Random::with_rules(seed);
        let policy = random.policy();
        let interpreter = Interpreter { policy: &policy, now: NOW };
        let snapshots = [0, 1 << 20].map(|bytes| compiled(&one_file(&policy)).with_cache_bytes(bytes));
        for _ in 0..100 {
            let ask = random.ask();
            let query = ask.query().at(now());
            let decision = snapshots[0].check(&query).unwrap();
            if let Some(fault) = fault(&interpreter, &ask, &decision) {
                panic!("seed {seed}: {fault}: {decision:?}\n{ask:?}\n{policy}");
            }
            assert_eq!(snapshots[1].check(&query).unwrap().reason(), decision.reason(), "seed {seed}: {ask:?}");
            *reasons.entry(decision.reason()).or_default() += 1;
        }
    }
    // Agreement means little unless every step of the rule decided many queries.
    assert_eq!(reasons.len(), 17, "{reasons:?}");
    let floors = [
        (Reason::Granted, 2_000),
        (Reason::Denied, 1_500),
        (Reason::MissingFacts, 300),
        (Reason::ConditionNotMet, 300),
        (Reason::BindingNotStarted, 100),
    ];
    assert!(floors.iter().all(|(reason, floor)| reasons[reason] >= *floor), "{reasons:?}");
}

/// In a whole random policy, few queries get as far as any one condition. Here all of them do.
#[test]
fn each_condition_has_the_interpreter_s_value_in_a_binding_and_in_a_deny() {
    let mut values = BTreeMap::<Option<bool>, usize>::new();
    for seed in 0..600 * effort() {
        let mut random = Random::with_rules(seed);
        let mut policy = random.policy();
        let condition = random.condition();
        let everyone = ["user:*", "serviceaccount:*"];
        policy["resource_types"] =
            json!(["doc", "env", "mod"].map(|id| json!({"id": id, "actions": [{"id": "a"}, {"id": "b"}]})));
        policy["roles"] = json!([{"id": "a", "permissions": ["*:a"]}, {"id": "b", "permissions": ["*:b"]}]);
        policy["bindings"] = json!([
            {"role": "a", "principals": everyone, "scope": "/", "when": condition},
            {"role": "b", "principals": everyone, "scope": "/"},
        ]);
        policy["denies"] = json!([{"permissions": ["*:b"], "when": condition}]);
        let interpreter = Interpreter { policy: &policy, now: NOW };
        let snapshot = compiled(&one_file(&policy));

        for _ in 0..30 {
            let ask = Ask { permission: "doc:a".into(), ..random.ask() };
            let reason = snapshot.check(&ask.query().at(now())).unwrap().reason();
            if EARLY_REASONS.contains(&reason) {
                continue;
            }
            let under_deny = Ask { permission: "doc:b".into(), ..ask.clone() };
            let reason_under_deny = snapshot.check(&under_deny.query().at(now())).unwrap().reason();
            let value = interpreter.when(&policy["denies"][0], &ask);
            let expected = match value {
                Some(true) => [Reason::Granted, Reason::Denied],
                Some(false) => [Reason::ConditionNotMet, Reason::Granted],
                None => [Reason::MissingFacts, Reason::Denied],
            };
            assert_eq!(
                [reason, reason_under_deny],
                expected,
                "seed {seed}: {condition}\n{:?}",
                interpreter.facts(&ask)
            );
            *values.entry(value).or_default() += 1;
        }
    }
    assert!(values.len() == 3 && values.values().all(|count| *count > 3_000), "{values:?}");
}

#[test]
fn a_fact_of_the_wrong_type_makes_the_query_malformed() {
    let mut malformed = 0;
    for seed in 0..40 * effort() {
        let mut random = Random::with_rules(seed);
        let policy = random.policy();
        let interpreter = Interpreter { policy: &policy, now: NOW };
        let snapshot = compiled(&one_file(&policy));
        for _ in 0..100 {
            let mut ask = random.ask();
            random.mistype(&mut ask);
            let answer = snapshot.check(&ask.query().at(now())).map(|decision| decision.allowed());
            let expected = interpreter.facts(&ask).map(|_| interpreter.allows(&ask));
            assert_eq!(answer.as_ref().ok(), expected.as_ref().ok(), "seed {seed}: {answer:?}\n{ask:?}\n{policy}");
            malformed += usize::from(answer.is_err());
        }
    }
    assert!(malformed > 1_500, "{malformed}");
}

/// A check takes a short cut by the ends of a fact's name.
#[test]
fn facts_whose_names_end_alike_keep_their_own_types_and_values() {
    let snapshot = compiled(&with_model(
        "facts: {context: {a_key: string, b_key: number}}
denies: [{permissions: ['catalog:view'], when: context.b_key > 1}]",
    ));
    let reason = |facts: Value| {
        let facts = Facts::from_json(&json!({ "context": facts })).unwrap();
        let query = Query::new("user:ann", "catalog:view", "/payments").facts(&facts);
        snapshot.check(&query).map(|decision| decision.reason()).ok()
    };
    assert_eq!(reason(json!({"a_key": "x", "b_key": 2})), Some(Reason::Denied));
    assert_eq!(reason(json!({"a_key": "x", "b_key": 1, "c_key": true})), Some(Reason::NoBinding));
    assert_eq!(reason(json!({"a_key": 1, "b_key": 1})), None);
    assert_eq!(reason(json!({"a_key": "x", "b_key": "1"})), None);
}

/// A check takes a short cut by 32 bits for a principal's groups.
#[test]
fn a_deny_tells_many_groups_apart() {
    const GROUPS: usize = 100;
    let group = |index: usize| json!({"id": format!("g{index}"), "members": [format!("user:u{index}")]});
    let policy = json!({
        "groups": (0..GROUPS).map(group).collect::<Vec<_>>(),
        "denies": [
            {"permissions": ["catalog:view"], "principals": ["group:g40"]},
            {"permissions": ["catalog:edit"], "except": ["group:g70"]},
        ],
    });
    let snapshot = compiled(&with_model(policy.to_string()));
    for index in 0..GROUPS {
        let user = format!("user:u{index}");
        let is_denied = |permission| snapshot.check(&Query::new(&user, permission, "/")).unwrap().deny().is_some();
        assert_eq!(is_denied("catalog:view"), index == 40, "{user}");
        assert_eq!(is_denied("catalog:edit"), index != 70, "{user}");
    }
}

#[test]
fn an_answer_names_the_nearest_deny_that_surely_applies() {
    let snapshot = compiled(&with_model(
        "facts: {context: {mfa: bool}}
denies:
  - {id: far, permissions: ['catalog:view']}
  - {id: near, permissions: ['catalog:view'], scope: /payments, when: '!context.mfa'}",
    ));
    let named = |facts: Facts| {
        let decision = snapshot.check(&Query::new("user:ann", "catalog:view", "/payments").facts(&facts)).unwrap();
        assert_eq!(decision.missing_facts().count(), 0);
        decision.deny().unwrap().id
    };
    assert_eq!(named(Facts::new().with("context.mfa", false)), Some("near"));
    assert_eq!(named(Facts::new()), Some("far"));
}

/// The tests of the diff and the guard rest on this.
#[test]
fn mutations_reach_every_kind_of_rule() {
    let mut changes = BTreeMap::<&str, usize>::new();
    for seed in 0..300 {
        let mut random = Random::with_rules(seed);
        let old = random.policy();
        let new = random.mutated(&old);
        if let Err(invalid) = scopegate::compile(&one_file(&new)) {
            assert!(invalid.errors().all(|error| error.message.contains("does not exist at level")), "{invalid}");
            continue;
        }
        for key in ["denies", "bindings", "principals", "resources", "facts", "groups"] {
            *changes.entry(key).or_default() += usize::from(old[key] != new[key]);
        }
    }
    assert!(changes.values().all(|count| *count >= 10), "{changes:?}");
}
