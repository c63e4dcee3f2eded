//! Says whether a principal may turn one policy into another. All is judged under the old policy.

mod authority;
mod granting;
mod objects;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::Serialize;

pub(crate) use self::authority::Authority;
use self::objects::{Key, Object};
use crate::document::Verb;
use crate::inspect::Diff;
use crate::names::is_within;
use crate::snapshot::{Criticality, Governed, GroupId, Policy};
use crate::text::Quoted;
use crate::{InvalidQuery, Snapshot};

/// What a change does, and whether a principal may make it. It prints as text for people.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Judgement {
    /// Whether nothing is refused.
    pub allowed: bool,
    /// Each object that is created, updated or deleted, in words.
    pub changes: Vec<String>,
    /// Each change that the principal may not make, and why.
    pub refusals: Vec<Refusal>,
    /// The effect on access.
    pub diff: Diff,
}

/// A change that is refused.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Refusal {
    /// The change, in words.
    pub change: String,
    /// Why.
    pub why: String,
    /// The scope of what would change.
    pub scope: String,
}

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
        let authority = Authority::new(self, principal, groups)?;
        let (before, after) = (self.policy.objects(), new.policy.objects());
        let mut guard = Guard {
            old: &self.policy,
            new,
            authority,
            changes: changes((&self.policy, &before), (&new.policy, &after)),
            refusals: BTreeSet::new(),
        };
        let diff = self.diff_at(new, guard.authority.now);

        let reach = guard.check_authority();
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
        self.groups.find_at(self.scopes.find(key.scope)?, &key.name)
    }
}

struct Guard<'a> {
    old: &'a Policy,
    new: &'a Snapshot,
    authority: Authority<'a>,
    changes: Vec<Change<'a>>,
    refusals: BTreeSet<Refusal>,
}

impl<'a> Guard<'a> {
    /// Refuses each change that lacks its governing permission. Returns the scopes that were changed.
    fn check_authority(&mut self) -> BTreeSet<&'a str> {
        let mut reach = BTreeSet::new();
        for change in &self.changes {
            let scopes = self.scopes_touched(change);
            let why = self.settings(change).into_iter().find_map(|setting| {
                scopes
                    .iter()
                    .find_map(|scope| self.authority.require(change.key.kind, change.verb, scope, setting).err())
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
        let above = [self.old, &self.new.policy].into_iter().filter(|_| change.key.kind == Governed::Members).flat_map(
            |policy| {
                let parents = policy.group_at(change.key).map_or(&[][..], |group| policy.parents.from(group));
                policy
                    .parents
                    .closure(parents.iter().copied())
                    .into_iter()
                    .map(|group| policy.scopes.name(policy.groups.scope(group)))
            },
        );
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
            .filter(|(_, scope)| other.scopes.find(policy.scopes.name(*scope)).is_none());
        let mut made =
            made.filter(|(group, _)| *verb == Verb::Delete || other.groups.find(policy.groups.name(*group)).is_none());
        let is_principal = || {
            crate::names::Subject::parse(&key.detail)
                .is_some_and(|member| member.is(&self.authority.request.actor.subject, policy.case_insensitive_users))
        };
        match (key.kind, object.binding) {
            (_, Some(id)) => {
                policy.binding(id).generated
                    && made.any(|(group, _)| policy.inverse().binding_groups.from(id) == [*group])
            }
            (Governed::Groups, _) => made.any(|(group, _)| {
                policy.group_at(key) == Some(*group) && (*verb == Verb::Delete || policy.groups[*group].is_plain())
            }),
            (Governed::Members, _) => {
                let exempt = if *verb == Verb::Delete { other.group_at(key).is_none() } else { is_principal() };
                exempt && made.any(|(group, _)| policy.group_at(key) == Some(*group))
            }
            _ => false,
        }
    }

    /// The environments in which a change needs authority.
    fn settings(&self, Change { verb, key, object, policy }: &Change<'_>) -> Vec<crate::decision::Setting> {
        let limited = object.binding.and_then(|id| policy.binding(id).environments.as_deref());
        match (limited, key.kind) {
            (Some(environments), _) => {
                environments.iter().map(|id| self.authority.setting(policy.environments.name(*id))).collect()
            }
            (None, Governed::Environments) if *verb != Verb::Update && object.content == "false" => {
                vec![self.authority.everywhere(Criticality::NonCritical)]
            }
            _ => vec![self.authority.everywhere(Criticality::Critical)],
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
        ((*verb, key.kind) == (Verb::Delete, Governed::Roles) && used()).then(|| "it is still in use".into())
    }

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

impl Judgement {
    /// The judgement as Markdown, for a pull request.
    pub fn markdown(&self) -> String {
        let refusals = self
            .refusals
            .iter()
            .map(|refusal| format!("- {}\n", crate::inspect::diff::render::code(&refusal.to_string())));
        format!(
            "### {}\n{}\n{}",
            if self.allowed { "Allowed" } else { "Refused" },
            refusals.collect::<String>(),
            self.diff.markdown()
        )
    }
}

impl fmt::Display for Judgement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", self.diff)?;
        self.refusals.iter().try_for_each(|refusal| writeln!(f, "refused: {refusal}"))?;
        f.write_str(if self.allowed {
            "The principal may make this change."
        } else {
            "The principal may not make this change."
        })
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.change, self.why)
    }
}
