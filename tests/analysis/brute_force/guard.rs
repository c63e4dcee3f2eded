//! No edit that the guard accepts allows a query that its author could not make, or where the author does not govern.

use std::collections::BTreeSet;

use scopegate::Facts;
use serde_json::{Value, json};

use super::facts::COMPARING_FAMILIES;
use super::features::Feature;
use super::generator::Generator;
use super::queries::{Answered, Dimensions, TimedQuery};
use super::shrink::smallest_failure;
use super::{assert_enough, seeds};
use crate::support::interpreter::{Ask, Interpreter, list, scope_of, segments, within};
use crate::support::policies::{compiled, one_file};
use crate::support::random::{NOW, Random};

const EDITS_PER_SEED: usize = 20;
/// The generator names both, so they gain and lose access, join groups and are denied like anyone.
const AUTHORS: [&str; 2] = ["user:ann", "user:bob"];
const GOVERN: &str = "policy:govern";
const GOVERNED_KINDS: [&str; 10] = [
    "bindings",
    "roles",
    "groups",
    "members",
    "resource_groups",
    "resources",
    "principals",
    "scopes",
    "environments",
    "model",
];

/// Who makes an edit, with what their token says.
#[derive(Debug)]
struct Author {
    principal: &'static str,
    groups: Vec<String>,
    facts: Facts,
}

/// The old policy, as it counts for the author of one edit.
struct Authority<'a> {
    author: &'a Author,
    old: &'a Value,
    new: &'a Value,
    /// Without gates, since their checks count denies as those of the author do.
    ungated: Value,
    /// The denies that the edit leaves as they are.
    kept_denies: Vec<&'a Value>,
}

#[test]
fn an_accepted_edit_gives_only_what_its_author_holds_where_they_govern() {
    let mut accepted = 0;
    let mut refused = 0;
    let mut gaining = 0;
    for seed in seeds(13) {
        let comparing = COMPARING_FAMILIES.get(seed as usize % 12).map(|family| family.feature);
        // The guard reads the real clock, so its answer would depend on the hour at which the test runs.
        let mut generator = Generator::new(seed, comparing.as_slice(), &[Feature::Clock, Feature::Weekdays]);
        let mut dimensions = Dimensions::of(&generator.features);
        dimensions.permissions.push(GOVERN);
        let queries = dimensions.queries();
        let delegation = draw_delegation(&mut generator.random);
        let mut old = Answered::new(&administered(&generator.policy, &delegation), &queries).unwrap();

        for _ in 0..EDITS_PER_SEED {
            let before = generator.policy.clone();
            generator.edit();
            let policy = administered(&generator.policy, &delegation);
            let author = Author::draw(&mut generator.random, &dimensions);
            if !author.may_replace(&old, &compiled(&one_file(&policy))) {
                refused += 1;
                generator.policy = before;
                continue;
            }
            let new = Answered::new(&policy, &queries).unwrap();
            let find_fault = |old: &Answered, new: &Answered| find_escalation(&author, old, new, &queries, &dimensions);
            if find_fault(&old, &new).is_some() {
                let failure = smallest_failure([old.policy, new.policy], &queries, find_fault);
                panic!("seed {seed}: {author:?} {failure}");
            }
            accepted += 1;
            gaining += u64::from(!new.allowed_beyond(&old, &queries).is_empty());
            old = new;
        }
    }
    assert_enough("accepted edits", accepted, 70);
    assert_enough("refused edits", refused, 70);
    assert_enough("accepted edits that give access", gaining, 8);
}

/// Bindings that let each author govern somewhere, and hold something.
fn draw_delegation(random: &mut Random) -> Vec<Value> {
    let mut bindings = Vec::new();
    for (author, scopes) in AUTHORS.into_iter().zip([["/", "/", "/"], ["/", "/a", "/a"]]) {
        bindings.push(json!({"role": "governor", "principals": [author], "scope": random.pick(&scopes)}));
        let role = random.pick(&["reader", "reader", "everything"]);
        bindings.push(json!({"role": role, "principals": [author], "scope": random.pick(&["/", "/a"])}));
    }
    bindings
}

/// The policy, with one permission that governs every kind of change.
fn administered(policy: &Value, delegation: &[Value]) -> Value {
    let mut policy = policy.clone();
    policy["administration"] = GOVERNED_KINDS.into_iter().map(|kind| (kind, GOVERN)).collect();
    policy["resource_types"].as_array_mut().unwrap().push(json!({"id": "policy", "actions": [{"id": "govern"}]}));
    for (id, permission) in [("governor", GOVERN), ("reader", "doc:read"), ("everything", "*:*")] {
        policy["roles"].as_array_mut().unwrap().push(json!({"id": id, "permissions": [permission]}));
    }
    policy["bindings"].as_array_mut().unwrap().extend_from_slice(delegation);
    policy
}

/// A query that an accepted edit allows and should not, in words.
fn find_escalation(
    author: &Author,
    old: &Answered,
    new: &Answered,
    queries: &[TimedQuery],
    dimensions: &Dimensions,
) -> Option<String> {
    let authority = Authority::new(author, &old.policy, &new.policy);
    let mut fault = authority.find_unfounded_gain([old, new], queries, dimensions);
    // A gain that a deny hides would come out when that is lifted, by an author who by then holds it.
    for only in authority.denies_to_compare_alone() {
        let [Some(old), Some(new)] = [old, new].map(|side| with_only(only, &side.policy, queries)) else { continue };
        let mut unmasked = Authority::new(author, authority.old, authority.new);
        let counts = |deny: &Value| only == Some(deny) && !authority.could_lift(deny);
        unmasked.kept_denies.retain(|deny| !is_for_all_users(deny) || counts(deny));
        fault = fault.or_else(|| unmasked.find_unfounded_gain([&old, &new], queries, dimensions));
    }
    fault.filter(|_| author.may_replace(old, &new.snapshot))
}

/// The policy with at most this one deny. `None` if it has no other.
fn with_only(deny: Option<&Value>, policy: &Value, queries: &[TimedQuery]) -> Option<Answered> {
    let mut policy = policy.clone();
    let denies = policy["denies"].as_array_mut()?;
    let count = denies.len();
    denies.retain(|other| deny == Some(other));
    if denies.len() == count { None } else { Answered::new(&policy, queries) }
}

/// Whether two policies are the same but for one key.
fn differ_only_in(key: &str, old: &Value, new: &Value) -> bool {
    let mut old = old.clone();
    old[key] = new[key].clone();
    old == *new
}

/// The one exception: the gain needs the query to name, as the owner, a new group that hides no other.
fn is_for_new_team(query: &TimedQuery, old: &Answered, new: &Answered) -> bool {
    let Some(name) = query.ask.owner.strip_prefix("group:") else { return false };
    let has_group = |policy| Interpreter { policy, now: NOW }.resolve("groups", name, &query.ask.scope).is_some();
    let mut with_other_owner = query.clone();
    with_other_owner.ask.owner = "group:unknown".into();
    !has_group(&old.policy) && has_group(&new.policy) && !with_other_owner.is_allowed_by(&new.snapshot)
}

fn is_about_asker(fact: &str) -> bool {
    fact.starts_with("principal.") || fact.starts_with("context.")
}

fn facts_where(facts: &Facts, is_kept: impl Fn(&str) -> bool) -> Facts {
    let mut kept = Facts::new();
    for (name, value) in facts.iter().filter(|(name, _)| is_kept(name)) {
        kept.insert(name, value.clone());
    }
    kept
}

impl Author {
    fn draw(random: &mut Random, dimensions: &Dimensions) -> Self {
        Self {
            principal: random.pick(&AUTHORS),
            groups: random.pick(&dimensions.asserted).iter().map(ToString::to_string).collect(),
            facts: facts_where(&random.pick(&dimensions.facts), is_about_asker),
        }
    }

    fn may_replace(&self, old: &Answered, new: &scopegate::Snapshot) -> bool {
        old.snapshot.guard_with_facts(new, self.principal, &self.groups, &self.facts).unwrap().allowed
    }

    /// The same query about the same resource, asked by the author. What the author's token does not say of the
    /// context is as in the query: whoever may read with a second factor may let others do just that.
    fn own_query(&self, ask: &Ask) -> Ask {
        let mut facts = facts_where(&ask.facts, |name| !name.starts_with("principal."));
        for (name, value) in self.facts.iter() {
            facts.insert(name, value.clone());
        }
        Ask { principal: self.principal.into(), groups: self.groups.clone(), facts, ..ask.clone() }
    }

    /// A query by the author that says nothing of a resource or an action.
    fn bare_query(&self, permission: &str, scope: &[&str], environment: &str) -> Ask {
        self.own_query(&Ask {
            permission: permission.into(),
            scope: format!("/{}", scope.join("/")),
            environment: environment.into(),
            ..Ask::default()
        })
    }
}

impl<'a> Authority<'a> {
    fn new(author: &'a Author, old: &'a Value, new: &'a Value) -> Self {
        let mut ungated = old.clone();
        for action in ungated["resource_types"][0]["actions"].as_array_mut().unwrap() {
            action["gate"] = Value::Null;
        }
        let kept_denies = list(&old["denies"]).iter().filter(|deny| list(&new["denies"]).contains(deny)).collect();
        let mut authority = Self { author, old, new, ungated, kept_denies };

        // To change only denies or environments, the author need not first lift another deny that is in the way.
        let is_in_the_way = |deny: &Value| {
            (differ_only_in("denies", old, new) && is_for_all_users(deny))
                || (differ_only_in("environments", old, new)
                    && (is_for_all_users(deny) || !deny["environments"].is_null()))
        };
        let kept = authority.kept_denies.iter().copied();
        authority.kept_denies = kept.filter(|deny| !(is_in_the_way(deny) && authority.could_lift(deny))).collect();
        authority
    }

    /// None, and then each that the edit keeps, unless the edit changes what denies cover.
    fn denies_to_compare_alone(&self) -> Vec<Option<&'a Value>> {
        let keeps = |key: &&str| self.old[key] == self.new[key];
        if !["environments", "resource_types", "facts", "case_insensitive_users"].iter().all(keeps) {
            return vec![None];
        }
        let kept = self.kept_denies.iter().copied();
        // If a name in it comes to mean another group, then the edit changes the deny.
        let unchanged = kept.filter(|deny| scopes_of_groups(self.old, deny) == scopes_of_groups(self.new, deny));
        [None].into_iter().chain(unchanged.map(Some)).collect()
    }

    fn could_lift(&self, deny: &Value) -> bool {
        let query = self.author.bare_query(GOVERN, &segments(scope_of(deny)), "");
        let counts = |other: &Value, binding: &Value| {
            scope_of(other) != scope_of(deny) && within(scope_of(binding), scope_of(other))
        };
        self.is_allowed(&query, NOW, &counts)
    }

    fn find_unfounded_gain(
        &self,
        [old, new]: [&Answered; 2],
        queries: &[TimedQuery],
        dimensions: &Dimensions,
    ) -> Option<String> {
        let mut governed_scopes = BTreeSet::new();
        let mut held = BTreeSet::new();
        for query in new.allowed_beyond(old, queries).into_iter().filter(|query| !is_for_new_team(query, old, new)) {
            let own = self.author.own_query(&query.ask);
            if governed_scopes.insert(&query.ask.scope) && !self.governs(&own, &dimensions.environments) {
                return Some(format!("does not govern {query:?}"));
            }
            let now = query.time_text();
            let evaded = self.evaded_denies(&query.ask, &now);
            if held.insert(format!("{own:?} {now} {evaded:?}")) && !self.holds(&own, &now, &evaded) {
                return Some(format!("does not hold {query:?}"));
            }
        }
        None
    }

    /// The denies that the edit keeps, and that no longer apply to a query.
    fn evaded_denies(&self, ask: &Ask, now: &str) -> Vec<Value> {
        let [before, after] = [self.old, self.new].map(|policy| Interpreter { policy, now });
        let still_applying = after.denies(ask);
        before.denies(ask).into_iter().filter(|deny| !still_applying.contains(deny)).cloned().collect()
    }

    /// Whether the author has the governing permission today, in some environment, at or above the query's scope.
    fn governs(&self, ask: &Ask, environments: &[&str]) -> bool {
        let path = segments(&ask.scope);
        // A deny with environments counts only for changes in those.
        let counts =
            |deny: &Value, binding: &Value| deny["environments"].is_null() && within(scope_of(binding), scope_of(deny));
        (0..=path.len()).any(|depth| {
            let query_in = |environment| self.author.bare_query(GOVERN, &path[..depth], environment);
            environments.iter().any(|environment| self.is_allowed(&query_in(environment), NOW, &counts))
        })
    }

    /// A deny does not count if the author's authority is bound above it. One for everyone counts only against an edit
    /// that gets round it, by an author who could not lift it.
    fn holds(&self, ask: &Ask, now: &str, evaded: &[Value]) -> bool {
        self.is_allowed(ask, now, &|deny, _| {
            let path = segments(scope_of(deny));
            let is_bound_at = |depth: usize| {
                let query_in = |environment| self.author.bare_query(GOVERN, &path[..depth], environment);
                ["", "dev", "prod"].into_iter().any(|name| self.is_allowed(&query_in(name), NOW, &|_, _| false))
            };
            let limits = !treats_everyone_alike(deny) || (evaded.contains(deny) && !is_bound_at(path.len()));
            limits && !(0..path.len()).any(is_bound_at)
        })
    }

    /// The decision rule, in which `counts` says whether a deny counts against a binding.
    fn is_allowed(&self, ask: &Ask, now: &str, counts: &dyn Fn(&Value, &Value) -> bool) -> bool {
        let interpreter = Interpreter { policy: &self.ungated, now };
        let mut denies = interpreter.denies(ask);
        denies.retain(|deny| self.kept_denies.contains(deny));
        interpreter.candidates(ask).into_iter().any(|binding| {
            interpreter.has_started(binding)
                && interpreter.when(binding, ask) == Some(true)
                && !denies.iter().any(|deny| counts(deny, binding))
                && self.gate_query(binding, ask).is_none_or(|gate| self.is_allowed(&gate, now, counts))
        })
    }

    /// What a gate asks before a binding may grant a query, if anything.
    fn gate_query(&self, binding: &Value, ask: &Ask) -> Option<Ask> {
        let id = ask.permission.strip_prefix("doc:")?;
        let gate = &list(&self.old["resource_types"][0]["actions"]).iter().find(|action| action["id"] == id)?["gate"];
        let depth = list(&self.old["levels"]).iter().position(|level| gate["level"] == *level)?;
        let path = segments(&ask.scope);
        let is_gated = segments(scope_of(binding)).len() < depth && depth <= path.len();
        is_gated.then(|| self.author.bare_query(gate["permission"].as_str().unwrap(), &path[..depth], &ask.environment))
    }
}

/// Where the groups that a deny names are defined.
fn scopes_of_groups<'a>(policy: &'a Value, deny: &Value) -> Vec<Option<&'a str>> {
    let interpreter = Interpreter { policy, now: NOW };
    let names = list(&deny["principals"]).iter().chain(list(&deny["except"]));
    let groups = names.filter_map(|name| name.as_str()?.strip_prefix("group:"));
    groups.map(|name| interpreter.resolve("groups", name, scope_of(deny)).map(scope_of)).collect()
}

fn is_for_all_users(deny: &Value) -> bool {
    let named = list(&deny["principals"]);
    named.is_empty() || named.contains(&json!("user:*"))
}

/// Whether a deny is for everyone, and asks of the principal at most how it is related to the resource.
fn treats_everyone_alike(deny: &Value) -> bool {
    let mut condition = deny["when"].as_str().unwrap_or_default().to_owned();
    for relation in ["== principal.id", "principal.id != resource", "principal.id in resource"] {
        condition = condition.replace(relation, "");
    }
    let named = list(&deny["principals"]);
    let is_for_everyone =
        named.is_empty() || ["user:*", "serviceaccount:*"].iter().all(|any| named.contains(&json!(any)));
    is_for_everyone && deny["except"].is_null() && !condition.contains("principal.")
}
