//! Warns of a deny that covers nothing, or that someone whom it is meant for could get round.

use foldhash::HashSet;

use super::ends_before_it_starts;
use super::solver::Solver;
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Quoted;
use crate::engine::model::{Deny, GroupId, Id, PermissionId, Policy, PrincipalId};
use crate::engine::symbolic::{Budget, OverBudget};
use crate::format::syntax::Reporter;

/// For walking the groups of all denies together. It is apart from the solver's, which hard conditions could use up.
const GROUP_STEPS: usize = 20_000_000;

pub(super) fn warn_of_denies(policy: &Policy, solver: &mut Solver<'_>, reporter: &mut Reporter<'_>) {
    let groups = GroupWalk { policy, budget: Budget::new(GROUP_STEPS) };
    for deny in policy.denies.iter().filter(|deny| !deny.disabled) {
        if deny.expires.is_some_and(|end| end <= solver.now) {
            reporter.warning(deny.place, "the deny has expired");
            continue;
        }
        if let Some(cause) = why_deny_covers_nothing(&groups, deny, solver) {
            reporter.warning(deny.place, format!("the deny covers nothing: {cause}"));
            continue;
        }
        // `!has(context.mfa)` is false whenever its fact is there too, but it can be true, and is meant so.
        if deny.when.is_some_and(|condition| solver.is_never_true(condition)) {
            reporter.warning(deny.place, "the deny's condition is never true, so it applies only if a fact is missing");
        }
        if let Ok(Some(group)) = groups.reached_only_by_assertion(deny) {
            let name = Quoted(policy.groups.name(group));
            reporter
                .warning(deny.place, format!("a query gets round the deny by not asserting the group {name}"))
                .help("it is a platform group that lists no members; list or sync them, or deny all `except` a group");
        }
    }
}

fn why_deny_covers_nothing(groups: &GroupWalk<'_>, deny: &Deny, solver: &mut Solver<'_>) -> Option<&'static str> {
    if ends_before_it_starts(deny.starts, deny.expires) {
        return Some("it has expired by the time it starts");
    }
    if !has_type_within_scope(groups.policy, deny) {
        return Some("no type of its permissions exists at or below its scope");
    }
    if matches!(groups.spares_everyone(deny), Ok(true)) {
        return Some("`except` has everyone whom it names");
    }
    // Without an environment, a query meets every deny. So this leaves only the time and the condition.
    if deny.when.is_some() && solver.never_holds(|query| query.forbidden_by(deny)) {
        return Some("its condition is false whenever it is in force");
    }
    None
}

fn has_type_within_scope(policy: &Policy, deny: &Deny) -> bool {
    let own_level = policy.scopes[deny.scope].level;
    deny.permissions.ones().any(|index| {
        let type_levels = policy.types[policy.permissions[PermissionId::new(index)].resource_type].levels;
        policy.levels.ids().any(|level| level >= own_level && type_levels.contains(level))
    })
}

/// Answers questions about whom denies name.
struct GroupWalk<'p> {
    policy: &'p Policy,
    budget: Budget,
}

impl GroupWalk<'_> {
    /// The groups, and all that are nested in them, sorted.
    fn with_nested(&self, groups: &[GroupId]) -> Result<Vec<GroupId>, OverBudget> {
        self.budget.spend(1)?;
        let nested = self.policy.inverse().children.closure(groups.iter().copied());
        self.budget.spend(nested.len())?;
        Ok(nested)
    }

    /// Whether `except` has all whom the deny names. A group without members stands for those that it will have.
    fn spares_everyone(&self, deny: &Deny) -> Result<bool, OverBudget> {
        let Deny { principals, except, .. } = deny;
        if except.is_everyone() {
            return Ok(true);
        }
        let is_left = |kind| principals.has_wildcard(kind) && !except.has_wildcard(kind);
        if except.is_nobody() || is_left(SubjectKind::User) || is_left(SubjectKind::ServiceAccount) {
            return Ok(false);
        }

        let policy = self.policy;
        let inverse = policy.inverse();
        let spared_groups = self.with_nested(&except.groups)?;
        let mut named = principals.principals.clone();
        for group in self.with_nested(&principals.groups)? {
            let members = inverse.members.from(group);
            let is_empty = members.is_empty() && inverse.children.from(group).is_empty();
            if (is_empty || policy.is_assertable(group)) && spared_groups.binary_search(&group).is_err() {
                return Ok(false);
            }
            named.extend(members);
        }
        let mut spared: HashSet<PrincipalId> = except.principals.iter().copied().collect();
        spared.extend(spared_groups.iter().flat_map(|group| inverse.members.from(*group)));
        self.budget.spend(named.len() + spared.len())?;

        let has_spared_kind = |id: PrincipalId| {
            Subject::parse(policy.principals.name(id)).is_some_and(|subject| except.has_wildcard(subject.kind))
        };
        Ok(named.into_iter().all(|id| spared.contains(&id) || has_spared_kind(id)))
    }

    /// A platform group in which the policy has nobody, and which the deny names itself or through custom groups.
    ///
    /// The teams within a platform group that does have members are left alone: a directory has some empty ones.
    fn reached_only_by_assertion(&self, deny: &Deny) -> Result<Option<GroupId>, OverBudget> {
        if deny.principals.is_everyone() || deny.principals.groups.is_empty() {
            return Ok(None);
        }
        let policy = self.policy;
        let inverse = policy.inverse();
        let spared_groups = self.with_nested(&deny.except.groups)?;
        let mut seen = HashSet::default();
        let mut pending: Vec<GroupId> = deny.principals.groups.iter().rev().copied().collect();
        while let Some(group) = pending.pop() {
            self.budget.spend(1)?;
            if !seen.insert(group) || spared_groups.binary_search(&group).is_ok() {
                continue;
            }
            if !policy.is_assertable(group) {
                pending.extend(inverse.children.from(group).iter().rev());
            } else if self.with_nested(&[group])?.iter().all(|nested| inverse.members.from(*nested).is_empty()) {
                return Ok(Some(group));
            }
        }
        Ok(None)
    }
}
