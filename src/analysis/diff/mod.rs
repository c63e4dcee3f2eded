//! Compares two policies by the access that they give, not by their text.
//!
//! # How it works
//!
//! A gain is a query that the new policy allows and the old one denies, and a loss is the reverse. The
//! [symbolic rule](crate::engine::symbolic) gives a formula for what each policy allows an *actor* at a scope: a
//! principal that either names, or a wildcard for all the others of its kind. The asserted groups, the resource, the
//! facts and the time are all left open in it. So the difference of the two formulas has every changed query.
//!
//! Doing that for every actor, scope and permission would take minutes. The rest is there to do it only where needed,
//! and only once for actors who are alike:
//!
//! 1. [`alignment`] matches the two policies' names, and [`rules`] their bindings and denies.
//! 2. [`changes`] finds what differs as a whole, [`resources`] which resources and owners need a look of their own, and
//!    [`affected`] which principals do.
//! 3. [`walk`] takes each [`actor`] down the scope tree. [`interest`] says where it stops, and why that is enough.
//! 4. [`visits`] and [`compare`] work out the differences at a stop, as findings.
//! 5. [`report`] and [`describe`] make entries of those, and confirm each one's example with two real checks.
//!
//! `tests/analysis/` holds all of this against brute force.
//!
//! # What it says in other ways
//!
//! - That a principal is disabled or enabled also decides over what any asserted group would give it. That is one of
//!   the [`notes`], and so is a change of `case_insensitive_users`, of a fact's type or of `administration`.
//! - Past its budget it lists no access, and says that access may differ.

mod access;
mod actor;
mod affected;
mod alignment;
mod changes;
mod compare;
mod describe;
mod interest;
mod notes;
mod partition;
mod render;
mod report;
mod resources;
mod routes;
mod rules;
mod summary;
mod visits;
mod walk;

use std::ops::Range;
use std::time::SystemTime;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};
use serde::Serialize;

pub use self::access::{Access, ExampleQuery};
use self::alignment::Alignment;
pub(super) use self::alignment::{NEW, OLD};
use self::changes::Changes;
use self::compare::type_of;
pub(super) use self::compare::{About, Finding};
pub use self::notes::RoleChange;
use self::resources::Target;
use self::rules::Rules;
pub(super) use self::visits::Found;
use crate::engine::facts::FactId;
use crate::engine::model::{BindingId, DenyId, Id};
use crate::engine::snapshot::Snapshot;
use crate::engine::symbolic::{Budget, Formulas, OverBudget, SymbolicPolicy};

/// The work that one diff may do, with the guard's checks if there are any. It takes a few seconds to use up.
const BUDGET_STEPS: usize = 200_000_000;

/// How access differs between two policies. It prints as text for people.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Diff {
    /// Gains, then losses. Each groups the principals to whom exactly the same happens.
    pub changes: Vec<Change>,
    /// The routes that were added, removed or changed.
    pub routes: Vec<RouteChange>,
    /// Changes that also affect principals or groups that no list can name, and changes of who may administer.
    pub notes: Vec<String>,
    /// If access changes, the roles whose permissions do. They explain a long list of changes, and add nothing to it.
    pub roles: Vec<RoleChange>,
    /// Whether the comparison ran out of its budget. Then `changes` is empty, although access may differ.
    pub over_budget: bool,
}

/// Whether access is gained or lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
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
    /// Whether the two policies surely give the same answers, and may be changed by the same people.
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty() && self.routes.is_empty() && self.notes.is_empty()
    }
}

impl Direction {
    pub(super) fn allowing_side(self) -> usize {
        if self == Self::Gain { NEW } else { OLD }
    }

    fn denying_side(self) -> usize {
        if self == Self::Gain { OLD } else { NEW }
    }
}

impl Snapshot {
    /// Who gains and loses what, from now on, if `new` replaces this policy.
    pub fn diff(&self, new: &Self) -> Diff {
        self.diff_at(new, SystemTime::now())
    }

    /// The same as [`Self::diff`], from a given time on.
    pub fn diff_at(&self, new: &Self, now: SystemTime) -> Diff {
        Analysis::new([self, new], &budgeted_formulas(), now).to_diff()
    }
}

pub(super) fn budgeted_formulas() -> Formulas {
    Formulas::new(Budget::new(BUDGET_STEPS))
}

/// Two policies, and all that is worked out about them before any actor is looked at.
pub(super) struct Comparison<'a> {
    snapshots: [&'a Snapshot; 2],
    pub formulas: &'a Formulas,
    pub symbolic: [SymbolicPolicy<'a>; 2],
    pub alignment: Alignment<'a>,
    /// For each policy, the only denies that are compared. `None` is all.
    pub only_denies: Option<[Vec<DenyId>; 2]>,
    now: SystemTime,
    rules: Rules,
    changes: Changes<'a>,
    permissions_by_type: HashMap<&'a str, FixedBitSet>,
    /// The resource types that a selector names, or that have a target.
    singled_types: HashSet<&'a str>,
    /// The permissions of the rules whose conditions read a `principal` fact.
    permissions_reading_principal: FixedBitSet,
    has_condition_on_owner: bool,
    has_condition_on_id: bool,
}

/// All that differs between two policies.
pub(super) struct Analysis<'a> {
    pub comparison: Comparison<'a>,
    /// The named actors, sorted.
    principals: Vec<&'a str>,
    /// Empty if the budget ran out.
    pub found: Vec<Found<'a>>,
    pub is_over_budget: bool,
}

impl<'a> Comparison<'a> {
    fn new(
        snapshots: [&'a Snapshot; 2],
        formulas: &'a Formulas,
        now: SystemTime,
        only_denies: Option<[Vec<DenyId>; 2]>,
    ) -> Self {
        let policies = snapshots.map(|snapshot| &snapshot.policy);
        let mut symbolic = policies.map(|policy| SymbolicPolicy::new(policy, formulas));
        // Otherwise one id would be two variables. A note stands for the ids that only their case tells apart.
        symbolic[OLD].open_id_ignores_case = symbolic[NEW].open_id_ignores_case;
        let alignment = Alignment::new(policies);
        let rules = Rules::new(&alignment, &symbolic, now, only_denies.as_ref());
        let changes = Changes::new(&alignment, &rules, &symbolic);

        let mut permissions_by_type = HashMap::default();
        for name in policies.iter().flat_map(|policy| policy.types.names()) {
            permissions_by_type.insert(name, alignment.no_permissions());
        }
        for (number, permission) in alignment.permissions.iter().enumerate() {
            permissions_by_type.entry(type_of(permission.name)).or_default().grow_and_insert(number);
        }
        let mut singled_types: HashSet<&str> = changes.targets.iter().map(|target| target.resource_type).collect();
        for policy in policies {
            let selected = policy.all_selectors().filter_map(|selector| selector.resource_type);
            singled_types.extend(selected.map(|id| policy.types.name(id)));
        }
        let mut permissions_reading_principal = alignment.no_permissions();
        for rule in rules.all.iter().filter(|rule| rule.reads.principal) {
            permissions_reading_principal.union_with(rule.permissions());
        }
        let is_read =
            |fact| policies.iter().flat_map(|policy| &policy.conditions).any(|when| when.facts.contains(fact));
        Self {
            snapshots,
            formulas,
            symbolic,
            alignment,
            only_denies,
            now,
            rules,
            changes,
            permissions_by_type,
            singled_types,
            permissions_reading_principal,
            has_condition_on_owner: is_read(FactId::RESOURCE_OWNED),
            has_condition_on_id: is_read(FactId::PRINCIPAL_ID),
        }
    }

    /// Whether a binding of the old policy and one of the new have the same effect on whomever they name.
    pub fn means_the_same(&self, ids: [BindingId; 2]) -> bool {
        let [old, new] = [OLD, NEW].map(|side| self.rules.of_binding[side][ids[side].index()]);
        old == new && !self.changes.is_model_changed
    }

    pub fn target(&self, number: usize) -> &Target<'a> {
        &self.changes.targets[number]
    }

    /// The numbers of the targets at exactly this scope.
    fn targets_at(&self, scope: usize) -> Range<usize> {
        let targets = &self.changes.targets;
        targets.partition_point(|target| target.scope < scope)..targets.partition_point(|target| target.scope <= scope)
    }
}

impl<'a> Analysis<'a> {
    pub fn new(snapshots: [&'a Snapshot; 2], formulas: &'a Formulas, now: SystemTime) -> Self {
        Self::of(Comparison::new(snapshots, formulas, now, None))
    }

    /// What would differ if each policy had only these of its denies.
    ///
    /// Its findings number scopes, permissions, environments and targets as this analysis does.
    pub fn with_only(&self, denies: [Vec<DenyId>; 2]) -> Self {
        let Comparison { snapshots, formulas, now, .. } = self.comparison;
        Self::of(Comparison::new(snapshots, formulas, now, Some(denies)))
    }

    fn of(comparison: Comparison<'a>) -> Self {
        let principals = comparison.affected_principals();
        let found = walk::walk(&comparison, &principals);
        Self { comparison, principals, is_over_budget: found.is_err(), found: found.unwrap_or_default() }
    }

    pub fn to_diff(&self) -> Diff {
        let [old, new] = self.comparison.alignment.policies;
        let changes = if self.is_over_budget { Err(OverBudget) } else { self.changes() };
        let mut notes = notes::notes(old, new, &self.principals);
        if changes.is_err() {
            notes.insert(
                0,
                "access may differ: the change is too large or too complex to compare within the budget".into(),
            );
        }
        let is_unchanged = changes.as_ref().is_ok_and(Vec::is_empty);
        Diff {
            over_budget: changes.is_err(),
            changes: changes.unwrap_or_default(),
            routes: routes::compare(&old.routes, &new.routes),
            notes,
            roles: if is_unchanged { Vec::new() } else { notes::changed_roles(old, new) },
        }
    }
}
