//! The filter of clauses is exact, or fails because a deny or a condition bears on it.

use scopegate::inspect::Filter;
use scopegate::{Facts, Query};

use super::rows::Row;
use crate::support::interpreter::{Ask, Interpreter, segments, within};
use crate::support::policies::{compiled, effort, one_file, with_model};
use crate::support::random::{ACTIONS, NOW, Random, TYPES, now};

/// Applies a filter as its documentation says.
fn passes(filter: &Filter<'_>, row: &Row, owner: &str) -> bool {
    let scope = &row.claims.scope;
    let owned = filter.owners.iter().any(|own| {
        own.owner == owner && within(scope, own.scope) && !own.except.iter().any(|hidden| within(scope, hidden))
    });
    filter.clauses.iter().any(|clause| {
        within(scope, clause.scope)
            && clause.depths.contains(&(segments(scope).len() as u32))
            && (clause.ids.is_empty() || clause.ids.contains(&row.claims.id.as_str()))
            && (!clause.owned || owned)
            && clause
                .attributes
                .iter()
                .all(|(name, values)| row.attributes.get(*name).is_some_and(|value| values.contains(&value.as_str())))
    })
}

#[derive(Debug, Default)]
struct Counts {
    with_clauses: usize,
    refused: usize,
}

fn hold_against_checks(generator: fn(u64) -> Random) -> Counts {
    let mut counts = Counts::default();
    for seed in 0..120 * effort() {
        let mut random = generator(seed);
        let policy = random.policy();
        let snapshot = compiled(&one_file(&policy));
        let kind = random.pick(&TYPES);
        let rows = Vec::from_iter((0..40).map(|_| Row::new(&policy, &format!("{kind}:read"), random.ask())));
        for _ in 0..15 {
            let ask = Ask { permission: format!("{kind}:{}", random.pick(&ACTIONS)), ..random.ask() };
            let Ok(filter) = snapshot.filter(&ask.query().at(now())) else {
                counts.refused += 1;
                continue;
            };
            counts.with_clauses += usize::from(!filter.clauses.is_empty());
            for row in &rows {
                let owner = Interpreter { policy: &policy, now: NOW }.canonical(&row.owner);
                let is_allowed = row.is_allowed(&snapshot, &ask);
                assert_eq!(passes(&filter, row, &owner), is_allowed, "{row:?}\n{ask:?}\n{filter}\n{policy}");
            }
        }
    }
    counts
}

#[test]
fn a_filter_passes_exactly_what_a_check_allows() {
    let counts = hold_against_checks(Random::new);
    assert!(counts.with_clauses > 500 && counts.refused == 0, "{counts:?}");
}

#[test]
fn with_denies_and_conditions_it_is_exact_or_fails() {
    let counts = hold_against_checks(Random::with_rules);
    assert!(counts.with_clauses > 200 && counts.refused > 100, "{counts:?}");
}

#[test]
fn it_fails_only_if_a_deny_or_a_condition_changes_the_answer() {
    let deny = |keys: &str| format!("denies: [{{permissions: [\"catalog:view\"], {keys}}}]");
    let binding = |keys: &str| format!("bindings: [{{role: viewer, principals: [\"user:ann\"], {keys}}}]");
    let cases = [
        (deny("scope: /"), None),
        (deny("scope: /payments/api"), None),
        (deny("when: resource.amount > 5"), None),
        (deny("when: context.unknown"), None),
        (deny("principals: [\"group:team\"]"), None),
        (binding("scope: /retail, when: resource.amount > 5"), None),
        (binding("scope: /retail, when: resource.owned"), None),
        (deny("scope: /retail"), Some(1)),
        (deny("principals: [\"user:bob\", \"group:others\"]"), Some(1)),
        (deny("except: [\"group:team\"]"), Some(1)),
        (deny("environments: [prod]"), Some(1)),
        (deny("starts: 2999-01-01T00:00:00Z"), Some(1)),
        (deny("when: \"!context.mfa && resource.amount > 5\""), Some(1)),
        ("denies: [{permissions: [\"catalog:edit\"]}]".into(), Some(1)),
        (binding("scope: /payments/api, when: resource.amount > 5"), Some(1)),
        (binding("scope: /retail, when: context.unknown && resource.amount > 5"), Some(1)),
        (binding("scope: /retail, when: context.mfa || resource.amount > 5"), Some(2)),
    ];
    let base = r#"
facts: {resource: {amount: number}, context: {mfa: bool, unknown: bool}}
groups: [{id: team, source: platform}, {id: others, source: platform}]
bindings: [{role: viewer, principals: ["user:ann"], scope: /payments}]"#;
    let facts = Facts::new().with("context.mfa", true);
    let groups = ["team".to_owned()];
    let query = Query::new("user:ann", "catalog:view", "/").environment("dev").groups(&groups).facts(&facts);
    for (more, expected_clauses) in cases {
        let snapshot = compiled(&with_model(base).with("q.yaml", more.as_str()));
        let filter = snapshot.filter(&query);
        assert_eq!(filter.as_ref().ok().map(|filter| filter.clauses.len()), expected_clauses, "{more}");
        assert!(filter.err().is_none_or(|error| error.to_string().contains("`GetFilterTree`")));
    }
}
