//! Warnings about conditions and denies: each is given where it is sure, and nowhere else.

use std::time::Duration;

use scopegate::{Diagnostic, Snapshot, Sources};
use serde_json::{Value, json};

use crate::support::interpreter::list;
use crate::support::policies::{compiled, effort, one_file, with_model};
use crate::support::random::{Random, now};

const PEOPLE: &str = r#"
facts: {resource: {amount: number, limit: number}, principal: {team: {type: string, stored: true}}, context: {mfa: bool}}
resource_types: [{id: site, actions: [enter], levels: [account]}]
groups:
  - {id: staff, members: ["user:ann", "group:juniors"]}
  - {id: juniors, members: ["user:bob"]}
  - {id: empty}
  - {id: synced, source: platform, members: ["user:cy"]}
  - {id: new-team, source: platform, parent: synced}
  - {id: external}
  - {id: guests, source: platform, parent: external}
principals: [{id: "user:ann", attributes: {team: red}}]
"#;

fn warnings(text: &str) -> Vec<Diagnostic> {
    compiled(&with_model(PEOPLE).with("q.yaml", text)).warnings().to_vec()
}

/// Each case is a policy and a part of its one warning, which is empty if there is none.
#[track_caller]
fn assert_warnings(cases: impl IntoIterator<Item = (String, &'static str)>) {
    for (text, expected) in cases {
        let found: Vec<_> = warnings(&text).into_iter().map(|warning| warning.message).collect();
        let is_right =
            if expected.is_empty() { found.is_empty() } else { found.len() == 1 && found[0].contains(expected) };
        assert!(is_right, "{text}\nexpected {expected:?}, got {found:?}");
    }
}

fn binding(principal: &str, keys: &str) -> String {
    format!("bindings: [{{role: viewer, principals: [\"{principal}\"], scope: /payments, {keys}}}]\n")
}

fn deny(keys: &str) -> String {
    format!("denies: [{{permissions: [\"catalog:view\"], {keys}}}]\n")
}

#[test]
fn a_binding_whose_condition_is_never_true_or_that_starts_too_late() {
    let never = "the binding can grant nothing: its condition is never true";
    let cases = [
        ("when: resource.amount < 5 && resource.amount > 9", never),
        ("when: \"false\"", never),
        ("when: context.mfa && !has(context.mfa)", never),
        ("when: principal.id.startsWith('a') && principal.id.startsWith('b')", never),
        ("when: now < timestamp('2020-01-01T00:00:00Z')", never),
        ("when: now.getHours('UTC') >= 22 && now.getHours('UTC') < 6", never),
        ("when: resource.amount > 5 && resource.amount < 5.001", ""),
        ("when: now.getHours('UTC') == 22 && now.getHours('Asia/Kolkata') == 4", ""),
        ("when: principal.id == 'ci' && principal.id != 'user:ci'", ""),
        ("when: principal.team == 'blue'", ""),
        ("when: resource.amount < resource.limit && resource.limit < resource.amount", never),
        ("when: \"false\", disabled: true", ""),
        ("starts: 2999-01-01T00:00:00Z, expires: 2999-01-01T00:00:00Z", "it has expired by the time it starts"),
        ("starts: 2999-01-01T00:00:00Z, expires: 2999-01-02T00:00:00Z", ""),
    ];
    assert_warnings(cases.map(|(keys, expected)| (binding("user:ann", keys), expected)));
}

#[test]
fn a_deny_that_covers_nothing() {
    let excepted = "the deny covers nothing: `except` has everyone whom it names";
    let always_false = "the deny covers nothing: its condition is false whenever it is in force";
    let cases = [
        ("expires: 2020-01-01T00:00:00Z", "the deny has expired"),
        ("starts: 2999-01-02T00:00:00Z, expires: 2999-01-01T00:00:00Z", "it has expired by the time it starts"),
        ("starts: 2999-01-01T00:00:00Z, when: now < timestamp('2998-01-01T00:00:00Z')", always_false),
        ("when: has(context.mfa) && !has(context.mfa)", always_false),
        ("when: resource.amount < 5 && resource.amount > 9", "never true, so it applies only if a fact is missing"),
        (r#"except: ["user:*", "serviceaccount:*"]"#, excepted),
        (r#"principals: ["user:bob"], except: ["group:staff"]"#, excepted),
        (r#"principals: ["group:staff"], except: ["user:ann", "user:bob"]"#, excepted),
        (r#"principals: ["group:guests"], except: ["group:external"]"#, excepted),
        (r#"except: ["user:*"]"#, ""),
        (r#"principals: ["group:staff"], except: ["group:juniors"]"#, ""),
        (r#"principals: ["group:synced"], except: ["user:*"]"#, ""),
        (r#"principals: ["group:empty"], except: ["user:ann"]"#, ""),
        ("when: \"!has(context.mfa)\"", ""),
        ("starts: 2999-01-01T00:00:00Z", ""),
        ("expires: 2020-01-01T00:00:00Z, disabled: true", ""),
    ];
    assert_warnings(cases.map(|(keys, expected)| (deny(keys), expected)));
    assert_warnings([
        (
            r#"denies: [{permissions: ["site:*"], scope: /retail}]"#.into(),
            "no type of its permissions exists at or below",
        ),
        (r#"denies: [{permissions: ["site:*", "catalog:edit"], scope: /retail}]"#.into(), ""),
    ]);
}

#[test]
fn a_deny_that_only_an_assertion_triggers() {
    let got_round = "a query gets round the deny by not asserting the group `guests`";
    let cases = [
        (r#"principals: ["user:ann", "group:guests"]"#, got_round),
        (r#"principals: ["group:external"]"#, got_round),
        (r#"principals: ["group:synced"]"#, ""),
        (r#"except: ["group:guests"]"#, ""),
        (r#"principals: ["user:*", "serviceaccount:*", "group:guests"]"#, ""),
    ];
    assert_warnings(cases.map(|(keys, expected)| (deny(keys), expected)));
}

#[test]
fn a_binding_that_denies_cancel_for_good() {
    let cancelled = "the binding can grant nothing: a deny cancels all that it would";
    let cases = [
        ("user:ann", "", "scope: /payments", cancelled),
        ("group:juniors", "", r#"principals: ["group:staff"]"#, cancelled),
        ("group:staff", "", r#"principals: ["user:ann", "user:bob"]"#, cancelled),
        ("group:synced", "", r#"principals: ["group:synced"]"#, cancelled),
        ("user:*", "", r#"except: ["serviceaccount:ci"]"#, cancelled),
        ("user:ann", "environments: [prod]", "environments: [prod]", cancelled),
        ("user:ann", "when: resource.amount > 9", "when: resource.amount > 5", cancelled),
        ("user:ann", "", "when: principal.team == 'red'", cancelled),
        ("user:ann", "starts: 2999-01-01T00:00:00Z", "starts: 2998-01-01T00:00:00Z", cancelled),
        ("user:ann", "", "expires: 2999-01-01T00:00:00Z", ""),
        ("user:ann", "", "when: now < timestamp('2999-01-01T00:00:00Z')", ""),
        ("user:ann", "", "starts: 2999-01-01T00:00:00Z", ""),
        ("user:ann", "", "scope: /payments/api", ""),
        ("user:ann", "", "environments: [prod]", ""),
        ("user:ann", "when: resource.amount > 5", "when: resource.amount > 9", ""),
        ("user:ann", "", r#"except: ["group:synced"]"#, ""),
        ("user:ann", "", "disabled: true", ""),
        ("user:*", "", r#"except: ["group:juniors"]"#, ""),
        ("group:staff", "", r#"principals: ["group:juniors"]"#, ""),
        ("group:synced", "", r#"principals: ["user:cy"]"#, ""),
        ("group:empty", "", "scope: /", ""),
    ];
    assert_warnings(
        cases.map(|(bound, keys, deny_keys, expected)| (binding(bound, keys) + &deny(deny_keys), expected)),
    );

    let denies = r#"denies:
  - {permissions: ["catalog:view"], when: context.mfa}
  - {permissions: ["catalog:view"], scope: /retail}
  - {permissions: ["catalog:view"], when: "!context.mfa"}"#;
    let found = warnings(&(binding("user:ann", "") + denies));
    assert_eq!(found[0].help.as_deref(), Some("the denies are at q.yaml:3, q.yaml:5"));
}

#[test]
fn a_condition_that_is_too_hard_is_passed_over_and_silences_no_other() {
    // In this order of its facts, the diagram of the pairs doubles with each.
    let facts = Vec::from_iter((0..60).map(|number| format!("context.f{number}")));
    let pairs = Vec::from_iter((0..30).map(|number| format!("{} && {}", facts[number], facts[number + 30])));
    let hard = format!("({}) && ({}) && context.mfa && !context.mfa", facts.join(" || "), pairs.join(" || "));
    let declared = Vec::from_iter((0..60).map(|number| format!("f{number}: bool")));
    let text = format!(
        "facts: {{context: {{{}}}}}\n{}---\n{}",
        declared.join(", "),
        binding("user:ann", &format!("when: '{hard}'")),
        binding("user:bob", "when: context.mfa && !context.mfa"),
    );
    assert_eq!(Vec::from_iter(warnings(&text).iter().map(|warning| warning.line)), [4]);
}

/// The policy with the entries of one list in a file of their own, the first on line 2.
fn with_entry_on_each_line(policy: &Value, key: &str) -> Sources {
    let mut rest = policy.clone();
    rest[key] = json!([]);
    let lines = Vec::from_iter(list(&policy[key]).iter().map(Value::to_string));
    one_file(&rest).with("entries.json", format!("{{\"{key}\": [\n{}]}}", lines.join(",\n")))
}

#[test]
fn removing_what_a_warning_calls_useless_changes_no_decision() {
    let mut counts = [("cancel", 0), ("condition is never true", 0), ("deny covers nothing", 0)];
    for seed in 0..150 * effort() {
        let mut random = Random::with_rules(seed);
        let mut policy = random.policy();
        if seed % 2 == 0 {
            policy["denies"][0]["permissions"] = json!(["*:*"]);
        }
        for (key, verdict) in [("bindings", "can grant nothing"), ("denies", "covers nothing")] {
            let whole = compiled(&with_entry_on_each_line(&policy, key));
            let is_about_entry =
                |warning: &&Diagnostic| warning.file == "entries.json" && warning.message.contains(verdict);
            let useless: Vec<_> = whole.warnings().iter().filter(is_about_entry).collect();
            if useless.is_empty() {
                continue;
            }
            let mut trimmed = policy.clone();
            for warning in &useless {
                trimmed[key][warning.line as usize - 2]["disabled"] = true.into();
                for (part, count) in &mut counts {
                    *count += usize::from(warning.message.contains(*part));
                }
            }
            let trimmed = compiled(&one_file(&trimmed));
            for _ in 0..150 {
                let ask = random.ask();
                let time = now() + Duration::from_secs(random.pick(&[0, 1, 50_000, 3_000_000_000]));
                let allows = |snapshot: &Snapshot| snapshot.check(&ask.query().at(time)).unwrap().allowed();
                assert_eq!(allows(&whole), allows(&trimmed), "seed {seed}: {useless:?}\n{ask:?}\n{policy}");
            }
        }
    }
    assert!(counts.iter().all(|(_, count)| *count >= 10), "{counts:?}");
}
