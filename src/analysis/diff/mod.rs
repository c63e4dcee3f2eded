//! Compares two policies by the access that they give, not by their text.
//!
//! Access only grows as a query says more, so each thing that a binding grants has a least query
//! that shows it. A gain is such a query that the new policy allows and the old one denies. A loss
//! is the same with the policies exchanged.

mod binding_probe;
mod indirect_changes;
mod policy_index;
mod render;
mod routes;
mod search;

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use serde::Serialize;

use self::policy_index::{Names, Side, Who};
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
    /// Changes that also bear on principals or groups that no list can name.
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
        let mut names = Names::default();
        let sides = [Side::new(self, &mut names, now), Side::new(new, &mut names, now)];
        let named: BTreeSet<_> = sides.iter().flat_map(|side| side.policy.principals.names()).collect();
        let platform: BTreeSet<_> = sides.iter().flat_map(Side::platform_groups).collect();
        let asserting =
            platform.iter().flat_map(|group| WILDCARD_PRINCIPALS.map(|stranger| Who::new(stranger, Some(group))));
        let everyone: Vec<_> = WILDCARD_PRINCIPALS
            .into_iter()
            .chain(named.iter().copied())
            .map(|name| Who::new(name, None))
            .chain(asserting)
            .collect();

        let mut searches = [Search::new(&sides[0], &sides[1], &platform), Search::new(&sides[1], &sides[0], &platform)];
        for (index, who) in everyone.iter().enumerate() {
            let [old, new] = sides.each_ref().map(|side| side.standing(who));
            searches[0].add(index, who, &old, &new);
            searches[1].add(index, who, &new, &old);
        }
        let [losses, gains] = searches.map(Search::finish);
        let changes = [(Direction::Gain, gains), (Direction::Loss, losses)]
            .into_iter()
            .flat_map(|(direction, found)| group(direction, found, &everyone));
        Diff {
            changes: changes.collect(),
            routes: routes::compare(&self.policy.routes, &new.policy.routes),
            notes: notes(&sides, &named),
        }
    }
}

/// Joins the accesses that have the same principals.
fn group(direction: Direction, found: BTreeMap<Access, Vec<usize>>, everyone: &[Who<'_>]) -> Vec<Change> {
    let mut by_principals = BTreeMap::<_, Vec<_>>::new();
    for (access, principals) in found {
        by_principals.entry(principals).or_default().push(access);
    }
    let change = |(indices, access): (Vec<usize>, _)| {
        let mut principals: Vec<_> = indices.into_iter().map(|index| everyone[index].label()).collect();
        principals.dedup();
        Change { direction, principals, access }
    };
    by_principals.into_iter().map(change).collect()
}

fn notes([old, new]: &[Side<'_>; 2], named: &BTreeSet<&str>) -> Vec<String> {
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
