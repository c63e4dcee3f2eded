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
//! - As a [`Diff`]: who gains and loses which access.
//!
//! It then runs four checks, and allows the change only if none has a refusal. What the author holds is
//! always decided by the *old* policy ([`AdminRights`]), so a change cannot authorize itself.
//!
//! 1. [`governing`] requires, for each changed object, the permissions that `administration` names for it, at
//!    the object's scope. If it names none, nobody may make the change. This stops an admin of `/payments`
//!    from editing `/retail`, and someone who manages members from editing roles.
//! 2. [`containment`] requires that the diff lies within the scopes at which `governing` required a
//!    permission. This stops an object in the author's own scope from changing access in another.
//! 3. [`granting`] requires that the author holds all that the change grants, for at least as long. This
//!    stops someone who may manage bindings from making themselves, or anyone else, an admin.
//! 4. [`super_admins`] requires that no super admin is deleted, and that an enabled one remains. This stops
//!    a change from emptying the group that administers everything.
//!
//! # Why that is enough
//!
//! The aim is that an author changes access only where they govern, and gives only what they hold.
//!
//! All that a decision depends on belongs to some object, so access cannot change without a changed
//! object, for which `governing` requires a permission. That check must know at which scopes an object has
//! an effect. `containment` does not rely on that: if the diff finds an effect anywhere else, it refuses.
//!
//! Within those scopes, `granting` bounds what is given. It takes every gain in the diff, however it came
//! about. But the diff shows only what has an effect today, and an escalation could be split in two: bind
//! `admin` to an empty group now, and let someone join it later. So `granting` also takes the full access
//! of each binding that is added, redefined or given a new member, as if it were in effect.
//!
//! # What it does not prevent
//!
//! - An author may take away, where they govern, access that they do not hold themselves.
//! - `grant_unheld` switches `granting` off. Whoever governs `model` can set it, or rewrite any other rule
//!   of `administration`, and make use of that in their next change.
//! - `super_admins` looks at the group's members, not at its bindings. Removing those can still lock everyone out.
//! - Routes decide which query a request asks, not who has access, so only `governing` applies to them.
//! - What the [diff](crate::analysis::diff) can miss, `containment` misses too.
//!
//! A new key of the policy format must become part of an object, in [`objects`] or [`settings`].
//! Otherwise it can be changed without any permission, as long as the diff stays empty.

mod binding_access;
mod changes;
mod containment;
mod governing;
mod granting;
mod holding;
mod judgement;
mod objects;
mod rights;
mod settings;
mod super_admins;

use std::collections::BTreeSet;

use self::changes::{ObjectChange, changed_objects};
pub use self::judgement::{Judgement, Refusal};
use self::objects::list_objects;
pub(crate) use self::rights::AdminRights;
use crate::analysis::diff::Diff;
use crate::engine::decision::InvalidQuery;
use crate::engine::facts::Facts;
use crate::engine::model::Policy;
use crate::engine::snapshot::Snapshot;

/// A proposed change, as the checks see it.
struct Proposal<'a> {
    old: &'a Policy,
    new: &'a Policy,
    /// The snapshot of `new`, to ask the rule what a binding would grant.
    new_snapshot: &'a Snapshot,
    /// What the author holds in `old`.
    author: &'a AdminRights<'a>,
    changes: &'a [ObjectChange<'a>],
    diff: &'a Diff,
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
        let author = AdminRights::with_facts(self, principal, groups, facts)?;
        let old_objects = list_objects(&self.policy);
        let new_objects = list_objects(&new.policy);
        let changes = changed_objects(&old_objects, &new_objects);
        let diff = self.diff_at(new, author.now);

        let proposal = Proposal {
            old: &self.policy,
            new: &new.policy,
            new_snapshot: new,
            author: &author,
            changes: &changes,
            diff: &diff,
        };
        let refusals = proposal.refusals();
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

impl Proposal<'_> {
    /// Runs every check, even after a refusal, so that the author learns all that is wrong at once.
    fn refusals(&self) -> BTreeSet<Refusal> {
        let mut refusals = BTreeSet::new();
        let governed_scopes = governing::check(self, &mut refusals);
        containment::check(self.diff, &governed_scopes, &mut refusals);
        if !self.old.administration.grant_unheld {
            granting::check(self, &mut refusals);
        }
        super_admins::check(self.old, self.new, &mut refusals);
        refusals
    }
}
