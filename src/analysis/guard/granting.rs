//! Nobody grants what they do not hold: neither now, nor through something that has no effect yet.

use foldhash::{HashMap, HashSet};

use super::{Change, Guard, Refusal};
use crate::analysis::access::Access;
use crate::analysis::diff::{Diff, Direction};
use crate::base::text::Quoted;
use crate::engine::model::{BindingId, Criticality, GovernedKind, Policy, RoleId};
use crate::format::document::Verb;

impl Guard<'_> {
    pub(super) fn check_held(&mut self, diff: &Diff) {
        let whole: HashSet<_> = self.added_bindings().into_iter().chain(self.bindings_with_new_members()).collect();
        let offered = whole.into_iter().map(|id| (id, None)).chain(self.redefined_bindings());
        let granted: Vec<_> = offered.flat_map(|(id, was)| self.granted_beyond(id, was)).collect();
        let gains = diff.changes.iter().filter(|change| change.direction == Direction::Gain);
        for access in gains.flat_map(|change| &change.access).chain(&granted) {
            if let Some(permission) = self.rights.lacks(self.new, access) {
                self.refusals.insert(Refusal {
                    change: format!("grant {} at {}", Quoted(permission), Quoted(&access.scope)),
                    why: "nobody may grant more than they hold, or for longer".into(),
                    scope: access.scope.clone(),
                });
            }
        }
    }

    fn of_kind(&self, kind: GovernedKind) -> impl Iterator<Item = &Change<'_>> {
        self.changes.iter().filter(move |change| change.key.kind == kind)
    }

    /// The new bindings, less those that only narrow one that is removed.
    fn added_bindings(&self) -> Vec<BindingId> {
        let (old, new) = (self.old, &self.new.policy);
        let bindings = |verb| {
            self.of_kind(GovernedKind::Bindings)
                .filter(move |change| change.verb == verb)
                .filter_map(|change| change.object.binding)
        };
        let mut removed = HashMap::<_, Vec<_>>::default();
        bindings(Verb::Delete).for_each(|id| removed.entry(old.grant_fingerprint(id)).or_default().push(id));
        let narrows = |id| {
            removed.get(&new.grant_fingerprint(id)).into_iter().flatten().any(|was| is_narrower((new, id), (old, *was)))
        };
        bindings(Verb::Create).filter(|id| !narrows(*id)).collect()
    }

    /// The bindings of the groups that gain a member, and of those above them.
    fn bindings_with_new_members(&self) -> Vec<BindingId> {
        let new = &self.new.policy;
        let joined = self.of_kind(GovernedKind::Members).filter(|change| change.verb == Verb::Create);
        let groups = new.parents.closure(joined.filter_map(|change| new.group_at(change.key)));
        groups.into_iter().flat_map(|group| new.group_bindings.from(group)).copied().collect()
    }

    /// The bindings whose resource group or role may have changed, the latter with the old role.
    fn redefined_bindings(&self) -> Vec<(BindingId, Option<RoleId>)> {
        let (old, new) = (self.old, &self.new.policy);
        let altered: HashSet<_> =
            self.of_kind(GovernedKind::ResourceGroups).map(|change| (change.key.scope, &*change.key.name)).collect();
        let roles_changed = self.of_kind(GovernedKind::Roles).next().is_some();
        let redefined = |id| {
            let (binding, groups) = (new.binding(id), &new.resource_groups);
            if binding
                .coverage
                .named()
                .is_some_and(|group| altered.contains(&(new.scopes.name(groups.scope(group)), groups.name(group))))
            {
                return Some((id, None));
            }
            let home = old.scopes.find(new.scopes.name(new.roles.scope(binding.role))).filter(|_| roles_changed)?;
            Some((id, Some(old.roles.find_at(home, new.roles.name(binding.role))?)))
        };
        new.binding_ids().filter_map(redefined).collect()
    }

    /// What a binding grants, less the permissions that the old role `was` held.
    fn granted_beyond(&self, id: BindingId, was: Option<RoleId>) -> Vec<Access> {
        let (old, new) = (self.old, &self.new.policy);
        let role = &new.roles[new.binding(id).role];
        let is_new = |permission: &_| {
            let before =
                was.and_then(|was| Some((&old.roles[was], old.permissions.find(new.permissions.name(*permission))?)));
            Criticality::ALL.into_iter().any(|criticality| {
                role.holds(criticality, *permission)
                    && !before.is_some_and(|(role, same)| role.holds(criticality, same))
            })
        };
        new.permissions
            .ids()
            .filter(is_new)
            .flat_map(|permission| self.new.granted_by(id, permission, self.rights.now))
            .collect()
    }
}

/// Whether a binding is for no more principals, environments or time than another.
fn is_narrower((new, id): (&Policy, BindingId), (old, was): (&Policy, BindingId)) -> bool {
    let (after, before) = (new.binding(id), old.binding(was));
    let environments = match (&after.environments, &before.environments) {
        (_, None) => true,
        (None, Some(_)) => false,
        (Some(own), Some(others)) => own
            .iter()
            .all(|id| old.environments.find(new.environments.name(*id)).is_some_and(|id| others.contains(&id))),
    };
    let principals = old.qualified_principals(was);
    environments
        && (after.disabled || !before.disabled)
        && before.expires.is_none_or(|end| after.expires.is_some_and(|own| own <= end))
        && new.qualified_principals(id).iter().all(|name| principals.binary_search(name).is_ok())
}
