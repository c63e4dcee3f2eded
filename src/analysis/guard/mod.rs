//! Says whether a principal may turn one policy into another. All is judged under the old policy.

mod binding_access;
mod governing;
mod granting;
mod judgement;
mod objects;
mod rights;
mod settings;

use std::collections::{BTreeMap, BTreeSet};

pub use self::judgement::{Judgement, Refusal};
use self::objects::{Key, Object};
pub(crate) use self::rights::AdminRights;
use crate::analysis::diff::Diff;
use crate::base::names::is_within;
use crate::base::text::Quoted;
use crate::engine::decision::InvalidQuery;
use crate::engine::model::{GroupId, Policy};
use crate::engine::snapshot::Snapshot;
use crate::format::document::Verb;

struct Change<'a> {
    verb: Verb,
    key: &'a Key<'a>,
    /// The object after the change, or before a deletion, and the policy that has it.
    object: &'a Object,
    policy: &'a Policy,
}

impl Snapshot {
    /// Whether `principal`, with these asserted groups, may replace this policy with `new`.
    ///
    /// # Errors
    ///
    /// If the principal is malformed.
    pub fn guard(&self, new: &Self, principal: &str, groups: &[String]) -> Result<Judgement, InvalidQuery> {
        let rights = AdminRights::new(self, principal, groups)?;
        let (before, after) = (self.policy.objects(), new.policy.objects());
        let mut guard = Guard {
            old: &self.policy,
            new,
            rights,
            changes: changes((&self.policy, &before), (&new.policy, &after)),
            refusals: BTreeSet::new(),
        };
        let diff = self.diff_at(new, guard.rights.now);

        let reach = guard.check_rights();
        guard.check_reach(&diff, &reach);
        if !self.policy.administration.grant_unheld {
            guard.check_held(&diff);
        }
        guard.check_super_admins();
        let changes = guard.changes.iter().map(Change::words).collect();
        Ok(Judgement {
            allowed: guard.refusals.is_empty(),
            changes,
            refusals: guard.refusals.into_iter().collect(),
            diff,
        })
    }
}

type Listed<'a> = (&'a Policy, &'a BTreeMap<Key<'a>, Object>);

fn changes<'a>((old, before): Listed<'a>, (new, after): Listed<'a>) -> Vec<Change<'a>> {
    let deleted = before.iter().filter(|(key, _)| !after.contains_key(key)).map(|(key, object)| Change {
        verb: Verb::Delete,
        key,
        object,
        policy: old,
    });
    let made = after.iter().filter_map(|(key, object)| match before.get(key) {
        None => Some(Change { verb: Verb::Create, key, object, policy: new }),
        Some(was) => (was.content != object.content).then_some(Change { verb: Verb::Update, key, object, policy: new }),
    });
    deleted.chain(made).collect()
}

impl Change<'_> {
    fn words(&self) -> String {
        let verb = match self.verb {
            Verb::Create => "add",
            Verb::Update => "change",
            Verb::Delete => "remove",
        };
        format!("{verb} {}", self.key.describe(self.policy, self.object))
    }
}

impl Policy {
    fn group_at(&self, key: &Key<'_>) -> Option<GroupId> {
        self.find_group(key.scope, &key.name)
    }
}

struct Guard<'a> {
    old: &'a Policy,
    new: &'a Snapshot,
    rights: AdminRights<'a>,
    changes: Vec<Change<'a>>,
    refusals: BTreeSet<Refusal>,
}

impl Guard<'_> {
    /// Whatever route it takes, access may change only within the scopes that needed authority.
    fn check_reach(&mut self, diff: &Diff, reach: &BTreeSet<&str>) {
        for access in diff
            .changes
            .iter()
            .flat_map(|change| &change.access)
            .filter(|access| !reach.iter().any(|scope| is_within(&access.scope, scope)))
        {
            self.refusals.insert(Refusal {
                change: format!("change access at {}", Quoted(&access.scope)),
                why: "that lies outside the scopes of the changed objects".into(),
                scope: access.scope.clone(),
            });
        }
    }

    fn check_super_admins(&mut self) {
        let (old, new) = (self.old, &self.new.policy);
        let Some(group) = old.administration.super_admins.map(|id| old.groups.name(id)) else { return };
        let before = old.members_of(group);
        for id in before
            .iter()
            .filter(|id| old.principals[**id].declared && new.principals.find(old.principals.name(**id)).is_none())
        {
            self.refusals.insert(Refusal {
                change: format!("delete {}", Quoted(old.principals.name(*id))),
                why: "a super admin cannot be deleted".into(),
                scope: "/".into(),
            });
        }
        let any_enabled = |policy: &Policy| policy.members_of(group).iter().any(|id| !policy.principals[*id].disabled);
        if any_enabled(old) && !any_enabled(new) {
            self.refusals.insert(Refusal {
                change: format!("leave group {} without an enabled member", Quoted(group)),
                why: "the last super admin must stay".into(),
                scope: "/".into(),
            });
        }
    }
}
