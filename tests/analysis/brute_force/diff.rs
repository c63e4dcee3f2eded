//! The diff describes every query whose answer changes, and has no entry that describes none.

use std::collections::BTreeSet;

use scopegate::inspect::{Access, Change, Diff, Direction};
use scopegate::{FactValue, Facts, Snapshot};
use serde_json::Value;

use super::entries::EffectiveQuery;
use super::facts::{COMPARING_FAMILIES, SYNONYMS};
use super::features::{Feature, Features};
use super::generator::Generator;
use super::queries::{Answered, Dimensions, TimedQuery};
use super::shrink::smallest_failure;
use super::{assert_enough, seeds};
use crate::support::interpreter::{Ask, list};
use crate::support::policies::{compiled, one_file};
use crate::support::random::{Random, instant, now};

/// How many policies a seed makes, each by editing the one before. Every two of them are compared.
const POLICIES_PER_SEED: usize = 5;

/// What the diffs of a test had in them.
#[derive(Default)]
struct Tally {
    changed_queries: u64,
    entries: u64,
    confirmed_entries: u64,
    empty_diffs: u64,
}

/// One direction of a diff.
struct Half<'a> {
    diff: &'a Diff,
    changes: Vec<&'a Change>,
    allowing: &'a Answered,
    denying: &'a Answered,
    changed: Vec<EffectiveQuery<'a>>,
}

#[test]
fn a_diff_describes_every_changed_query_and_has_no_false_entry() {
    let mut tally = Tally::default();
    for seed in seeds(65) {
        check_seed(seed, Generator::new(seed, &[], &[]), true, &mut tally);
    }
    assert_enough("changed queries", tally.changed_queries, 30_000);
    assert_enough("entries", tally.entries, 400);
    assert_enough("empty diffs", tally.empty_diffs, 80);
}

#[test]
fn where_facts_are_compared_a_diff_misses_nothing_and_most_entries_are_confirmed() {
    let mut tally = Tally::default();
    for seed in seeds(9) {
        let family = &COMPARING_FAMILIES[seed as usize % COMPARING_FAMILIES.len()];
        check_seed(seed, Generator::new(seed, &[family.feature], &[]), false, &mut tally);
    }
    assert_enough("changed queries", tally.changed_queries, 2_000);
    assert_enough("confirmed entries", tally.confirmed_entries, 50);
    assert!(10 * tally.confirmed_entries >= 9 * tally.entries, "of {} entries", tally.entries);
}

#[test]
fn order_and_the_wording_of_conditions_are_no_difference() {
    for seed in seeds(60) {
        let comparing = COMPARING_FAMILIES.get(seed as usize % 8).map(|family| family.feature);
        let mut generator = Generator::new(seed, comparing.as_slice(), &[]);
        generator.edit();
        let old = generator.policy;
        let mut new = old.clone();
        restate(&mut new, &mut generator.random);
        let diff = compiled(&one_file(&old)).diff_at(&compiled(&one_file(&new)), now());
        assert_eq!(diff, Diff::default(), "seed {seed}\nold: {old}\nnew: {new}");
    }
}

/// Shuffles each list whose order means nothing, and rewords each condition.
fn restate(value: &mut Value, random: &mut Random) {
    if let Value::Array(items) = value {
        random.0.shuffle(items);
        for item in items {
            restate(item, random);
        }
        return;
    }
    for (key, inner) in value.as_object_mut().into_iter().flatten() {
        match key.as_str() {
            "levels" | "attributes" => {}
            "when" => *inner = reworded(inner.as_str().unwrap(), random).into(),
            _ => restate(inner, random),
        }
    }
}

fn reworded(condition: &str, random: &mut Random) -> String {
    let mut text = condition.to_owned();
    for [test, synonym] in SYNONYMS {
        text = text.replace(test, synonym);
    }
    random.pick(&[format!("!(!({text}) || false)"), format!("({text}) && ({condition})"), text])
}

/// Checks the diff of two policies in both orders. They must differ in access, and use only these features.
#[track_caller]
pub fn check_pair(features: &[Feature], policies: [Value; 2]) {
    let queries = Dimensions::of(&Features(features.to_vec())).queries();
    let [first, second] = policies.map(|policy| Answered::new(&policy, &queries).unwrap());
    assert_ne!(first.allows, second.allows);
    for [old, new] in [[&first, &second], [&second, &first]] {
        if let Err(fault) = check_diff(old, new, &queries, true, &mut Tally::default()) {
            panic!("{fault}");
        }
    }
}

fn check_seed(seed: u64, mut generator: Generator, is_exact: bool, tally: &mut Tally) {
    let queries = Dimensions::of(&generator.features).queries();
    let mut policies: Vec<Answered> = Vec::new();
    for _ in 0..POLICIES_PER_SEED {
        generator.edit();
        let latest = Answered::new(&generator.policy, &queries).unwrap();
        for earlier in &policies {
            let [old, new] = if generator.random.chance(50) { [earlier, &latest] } else { [&latest, earlier] };
            if check_diff(old, new, &queries, is_exact, tally).is_err() {
                let find_fault =
                    |old: &_, new: &_| check_diff(old, new, &queries, is_exact, &mut Tally::default()).err();
                let failure = smallest_failure([old.policy.clone(), new.policy.clone()], &queries, find_fault);
                panic!("seed {seed}: {failure}");
            }
        }
        policies.push(latest);
    }
}

fn check_diff(
    old: &Answered,
    new: &Answered,
    queries: &[TimedQuery],
    is_exact: bool,
    tally: &mut Tally,
) -> Result<(), String> {
    let diff = old.snapshot.diff_at(&new.snapshot, now());
    let with_diff = |fault: String| format!("{fault}\n{diff}");
    for (direction, allowing, denying) in [(Direction::Gain, new, old), (Direction::Loss, old, new)] {
        let changed = allowing.allowed_beyond(denying, queries).into_iter();
        let half = Half {
            diff: &diff,
            changes: diff.changes.iter().filter(|change| change.direction == direction).collect(),
            allowing,
            denying,
            changed: changed.map(|query| EffectiveQuery::new(query, &allowing.policy, &denying.policy)).collect(),
        };
        half.check_for_misses().map_err(with_diff)?;
        tally.changed_queries += half.changed.len() as u64;
        for change in &half.changes {
            for access in &change.access {
                half.check_example(change, access).map_err(with_diff)?;
                if is_exact {
                    half.check_is_true(change, access).map_err(with_diff)?;
                }
                tally.entries += 1;
                tally.confirmed_entries += u64::from(access.confirmed);
            }
        }
    }
    // An entry needs a changed query, so only a note could keep the diff of equal access from being empty.
    if !diff.notes.is_empty() && noted_settings(&old.policy) == noted_settings(&new.policy) {
        return Err(with_diff("a note without a cause".into()));
    }
    tally.empty_diffs += u64::from(diff.is_empty());
    Ok(())
}

/// All that the generator changes and that a diff may have a note on.
fn noted_settings(policy: &Value) -> (&Value, &Value, BTreeSet<Option<&str>>) {
    let disabled = list(&policy["principals"]).iter().filter(|entry| entry["disabled"] == true);
    (&policy["case_insensitive_users"], &policy["facts"], disabled.map(|entry| entry["id"].as_str()).collect())
}

impl Half<'_> {
    fn check_for_misses(&self) -> Result<(), String> {
        let swapped = self.with_noted_settings_swapped();
        for effective in &self.changed {
            let query = effective.query;
            let is_listed = self.changes.iter().any(|change| {
                change.principals.iter().any(|principal| effective.is_by(principal))
                    && change.access.iter().any(|access| effective.is_described_by(access))
            });
            let depends_on_setting =
                |(snapshot, was_allowed): &(Snapshot, bool)| query.is_allowed_by(snapshot) != *was_allowed;
            if !is_listed && !self.has_note_on_flag(effective) && !swapped.iter().any(depends_on_setting) {
                return Err(format!("missed {query:?}"));
            }
        }
        Ok(())
    }

    /// Whether the query asserts a group, and a note says that its principal's flag decides over that.
    fn has_note_on_flag(&self, effective: &EffectiveQuery<'_>) -> bool {
        let notes = self.diff.notes.iter().filter(|note| note.ends_with("for asserted groups too"));
        let mut principals = notes.filter_map(|note| note.split(' ').next());
        !effective.query.ask.groups.is_empty() && principals.any(|principal| effective.is_by(principal))
    }

    /// For each setting with a note, each policy with the other's value for it, and whether it is the allowing one.
    fn with_noted_settings_swapped(&self) -> Vec<(Snapshot, bool)> {
        let mut swapped = Vec::new();
        for (key, words) in [("case_insensitive_users", "whatever their case"), ("facts", "the fact")] {
            if !self.diff.notes.iter().any(|note| note.contains(words)) {
                continue;
            }
            for (own, other, allows) in [(self.allowing, self.denying, true), (self.denying, self.allowing, false)] {
                let mut policy = own.policy.clone();
                policy[key] = other.policy[key].clone();
                swapped.extend(scopegate::compile(&one_file(&policy)).ok().map(|snapshot| (snapshot, allows)));
            }
        }
        swapped
    }

    /// An example is marked as confirmed exactly if its answer changes. Then it is a query of its entry, if that is exact.
    fn check_example(&self, change: &Change, access: &Access) -> Result<(), String> {
        let query = example_of(access);
        let changes = query.is_allowed_by(&self.allowing.snapshot) && !query.is_allowed_by(&self.denying.snapshot);
        if changes != access.confirmed {
            return Err(format!("wrongly marked: {access:?}"));
        }
        if !changes || access.approximate {
            return Ok(());
        }
        let effective = EffectiveQuery::new(&query, &self.allowing.policy, &self.denying.policy);
        if !effective.is_described_by(access) || !change.principals.iter().any(|principal| effective.is_by(principal)) {
            return Err(format!("not its own example: {access:?}"));
        }
        Ok(())
    }

    fn check_is_true(&self, change: &Change, access: &Access) -> Result<(), String> {
        if !access.confirmed || access.approximate {
            return Err(format!("unconfirmed or approximate: {access:?}"));
        }
        for principal in &change.principals {
            for permission in &access.permissions {
                let shows_it = |effective: &EffectiveQuery<'_>| {
                    effective.query.ask.permission == *permission
                        && effective.is_by(principal)
                        && effective.is_described_by(access)
                };
                if !self.changed.iter().any(shows_it) {
                    return Err(format!("false for {principal} and {permission}: {access:?}"));
                }
            }
        }
        Ok(())
    }
}

fn example_of(access: &Access) -> TimedQuery {
    let example = access.example.clone();
    let mut facts = Facts::new();
    for (name, text) in example.text_facts {
        facts.insert(&name, FactValue::Untyped(text));
    }
    let ask = Ask {
        principal: example.principal,
        permission: example.permission,
        scope: example.scope,
        id: example.resource_id,
        environment: example.environment,
        owner: example.owner,
        groups: example.groups,
        attributes: example.attributes,
        facts,
    };
    TimedQuery { ask, time: example.at.as_deref().map_or(now(), instant) }
}
