//! The guard: says whether an author may turn one policy into another.
//!
//! # How it works
//!
//! The guard never looks at text or at edits, where one line can have effects far from itself. It takes
//! the two compiled policies, and describes the change in two independent ways:
//!
//! - As *changed objects*. [`objects`] lists each policy's bindings, roles, memberships, settings and so on,
//!   with every name resolved, and [`changes`] compares the two lists. Say that a new role `viewer` at
//!   `/payments` hides the one at `/`. Each binding that it takes over then shows as removed and added,
//!   although nobody touched its line.
//! - As the findings of the [diff](crate::analysis::diff): who gains and loses which access. A deny can hide a
//!   gain for a while, so [`masks`] adds those that the change would have without it.
//!
//! It then runs five checks, and allows the change only if none has a refusal. What the [`author`] holds is
//! always decided by the *old* policy, so a change cannot authorize itself.
//!
//! 1. [`governing`] requires, for each changed object, the permissions that `administration` names for it, at
//!    the object's scope. If it names none, nobody may make the change. This stops an admin of `/payments`
//!    from editing `/retail`, and someone who manages members from editing roles.
//! 2. [`containment`] requires that access changes only where the author governs. This stops an object in the
//!    author's own scope from changing access in another.
//! 3. [`granting`] requires that the author holds all that the change grants, for at least as long. This
//!    stops someone who may manage bindings from making themselves, or anyone else, an admin. [`counted`] and
//!    [`excused`] say which denies limit what the author holds.
//! 4. [`lockouts`] requires that whoever freezes the whole policy could lift that freeze.
//! 5. [`super_admins`] requires that no super admin is deleted, and that an enabled one remains. This stops
//!    a change from emptying the group that administers everything.
//!
//! If the analysis runs out of its budget, the change is refused, unless it plainly only [takes away](revoking), or
//! lifts denies of which the author holds everything.
//!
//! # Why that is enough
//!
//! The aim is that an author changes access only where they govern, and gives only what they hold.
//!
//! All that a decision depends on belongs to some object, so access cannot change without a changed
//! object, for which `governing` requires a permission. That check must know at which scopes an object has
//! an effect. `containment` does not rely on that: if the diff finds an effect anywhere else, it refuses.
//!
//! Within those scopes, `granting` bounds what is given. The diff misses no gain, however it came about. So after any
//! series of accepted changes, each query that is newly allowed was held by the author of the change that allowed it.
//! An escalation could still be split in two: bind `admin` to an empty group now, and let someone else fill it later.
//! So `granting` also takes the [`dormant`] access of each binding that is added, redefined or given a new member.
//!
//! # What it does not prevent
//!
//! - The one exception: access that needs a query to name, as the owner, a group that the change creates and that hides
//!   no other. Without it, nobody below the root could make a team beside a root binding for what one owns.
//! - A deny that treats everyone alike counts only against the change that gets round it, and only if someone then has
//!   a binding to gain by it. Under `!resource.owned`, a lead can add someone to the owning team and then bind them.
//! - An author may take away, where they govern, access that they do not hold themselves.
//! - `grant_unheld` switches `granting` off. Whoever governs `model` can set it, or rewrite any other rule
//!   of `administration`, and make use of that in their next change.
//! - `super_admins` looks at the group's members, not at its bindings. Removing those can still lock everyone out.
//! - Routes decide which query a request asks, not who has access, so only `governing` applies to them.
//!
//! A new key of the policy format must become part of an object, in [`objects`] or [`settings`].
//! Otherwise it can be changed without any permission, as long as the diff stays empty.

mod author;
mod changes;
mod containment;
mod counted;
mod dormant;
mod excused;
mod governing;
mod granting;
mod holding;
mod judgement;
#[cfg(feature = "sidecar")]
mod lifting;
mod lockouts;
mod masks;
mod objects;
mod recipients;
mod revoking;
mod rights;
mod settings;
mod super_admins;

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;

use self::author::Author;
use self::changes::{Kept, ObjectChange, changed_objects, denies_with, kept_objects};
pub use self::judgement::{Judgement, Refusal};
use self::objects::{ObjectId, list_objects};
pub(crate) use self::rights::AdminRights;
use crate::analysis::diff::{About, Analysis, Direction, Finding, Found, NEW, OLD, budgeted_formulas};
use crate::engine::decision::InvalidQuery;
use crate::engine::facts::Facts;
use crate::engine::model::{DenyId, Policy};
use crate::engine::snapshot::Snapshot;
use crate::format::document::Verb;

/// A proposed change, as the checks see it.
struct Proposal<'a> {
    old: &'a Policy,
    new: &'a Policy,
    author: &'a Author<'a>,
    changes: &'a [ObjectChange<'a>],
    kept: &'a Kept,
    /// The denies of the old policy that the change removes or edits.
    changed_denies: Vec<DenyId>,
    analysis: &'a Analysis<'a>,
    /// The same without some of the denies.
    unmasked: &'a [Analysis<'a>],
    /// For gains and for losses, the environments that have any.
    affected_environments: [FixedBitSet; 2],
}

impl Snapshot {
    /// Whether `principal`, with these asserted groups, may replace this policy with `new`.
    ///
    /// # Errors
    ///
    /// If the principal is malformed.
    pub fn guard(&self, new: &Self, principal: &str, groups: &[String]) -> Result<Judgement, InvalidQuery> {
        self.guard_with_facts(new, principal, groups, &Facts::new())
    }

    /// Like [`Self::guard`], with the `principal` and `context` facts of the author, for conditions to read.
    ///
    /// # Errors
    ///
    /// If the principal is malformed, or a fact has the wrong type.
    pub fn guard_with_facts(
        &self,
        new: &Self,
        principal: &str,
        groups: &[String],
        facts: &Facts,
    ) -> Result<Judgement, InvalidQuery> {
        let rights = AdminRights::with_facts(self, principal, groups, facts)?;
        let old_objects = list_objects(&self.policy);
        let new_objects = list_objects(&new.policy);
        let changes = changed_objects(&old_objects, &new_objects);
        let kept = kept_objects(&old_objects, &new_objects);

        let formulas = budgeted_formulas();
        let analysis = Analysis::new([self, new], &formulas, rights.now);
        let diff = analysis.to_diff();
        let author = Author::new(&rights, &analysis.comparison.symbolic[OLD]);
        let unmasked = masks::unmasked_analyses(&analysis, &author, &changes, &kept);
        let is_over_budget = diff.over_budget || unmasked.iter().any(|analysis| analysis.is_over_budget);
        let refusals = Proposal::new(&author, &changes, &kept, &analysis, &unmasked).refusals(is_over_budget);
        Ok(Judgement {
            allowed: refusals.is_empty(),
            changes: changes.iter().map(ObjectChange::describe).collect(),
            #[cfg(feature = "sidecar")]
            change_scopes: changes.iter().map(|change| change.key.scope.to_owned()).collect(),
            refusals: refusals.into_iter().collect(),
            diff,
        })
    }
}

impl<'a> Proposal<'a> {
    fn new(
        author: &'a Author<'a>,
        changes: &'a [ObjectChange<'a>],
        kept: &'a Kept,
        analysis: &'a Analysis<'a>,
        unmasked: &'a [Analysis<'a>],
    ) -> Self {
        let changed_denies = denies_with(Verb::Delete, changes);
        let mut affected_environments: [FixedBitSet; 2] = Default::default();
        for found in [analysis].into_iter().chain(unmasked).flat_map(judged_findings) {
            affected_environments[found.finding.direction as usize].union_with(&found.finding.environments);
        }
        let [old, new] = analysis.comparison.alignment.policies;
        Self { old, new, author, changes, kept, changed_denies, analysis, unmasked, affected_environments }
    }

    /// Runs every check, even after a refusal, so that the author learns all that is wrong at once.
    fn refusals(&self, mut is_over_budget: bool) -> BTreeSet<Refusal> {
        let mut refusals = BTreeSet::new();
        let governed_scopes = governing::check(self, &mut refusals);
        containment::check(self, &governed_scopes, &mut refusals);
        if !self.old.administration.grant_unheld && !is_over_budget {
            is_over_budget =
                granting::check(self, &mut refusals).is_err() || lockouts::check(self, &mut refusals).is_err();
        }
        super_admins::check(self.old, self.new, &mut refusals);
        if is_over_budget && !self.changes.iter().all(|change| self.needs_no_analysis(change)) {
            refusals.insert(Refusal {
                change: "make this change".into(),
                why: "it is too large or too complex to analyse within the budget; make it in smaller steps".into(),
                scope: "/".into(),
            });
        }
        refusals
    }

    fn needs_no_analysis(&self, change: &ObjectChange<'_>) -> bool {
        let takes_away = revoking::takes_away([self.old, self.new], change);
        let ObjectId::Deny(id) = change.id else { return takes_away };
        let could_lift = || lockouts::holds_all_of(self, change.policy, change.policy.deny(id));
        match change.verb {
            Verb::Delete => could_lift(),
            _ => takes_away && (!lockouts::sets_a_freeze(self, change) || could_lift()),
        }
    }

    fn analyses(&self) -> impl Iterator<Item = &'a Analysis<'a>> {
        [self.analysis].into_iter().chain(self.unmasked)
    }

    fn found(&self) -> impl Iterator<Item = (&'a Analysis<'a>, &'a Found<'a>)> {
        self.analyses().flat_map(|analysis| judged_findings(analysis).map(move |found| (analysis, found)))
    }

    fn findings(&self) -> impl Iterator<Item = &'a Finding<'a>> {
        self.found().map(|(_, found)| &*found.finding)
    }

    fn changes_access_in(&self, direction: Direction, environment: &str) -> bool {
        let environments = &self.analysis.comparison.alignment.environments;
        self.affected_environments[direction as usize].ones().any(|number| environments[number].name == environment)
    }
}

/// What an analysis found, less the one exception.
fn judged_findings<'a>(analysis: &'a Analysis<'a>) -> impl Iterator<Item = &'a Found<'a>> {
    analysis.found.iter().filter(|found| !is_for_new_team(&found.finding))
}

/// Whether a finding needs a query to name, as the owner, a group that is new and hides no other.
fn is_for_new_team(finding: &Finding<'_>) -> bool {
    matches!(finding.about, About::OwnedBy { groups, .. } if groups[OLD].is_none() && groups[NEW].is_some())
}
