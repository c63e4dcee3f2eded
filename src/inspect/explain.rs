//! Says why a query is allowed or denied.

use std::collections::VecDeque;
use std::fmt;

use foldhash::HashMap;
use serde::Serialize;

use super::{BindingView, timestamp};
use crate::decision::{Actor, Request};
use crate::snapshot::{BindingId, Criticality, Edges, GroupId, Id, PermissionId, Policy, RoleId};
use crate::text::{Plain, Quoted, near_miss, quoted_list};
use crate::{BindingRef, InvalidQuery, Query, Reason, Snapshot};

/// How many bindings a deny shows.
const SHOWN: usize = 10;

/// Why a query got its answer. It prints as text for people.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explanation<'a> {
    /// The answer.
    pub allowed: bool,
    /// The reason that a check gives.
    pub reason: Reason,
    /// That reason in words.
    pub message: String,
    /// For an allow, how it comes about.
    pub grant: Option<Grant<'a>>,
    /// For a deny, the principal's bindings that came closest, the closest first.
    pub misses: Vec<Miss<'a>>,
    /// How many more came less close.
    pub more_misses: usize,
}

/// The way from a principal to a permission.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Grant<'a> {
    /// The binding that grants it.
    pub binding: BindingRef<'a>,
    /// From the principal to whom the binding names: groups, or a wildcard such as `user:*`.
    pub through: Vec<String>,
    /// Whether the first group is one that the query asserted.
    pub asserted: bool,
    /// From the binding's role, through `includes`, to the role that lists the permission.
    pub roles: Vec<&'a str>,
    /// From the entry of that role, which may be a wildcard, through implied actions, to the permission.
    pub permissions: Vec<&'a str>,
}

/// A binding that does not grant a query.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Miss<'a> {
    /// The binding.
    pub binding: BindingRef<'a>,
    /// The first condition that it fails.
    pub reason: Reason,
    /// That condition in words, with the values that failed it.
    pub message: String,
}

impl Snapshot {
    /// Decides a query and says why.
    ///
    /// # Errors
    ///
    /// If the query is malformed.
    pub fn explain(&self, query: &Query<'_>) -> Result<Explanation<'_>, InvalidQuery> {
        // One time for all that follows, or a binding could expire halfway.
        let query = &query.at(query.time.unwrap_or_else(std::time::SystemTime::now));
        let (policy, request) = (&self.policy, self.policy.request(query)?);
        let verdict = self.decide(&request);
        let reason = verdict.err().unwrap_or(Reason::Granted);
        let near =
            near_miss(query.permission, policy.permissions.names()).filter(|_| reason == Reason::UnknownPermission);
        let message =
            format!("{reason}{}", near.map(|near| format!("; did you mean {}?", Quoted(near))).unwrap_or_default());

        let grant = verdict.ok().zip(request.permission).map(|(binding, permission)| {
            let (through, asserted) = policy.path_to_binding(&request.actor, binding);
            let (roles, permissions) = policy.path_to_permission(policy.binding(binding).role, permission);
            Grant { binding: BindingRef::new(policy, binding), through, asserted, roles, permissions }
        });
        let mut misses = match request.permission {
            Some(permission) if (Reason::NoBinding..Reason::Granted).contains(&reason) => {
                self.misses(query, &request, permission)
            }
            _ => Vec::new(),
        };
        let more_misses = misses.drain(SHOWN.min(misses.len())..).count();
        Ok(Explanation { allowed: verdict.is_ok(), reason, message, grant, misses, more_misses })
    }

    fn misses(&self, query: &Query<'_>, request: &Request<'_>, permission: PermissionId) -> Vec<Miss<'_>> {
        let policy = &self.policy;
        let judged: HashMap<_, _> = self.judge_each(request).into_iter().collect();
        let miss = |id: BindingId| {
            let (binding, reaches) = (policy.binding(id), judged.contains_key(&id));
            let holds = policy.roles[binding.role].holds(Criticality::NonCritical, permission);
            let (reason, message) = match judged.get(&id) {
                Some(outcome) => outcome.err().map(|reason| (reason, policy.failure(id, reason, query, request)))?,
                None => holds.then(|| (Reason::NoBinding, format!("does not reach {}", Quoted(query.scope))))?,
            };
            let shared = policy
                .scopes
                .upward(binding.scope)
                .filter(|scope| policy.scopes.is_within(request.position.nearest, *scope))
                .count();
            Some(((reason, holds, reaches, shared), Miss { binding: BindingRef::new(policy, id), reason, message }))
        };
        let mut misses: Vec<_> = self.bindings_of(&request.actor).into_iter().filter_map(miss).collect();
        misses.sort_by_key(|(closeness, _)| std::cmp::Reverse(*closeness));
        misses.into_iter().map(|(_, miss)| miss).collect()
    }
}

/// A shortest path from one of the starts to a goal.
fn path<I: Id>(
    edges: &Edges<I, I>,
    starts: impl IntoIterator<Item = I>,
    is_goal: impl Fn(I) -> bool,
) -> Option<Vec<I>> {
    let mut queue: VecDeque<_> = starts.into_iter().collect();
    let mut came_from: HashMap<_, _> = queue.iter().map(|start| (*start, None)).collect();
    while let Some(at) = queue.pop_front() {
        if is_goal(at) {
            let backward: Vec<_> = std::iter::successors(Some(at), |at| came_from[at]).collect();
            return Some(backward.into_iter().rev().collect());
        }
        for next in edges.from(at) {
            came_from.entry(*next).or_insert_with(|| {
                queue.push_back(*next);
                Some(at)
            });
        }
    }
    None
}

impl Policy {
    /// The groups from one of `starts` to one that the binding names.
    pub(super) fn groups_to_binding(
        &self,
        starts: impl IntoIterator<Item = GroupId>,
        binding: BindingId,
    ) -> Option<Vec<String>> {
        let groups =
            path(&self.parents, starts, |group| self.group_bindings.from(group).binary_search(&binding).is_ok())?;
        Some(groups.into_iter().map(|group| format!("group:{}", self.groups.name(group))).collect())
    }

    fn path_to_binding(&self, actor: &Actor<'_>, binding: BindingId) -> (Vec<String>, bool) {
        let known = actor.subject.canonical(self.case_insensitive_users, |name| self.principals.find(name));
        let (steps, asserted) = if known.is_some_and(|id| self.principal_bindings.from(id).contains(&binding)) {
            (Vec::new(), false)
        } else if let Some(groups) =
            known.and_then(|id| self.groups_to_binding(self.memberships.from(id).iter().copied(), binding))
        {
            (groups, false)
        } else if self.wildcard_bindings(actor.subject.kind).contains(&binding) {
            (vec![format!("{}:*", actor.subject.kind.as_str())], false)
        } else {
            (self.groups_to_binding(self.asserted(actor), binding).unwrap_or_default(), true)
        };
        (
            [actor.subject.canonical(self.case_insensitive_users, str::to_owned)].into_iter().chain(steps).collect(),
            asserted,
        )
    }

    fn path_to_permission(&self, role: RoleId, asked: PermissionId) -> (Vec<&str>, Vec<&str>) {
        // Only a role that holds a non-critical form alone loses it in a critical environment.
        let holds = |criticality, permission| self.roles[role].holds(criticality, permission);
        let form = self.implications.non_critical.iter().find(|(form, full)| {
            *full == asked && !holds(Criticality::Unnamed, asked) && holds(Criticality::Unnamed, *form)
        });
        let held = form.map_or(asked, |(form, _)| *form);
        let entry = |role: RoleId| {
            let paths = self.roles[role].listed.iter().filter_map(|(pattern, ids)| {
                Some((pattern, path(&self.implications.gives, ids.iter().copied(), |id| id == held)?))
            });
            paths.min_by_key(|(_, path)| path.len())
        };
        let roles = path(&self.includes, [role], |role| entry(role).is_some()).unwrap_or_default();
        let steps = roles.last().and_then(|role| entry(*role)).into_iter().flat_map(|(pattern, path)| {
            [pattern.as_str()].into_iter().chain(path.into_iter().chain([asked]).map(|id| self.permissions.name(id)))
        });
        let mut permissions: Vec<_> = steps.collect();
        permissions.dedup();
        (roles.into_iter().map(|role| self.roles.name(role)).collect(), permissions)
    }

    /// Words for a condition that the rule found a binding to fail.
    fn failure(&self, id: BindingId, reason: Reason, query: &Query<'_>, request: &Request<'_>) -> String {
        let view = BindingView::new(self, id);
        let asked = if query.environment.is_empty() {
            "you named none".into()
        } else {
            format!("you asked for {}", Quoted(query.environment))
        };
        match reason {
            Reason::BindingDisabled => "is disabled".into(),
            Reason::BindingExpired => {
                format!("expired at {}", self.binding(id).expires.map(timestamp).unwrap_or_default())
            }
            Reason::EnvironmentNotCovered => format!("is limited to {}; {asked}", quoted_list(view.environments)),
            Reason::NonCriticalOnly => format!("holds it only for declared, non-critical environments; {asked}"),
            Reason::GrantedAtWrongLevel => {
                let counts = |level: &_| {
                    request.permission.is_some_and(|asked| self.permissions[asked].grant_levels.contains(*level))
                };
                let levels = quoted_list(self.levels.ids().filter(counts).map(|level| self.levels.name(level)));
                format!("is at level {}, and the permission takes effect only from {levels}", Quoted(view.level))
            }
            Reason::ResourceNotCovered => {
                let resource = if query.resource_id.is_empty() {
                    "a query with no resource id".into()
                } else {
                    Quoted(query.resource_id).to_string()
                };
                let group = view
                    .resource_group
                    .map_or("its selectors do".into(), |name| format!("resource group {} does", Quoted(name)));
                format!("{group} not cover {resource} at {}", Quoted(query.scope))
            }
            Reason::GateClosed => {
                let gate = self
                    .gate_request(request)
                    .and_then(|(level, gate)| Some((self.levels.name(level), self.permissions.name(gate.permission?))));
                let (level, permission) = gate.unwrap_or_default();
                format!("reaches level {} only where you also have {}", Quoted(level), Quoted(permission))
            }
            _ => format!("does not hold {}", Quoted(query.permission)),
        }
    }
}

impl fmt::Display for Explanation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Grant { binding, through, asserted, roles, permissions }) = &self.grant {
            let note = if *asserted { " (the first group is asserted)" } else { "" };
            write!(f, "allow: granted by {binding}\n  who:  {}{note}", Plain(&through.join(" -> ")))?;
            return write!(f, "\n  role: {}\n  what: {}", Plain(&roles.join(" -> ")), Plain(&permissions.join(" -> ")));
        }
        write!(f, "deny: {}", self.message)?;
        self.misses.iter().try_for_each(|miss| write!(f, "\n  {}: {}", miss.binding, miss.message))?;
        if self.more_misses > 0 { write!(f, "\n  and {} more bindings", self.more_misses) } else { Ok(()) }
    }
}
