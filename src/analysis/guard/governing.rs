//! The check that the author has the permissions that govern each changed object, wherever it has an effect.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::changes::ObjectChange;
use super::dormant::{assertable_bindings, own_bindings};
use super::objects::ObjectId;
use super::{AdminRights, Proposal, Refusal};
use crate::analysis::diff::Direction;
use crate::analysis::stand_ins::NO_ENVIRONMENT;
use crate::base::names::{Subject, is_within};
use crate::engine::decision::QueryContext;
use crate::engine::model::{Criticality, DenyId, EnvironmentId, GovernedKind, GroupId, Policy, RoleId, ScopeId};
use crate::format::document::Verb;

/// Refuses each change that lacks a governing permission. Returns the scopes at which one was required.
pub(super) fn check<'a>(proposal: &Proposal<'a>, refusals: &mut BTreeSet<Refusal>) -> BTreeSet<&'a str> {
    let mut governed_scopes = BTreeSet::new();
    for change in proposal.changes {
        let scopes = required_scopes(proposal, change);
        if let Some(why) = reason_to_refuse(proposal, change, &scopes) {
            refusals.insert(Refusal { change: change.describe(), why, scope: change.key.scope.to_owned() });
        }
        governed_scopes.extend(scopes);
    }
    governed_scopes
}

/// Whether the author could make each of the changes at another scope than its own.
pub(super) fn governs_all_changes_at(proposal: &Proposal<'_>, scope: &str) -> bool {
    let changes = proposal.changes;
    proposal.analysis.comparison.formulas.budget.spend(10 * changes.len()).is_ok()
        && !changes.is_empty()
        && changes.iter().all(|change| missing_right(proposal, change, scope).is_none())
}

/// Says where the author's authority for a change is bound.
pub(super) struct Authority<'p, 'a> {
    proposal: &'p Proposal<'a>,
    /// What the changes need governed, each once.
    needs: Vec<(GovernedKind, Verb, QueryContext)>,
    is_at: HashMap<ScopeId, bool>,
}

impl<'p, 'a> Authority<'p, 'a> {
    pub fn of(proposal: &'p Proposal<'a>) -> Self {
        let mut needs = Vec::new();
        for change in proposal.changes.iter().filter(|change| !comes_or_goes_with_its_scope(proposal, change)) {
            for context in required_contexts(proposal.author.rights, change) {
                let need = (change.key.kind, change.verb, context);
                if !needs.contains(&need) {
                    needs.push(need);
                }
            }
        }
        Self { proposal, needs, is_at: HashMap::default() }
    }

    /// Whether the author has the governing permissions for all the changes at some scope above this one.
    pub fn is_bound_above(&mut self, scope: ScopeId) -> bool {
        let Proposal { old, author, .. } = *self.proposal;
        let governs_at = |scope: ScopeId| {
            self.needs.iter().all(|&(kind, verb, context)| {
                let is_allowed = |permission, position| author.is_allowed(permission, position, context, &|_| false);
                author.rights.require_by(kind, verb, old.scopes.name(scope), context, is_allowed).is_ok()
            })
        };
        old.scopes.upward(scope).skip(1).any(|above| *self.is_at.entry(above).or_insert_with(|| governs_at(above)))
    }
}

fn reason_to_refuse(proposal: &Proposal<'_>, change: &ObjectChange<'_>, scopes: &BTreeSet<&str>) -> Option<String> {
    if let Some(missing) = scopes.iter().find_map(|scope| missing_right(proposal, change, scope)) {
        return Some(missing);
    }
    let deletes_role = change.verb == Verb::Delete && change.key.kind == GovernedKind::Roles;
    if deletes_role && is_deleted_role_in_use(proposal.new, &change.key.name, change.key.scope) {
        return Some("it is still in use".to_owned());
    }
    None
}

/// What the author lacks to make a change at a scope, in words.
fn missing_right(proposal: &Proposal<'_>, change: &ObjectChange<'_>, scope: &str) -> Option<String> {
    let author = proposal.author;
    let counts = |deny| counts_against(proposal, deny, change);
    for context in required_contexts(author.rights, change) {
        let is_allowed = |permission, position| author.is_allowed(permission, position, context, &counts);
        let Err(missing) = author.rights.require_by(change.key.kind, change.verb, scope, context, is_allowed) else {
            continue;
        };
        let ignoring_denies = |permission, position| author.is_allowed(permission, position, context, &|_| false);
        let is_denied = author.rights.require_by(change.key.kind, change.verb, scope, context, ignoring_denies).is_ok();
        return Some(if is_denied { format!("{missing}, which a deny forbids") } else { missing.to_string() });
    }
    None
}

/// Whether a deny of the old policy can keep the author from making a change.
fn counts_against(proposal: &Proposal<'_>, id: DenyId, change: &ObjectChange<'_>) -> bool {
    // Otherwise a freeze of everything could never be lifted.
    if change.key.kind == GovernedKind::Denies && proposal.changed_denies.contains(&id) {
        return false;
    }
    // In a check, such a deny also covers a query that names no environment, and so it would stop all administration.
    let Some(environments) = &proposal.old.deny(id).environments else { return true };
    environments.iter().any(|id| is_change_in(proposal, change, proposal.old.environments.name(*id)))
}

/// A binding or a deny is in the environments that it covers. Anything else is in those where access changes.
fn is_change_in(proposal: &Proposal<'_>, change: &ObjectChange<'_>, environment: &str) -> bool {
    let policy = change.policy;
    let listed = match (change.id, change.key.kind) {
        (ObjectId::Binding(id), _) => &policy.binding(id).environments,
        (ObjectId::Deny(id), _) => &policy.deny(id).environments,
        (_, GovernedKind::Environments) => return change.key.name == environment,
        // Removing a member and disabling a principal must work during a freeze.
        (_, GovernedKind::Members | GovernedKind::Principals) => {
            return proposal.changes_access_in(Direction::Gain, environment)
                || enables_in(proposal, change, environment);
        }
        // A route decides what is asked in any environment.
        (_, GovernedKind::Routes | GovernedKind::Model) => return true,
        _ => {
            return [Direction::Gain, Direction::Loss]
                .into_iter()
                .any(|direction| proposal.changes_access_in(direction, environment));
        }
    };
    listed.as_ref().is_none_or(|ids| ids.iter().any(|id| policy.environments.name(*id) == environment))
}

/// Whether a change enables a principal who can reach a binding for an environment.
fn enables_in(proposal: &Proposal<'_>, change: &ObjectChange<'_>, environment: &str) -> bool {
    let Proposal { old, new, .. } = *proposal;
    let name = &change.key.name;
    if change.key.kind != GovernedKind::Principals || !old.is_disabled(name) || new.is_disabled(name) {
        return false;
    }
    let environment = new.environments.find(environment);
    let mut within_reach = own_bindings(new, name).into_iter().chain(assertable_bindings(new));
    within_reach.any(|id| new.binding(id).covers_environment(environment))
}

/// The scopes at which a change requires its governing permissions.
fn required_scopes<'a>(proposal: &Proposal<'a>, change: &ObjectChange<'a>) -> BTreeSet<&'a str> {
    let mut scopes = BTreeSet::new();
    if !comes_or_goes_with_its_scope(proposal, change) {
        scopes.insert(change.key.scope);
    }
    if change.key.kind != GovernedKind::Members {
        return scopes;
    }
    // A member of a group is a member of all its ancestors, wherever those are defined. Both policies
    // count, since the same change may give the group other parents.
    for policy in [proposal.old, proposal.new] {
        let Some(group) = change.group_in(policy) else { continue };
        let parents = policy.parents.from(group);
        for ancestor in policy.parents.closure(parents.iter().copied()) {
            // Leaving needs nothing from an ancestor, unless it lifts that ancestor's deny.
            if change.verb == Verb::Create || is_denied_group(policy, ancestor) {
                scopes.insert(policy.scopes.name(policy.groups.scope(ancestor)));
            }
        }
    }
    scopes
}

/// Whether an enabled deny names exactly this group in its `principals`.
pub(super) fn is_denied_group(policy: &Policy, group: GroupId) -> bool {
    policy.denies.iter().any(|deny| !deny.disabled && deny.principals.groups.binary_search(&group).is_ok())
}

/// Whether the change is only what a `scope_groups` template does for a scope that is added or removed.
///
/// A generated group is at the root. Without this exemption, someone who may add a project would also
/// need the permission to add groups there. The scope is a changed object of its own, and is governed.
fn comes_or_goes_with_its_scope(proposal: &Proposal<'_>, change: &ObjectChange<'_>) -> bool {
    let policy = change.policy;
    let is_deletion = change.verb == Verb::Delete;
    if let ObjectId::Binding(id) = change.id {
        return policy.binding(id).generated
            && matches!(policy.inverse().binding_groups.from(id), [group] if is_exempt_group(proposal, change, *group));
    }
    if !matches!(change.key.kind, GovernedKind::Groups | GovernedKind::Members) {
        return false;
    }
    let Some(group) = change.group_in(policy) else { return false };
    let is_exempt_change = match change.key.kind {
        // A new group that says more than the template does, such as that it can be asserted, is the author's.
        GovernedKind::Groups => is_deletion || policy.groups[group].is_plain(),
        // Members go with their group, but not if the group outlives its scope.
        _ if is_deletion => change.group_in(proposal.new).is_none(),
        // Whoever adds a scope may be the first member of its group.
        _ => is_author(proposal.author.rights, policy, &change.key.detail),
    };
    is_exempt_change && is_exempt_group(proposal, change, group)
}

/// Whether a group of `change.policy` is generated for a scope that the other policy lacks.
fn is_exempt_group(proposal: &Proposal<'_>, change: &ObjectChange<'_>, group: GroupId) -> bool {
    let policy = change.policy;
    let is_deletion = change.verb == Verb::Delete;
    // A template adopts a group that has its id. If that were exempt, an author could join an existing
    // group by choosing the name of a new scope.
    if !is_deletion && proposal.old.groups.find(policy.groups.name(group)).is_some() {
        return false;
    }
    let other = if is_deletion { proposal.new } else { proposal.old };
    let mut uses = policy.administration.generated.iter().filter(|generated| generated.group == group);
    uses.any(|generated| other.scopes.find(policy.scopes.name(generated.scope)).is_none())
}

fn is_author(author: &AdminRights<'_>, policy: &Policy, member: &str) -> bool {
    let Some(member) = Subject::parse(member) else { return false };
    member.is_same_as(&author.resolved.actor.subject, policy.case_insensitive_users)
}

/// The environments in which a change requires its governing permissions.
///
/// A binding that is limited to some environments requires them in each of those. Anything else can affect
/// every environment, critical ones included.
fn required_contexts(author: &AdminRights<'_>, change: &ObjectChange<'_>) -> Vec<QueryContext> {
    let policy = change.policy;
    // By name, because the ids may be the new policy's. One that the old policy lacks counts as critical.
    let in_each = |ids: &[EnvironmentId]| {
        ids.iter().map(|id| author.context_in(policy.environments.name(*id))).collect::<Vec<_>>()
    };
    if let ObjectId::Binding(id) = change.id
        && let Some(environments) = &policy.binding(id).environments
    {
        return in_each(environments);
    }
    // A deny that is limited to environments also covers the queries that name none.
    if let ObjectId::Deny(id) = change.id
        && let Some(environments) = &policy.deny(id).environments
    {
        return [in_each(environments), vec![author.context_in(NO_ENVIRONMENT)]].concat();
    }
    // An update of an environment changes `critical`, so it is critical in one of the policies.
    let adds_or_removes_non_critical = change.key.kind == GovernedKind::Environments
        && change.verb != Verb::Update
        && policy.resolve_context(&change.key.name, None).criticality == Criticality::NonCritical;
    let criticality = if adds_or_removes_non_critical { Criticality::NonCritical } else { Criticality::Critical };
    vec![author.context_in_every_environment(criticality)]
}

/// Whether a binding or a role of `new` still uses the name of a role that was deleted at `deleted_at`.
///
/// Usually the compiler rejects that. But if a scope above has a role with the same name, the users of the
/// deleted role silently get that one.
fn is_deleted_role_in_use(new: &Policy, name: &str, deleted_at: &str) -> bool {
    let is_within_deleted = |scope: ScopeId| is_within(new.scopes.name(scope), deleted_at);
    let takes_its_place = |role: RoleId| new.roles.name(role) == name && !is_within_deleted(new.roles.scope(role));

    for binding in &new.bindings {
        if takes_its_place(binding.role) && is_within_deleted(binding.scope) {
            return true;
        }
    }
    for role in new.roles.ids() {
        if new.includes.from(role).iter().copied().any(takes_its_place) && is_within_deleted(new.roles.scope(role)) {
            return true;
        }
    }
    false
}
