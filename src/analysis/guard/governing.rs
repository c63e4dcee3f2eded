//! Each change needs the permissions that govern it, wherever it has an effect.

use std::collections::BTreeSet;

use super::{Change, Guard, Refusal};
use crate::base::names::{Subject, is_within};
use crate::engine::decision::QueryContext;
use crate::engine::model::{Criticality, GovernedKind};
use crate::format::document::Verb;

impl<'a> Guard<'a> {
    /// Refuses each change that lacks its governing permission. Returns the scopes that were changed.
    pub(super) fn check_rights(&mut self) -> BTreeSet<&'a str> {
        let mut reach = BTreeSet::new();
        for change in &self.changes {
            let scopes = self.scopes_touched(change);
            let why = self.contexts(change).into_iter().find_map(|context| {
                scopes.iter().find_map(|scope| self.rights.require(change.key.kind, change.verb, scope, context).err())
            });
            self.refusals.extend(why.or_else(|| self.role_in_use(change)).map(|why| Refusal {
                change: change.words(),
                why,
                scope: change.key.scope.into(),
            }));
            reach.extend(scopes);
        }
        reach
    }

    /// The scopes at which a change needs authority.
    fn scopes_touched(&self, change: &Change<'a>) -> BTreeSet<&'a str> {
        let own = (!self.comes_with_its_scope(change)).then_some(change.key.scope);
        // A member of a group is a member of all above it, wherever those are defined.
        let above = [self.old, &self.new.policy]
            .into_iter()
            .filter(|_| change.key.kind == GovernedKind::Members)
            .flat_map(|policy| {
                let parents = policy.group_at(change.key).map_or(&[][..], |group| policy.parents.from(group));
                policy
                    .parents
                    .closure(parents.iter().copied())
                    .into_iter()
                    .map(|group| policy.scopes.name(policy.groups.scope(group)))
            });
        own.into_iter().chain(above).collect()
    }

    /// Whether this is a template's group or binding for a scope that comes or goes with it. A new
    /// group may start with the principal in it.
    fn comes_with_its_scope(&self, Change { verb, key, object, policy }: &Change<'_>) -> bool {
        let other = if *verb == Verb::Delete { &self.new.policy } else { self.old };
        let made = policy
            .administration
            .generated
            .iter()
            .filter(|made| other.scopes.find(policy.scopes.name(made.scope)).is_none());
        let mut made =
            made.filter(|made| *verb == Verb::Delete || other.groups.find(policy.groups.name(made.group)).is_none());
        let is_principal = || {
            Subject::parse(&key.detail)
                .is_some_and(|member| member.is(&self.rights.resolved.actor.subject, policy.case_insensitive_users))
        };
        match (key.kind, object.binding) {
            (_, Some(id)) => {
                policy.binding(id).generated
                    && made.any(|made| policy.inverse().binding_groups.from(id) == [made.group])
            }
            (GovernedKind::Groups, _) => made.any(|made| {
                policy.group_at(key) == Some(made.group)
                    && (*verb == Verb::Delete || policy.groups[made.group].is_plain())
            }),
            (GovernedKind::Members, _) => {
                let exempt = if *verb == Verb::Delete { other.group_at(key).is_none() } else { is_principal() };
                exempt && made.any(|made| policy.group_at(key) == Some(made.group))
            }
            _ => false,
        }
    }

    /// The environments in which a change needs authority.
    fn contexts(&self, Change { verb, key, object, policy }: &Change<'_>) -> Vec<QueryContext> {
        let limited = object.binding.and_then(|id| policy.binding(id).environments.as_deref());
        let is_non_critical = |name| policy.context(name, None).criticality == Criticality::NonCritical;
        match (limited, key.kind) {
            (Some(environments), _) => {
                environments.iter().map(|id| self.rights.context(policy.environments.name(*id))).collect()
            }
            (None, GovernedKind::Environments) if *verb != Verb::Update && is_non_critical(&key.name) => {
                vec![self.rights.everywhere(Criticality::NonCritical)]
            }
            _ => vec![self.rights.everywhere(Criticality::Critical)],
        }
    }

    /// A deleted role's users would not fail to compile if a role above has the same name.
    fn role_in_use(&self, Change { verb, key, .. }: &Change<'_>) -> Option<String> {
        let new = &self.new.policy;
        let uses = |role, scope| {
            new.roles.name(role) == key.name
                && is_within(new.scopes.name(scope), key.scope)
                && !is_within(new.scopes.name(new.roles.scope(role)), key.scope)
        };
        let used = || {
            new.bindings.iter().any(|binding| uses(binding.role, binding.scope))
                || new
                    .roles
                    .ids()
                    .any(|role| new.includes.from(role).iter().any(|included| uses(*included, new.roles.scope(role))))
        };
        ((*verb, key.kind) == (Verb::Delete, GovernedKind::Roles) && used()).then(|| "it is still in use".into())
    }
}
