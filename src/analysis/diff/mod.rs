//! Compares two policies by the access that they give, not by their text.
//!
//! # How it works
//!
//! A gain is a query that the new policy allows and the old one denies. A loss is the same with the
//! policies exchanged, so one [`Search`] runs twice, each time with an *allowing* and a *denying*
//! policy. It goes through every actor: each principal that either policy names, the two wildcard
//! principals, and each of those two with each platform group asserted. For each binding that the actor
//! has in the allowing policy, it builds the minimal queries that the binding allows, and asks the
//! denying policy about them.
//!
//! # Why that is right
//!
//! Every allow comes from one binding, and no binding takes access away. Adding an owner, an attribute or
//! an asserted group to a query therefore never turns an allow into a deny. If the denying policy allows
//! a binding's minimal queries, it also allows all the others that the binding does. Likewise access only
//! shrinks with time, so a query is asked at the last instant at which the binding grants it.
//! [`probe`](crate::analysis::probe) says why a few scopes and environments stand for all.
//!
//! A registered resource is the exception, because the registry overrides what a query says about it.
//! Those that differ between the policies are probed one by one.
//!
//! # What it can miss, and what it overstates
//!
//! - It asserts few groups at a time, so it may miss a change that shows only with several together.
//! - A named principal is not tried with every asserted group. That it was disabled or enabled, which also
//!   decides what those groups give it, is reported as a note. So is a change of `case_insensitive_users`.
//! - An [`Access`] is reported whole, even if the denying policy allows a part of it.
//! - A changed selector with too many combinations of attribute values is reported without being tried.

mod binding_probe;
mod indirect_changes;
mod policy_index;
mod render;
mod routes;
mod search;

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use serde::Serialize;

use self::policy_index::{Interner, PolicyIndex, ProbedActor};
use self::search::Search;
pub use crate::analysis::access::Access;
use crate::analysis::probe::WILDCARD_PRINCIPALS;
use crate::engine::snapshot::Snapshot;

/// How access differs between two policies. It prints as text for people.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Diff {
    /// Gains, then losses. Each groups the principals to whom exactly the same happens.
    pub changes: Vec<Change>,
    /// The routes that were added, removed or changed.
    pub routes: Vec<RouteChange>,
    /// Changes that also affect principals or groups that no list can name.
    pub notes: Vec<String>,
}

/// Whether access is gained or lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// The new policy allows it, and the old one does not.
    Gain,
    /// The old policy allows it, and the new one does not.
    Loss,
}

/// What some principals gain or lose.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// Gain or loss.
    pub direction: Direction,
    /// Each is `kind:id`. `user:*` is any user, and `group:ID` anyone for whom that group is asserted.
    pub principals: Vec<String>,
    /// What each of them gains or loses.
    pub access: Vec<Access>,
}

/// A route that differs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RouteChange {
    /// The requests that it matches.
    pub route: String,
    /// What it asked for, or `None` if it is new.
    pub old: Option<String>,
    /// What it asks for, or `None` if it is gone.
    pub new: Option<String>,
}

impl Diff {
    /// Whether the two policies give the same answers.
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty() && self.routes.is_empty() && self.notes.is_empty()
    }
}

impl Snapshot {
    /// Who gains and loses what, from now on, if `new` replaces this policy.
    pub fn diff(&self, new: &Self) -> Diff {
        self.diff_at(new, SystemTime::now())
    }

    /// The same as [`Self::diff`], from a given time on.
    pub fn diff_at(&self, new: &Self, now: SystemTime) -> Diff {
        let mut interner = Interner::default();
        let indexes = [PolicyIndex::new(self, &mut interner, now), PolicyIndex::new(new, &mut interner, now)];
        let named: BTreeSet<_> = indexes.iter().flat_map(|index| index.policy.principals.names()).collect();
        let platform_groups: BTreeSet<_> = indexes.iter().flat_map(PolicyIndex::platform_groups).collect();
        let asserting = platform_groups
            .iter()
            .flat_map(|group| WILDCARD_PRINCIPALS.map(|wildcard| ProbedActor::new(wildcard, Some(group))));
        let actors: Vec<_> = WILDCARD_PRINCIPALS
            .into_iter()
            .chain(named.iter().copied())
            .map(|name| ProbedActor::new(name, None))
            .chain(asserting)
            .collect();

        let mut searches = [
            Search::new(&indexes[0], &indexes[1], &platform_groups),
            Search::new(&indexes[1], &indexes[0], &platform_groups),
        ];
        for (actor_number, actor) in actors.iter().enumerate() {
            let [old, new] = indexes.each_ref().map(|index| index.effective_access(actor));
            searches[0].add(actor_number, actor, &old, &new);
            searches[1].add(actor_number, actor, &new, &old);
        }
        let [losses, gains] = searches.map(Search::finish);
        let changes = [(Direction::Gain, gains), (Direction::Loss, losses)]
            .into_iter()
            .flat_map(|(direction, found)| group_by_principals(direction, found, &actors));
        Diff {
            changes: changes.collect(),
            routes: routes::compare(&self.policy.routes, &new.policy.routes),
            notes: notes(&indexes, &named),
        }
    }
}

/// Joins the accesses that have the same principals.
fn group_by_principals(
    direction: Direction,
    found: BTreeMap<Access, Vec<usize>>,
    actors: &[ProbedActor<'_>],
) -> Vec<Change> {
    let mut by_principals = BTreeMap::<_, Vec<_>>::new();
    for (access, principals) in found {
        by_principals.entry(principals).or_default().push(access);
    }
    let change = |(actor_numbers, access): (Vec<usize>, _)| {
        let mut principals: Vec<_> =
            actor_numbers.into_iter().map(|actor_number| actors[actor_number].label()).collect();
        principals.dedup();
        Change { direction, principals, access }
    };
    by_principals.into_iter().map(change).collect()
}

fn notes([old, new]: &[PolicyIndex<'_>; 2], named: &BTreeSet<&str>) -> Vec<String> {
    let mut notes = Vec::new();
    if old.policy.case_insensitive_users != new.policy.case_insensitive_users {
        notes.push(format!(
            "user ids {} match whatever their case",
            if new.policy.case_insensitive_users { "now" } else { "no longer" }
        ));
    }
    // A principal's flag also decides over what any asserted group would give it.
    if old.platform_groups().chain(new.platform_groups()).next().is_some() {
        let flipped = named.iter().filter(|name| old.is_disabled(name) != new.is_disabled(name));
        notes.extend(flipped.map(|name| {
            format!(
                "{name} is now {}, for asserted groups too",
                if new.is_disabled(name) { "disabled" } else { "enabled" }
            )
        }));
    }
    notes
}
