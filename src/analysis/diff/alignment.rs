//! Matches the scopes, permissions, environments, groups and principals of two policies by name.
//!
//! An id means nothing in the other policy. So the diff numbers each scope, permission and environment that either
//! has, and keeps a pair of ids for it. Every pair in the diff is indexed by [`OLD`] and [`NEW`].

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;

use crate::analysis::stand_ins::{NO_ENVIRONMENT, UNDECLARED_ENVIRONMENT};
use crate::base::names::is_within;
use crate::engine::decision::QueryContext;
use crate::engine::model::{GroupId, Holder, Id, LevelId, PermissionId, Policy, PrincipalId, ScopeId, ScopePosition};

pub(in crate::analysis) const OLD: usize = 0;
pub(in crate::analysis) const NEW: usize = 1;
pub(super) const SIDES: [usize; 2] = [OLD, NEW];

/// Two policies, and what corresponds to what.
pub(in crate::analysis) struct Alignment<'a> {
    pub policies: [&'a Policy; 2],
    /// Each scope comes just before all that lie below it.
    pub scopes: Vec<AlignedScope<'a>>,
    /// Sorted by name.
    pub permissions: Vec<AlignedPermission<'a>>,
    /// A query without one, then the declared ones, then an undeclared one.
    pub environments: Vec<AlignedEnvironment<'a>>,
    scope_numbers: [Vec<usize>; 2],
    permission_numbers: [Vec<usize>; 2],
    /// For each group, the one with the same scope and name in the other policy.
    group_twins: [Vec<Option<GroupId>>; 2],
    principal_twins: [Vec<Option<PrincipalId>>; 2],
}

pub(in crate::analysis) struct AlignedScope<'a> {
    pub path: &'a str,
    pub depth: usize,
    /// `None` for the root.
    pub parent: Option<usize>,
    /// The number of the first scope that does not lie below it.
    pub end: usize,
    /// The nearest scope at or above it that each policy declares.
    pub nearest: [ScopeId; 2],
}

pub(in crate::analysis) struct AlignedPermission<'a> {
    pub name: &'a str,
    pub ids: [Option<PermissionId>; 2],
}

pub(in crate::analysis) struct AlignedEnvironment<'a> {
    pub name: &'a str,
    pub contexts: [QueryContext; 2],
}

impl<'a> Alignment<'a> {
    pub fn new(policies: [&'a Policy; 2]) -> Self {
        let scopes = align_scopes(policies);
        let mut scope_numbers = policies.map(|policy| vec![0; policy.scopes.len()]);
        // Backwards, so that a scope's own entry is written after those of the undeclared ones below it.
        for (number, scope) in scopes.iter().enumerate().rev() {
            for side in SIDES {
                scope_numbers[side][scope.nearest[side].index()] = number;
            }
        }

        let names: BTreeSet<&str> = policies.iter().flat_map(|policy| policy.permissions.names()).collect();
        let mut permissions = Vec::new();
        let mut permission_numbers = policies.map(|policy| vec![0; policy.permissions.len()]);
        for (number, name) in names.into_iter().enumerate() {
            let ids = policies.map(|policy| policy.permissions.find(name));
            for side in SIDES {
                if let Some(id) = ids[side] {
                    permission_numbers[side][id.index()] = number;
                }
            }
            permissions.push(AlignedPermission { name, ids });
        }

        let declared: BTreeSet<&str> = policies.iter().flat_map(|policy| policy.environments.names()).collect();
        let mut environments = Vec::new();
        for name in [NO_ENVIRONMENT].into_iter().chain(declared).chain([UNDECLARED_ENVIRONMENT]) {
            environments
                .push(AlignedEnvironment { name, contexts: policies.map(|policy| policy.resolve_context(name, None)) });
        }

        let [old, new] = policies;
        Self {
            policies,
            scopes,
            permissions,
            environments,
            scope_numbers,
            permission_numbers,
            group_twins: [group_twins(old, new), group_twins(new, old)],
            principal_twins: [principal_twins(old, new), principal_twins(new, old)],
        }
    }

    pub fn scope_number(&self, side: usize, scope: ScopeId) -> usize {
        self.scope_numbers[side][scope.index()]
    }

    pub fn permission_number(&self, side: usize, permission: PermissionId) -> usize {
        self.permission_numbers[side][permission.index()]
    }

    /// A set of one policy's permissions, by their numbers here.
    pub fn permission_set(&self, side: usize, ids: &FixedBitSet) -> FixedBitSet {
        let mut set = self.no_permissions();
        set.extend(ids.ones().map(|index| self.permission_numbers[side][index]));
        set
    }

    pub fn no_permissions(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(self.permissions.len())
    }

    pub fn all_permissions(&self) -> FixedBitSet {
        let mut set = self.no_permissions();
        set.insert_range(..);
        set
    }

    /// Whether `scope` is `ancestor` or lies below it.
    pub fn is_within(&self, scope: usize, ancestor: usize) -> bool {
        ancestor <= scope && scope < self.scopes[ancestor].end
    }

    /// A scope, then its ancestors up to the root.
    pub fn upward(&self, scope: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(scope), |scope| self.scopes[*scope].parent)
    }

    /// In one policy, a scope or, at a greater depth, one below it that neither policy declares.
    pub fn position(&self, side: usize, scope: usize, depth: usize) -> ScopePosition {
        ScopePosition { nearest: self.scopes[scope].nearest[side], level: LevelId::new(depth) }
    }

    /// How many levels the deeper of the policies has.
    pub fn levels(&self) -> usize {
        self.policies[OLD].levels.len().max(self.policies[NEW].levels.len())
    }

    /// A bit for each depth at which a permission's resource type exists in one policy.
    pub fn depths_of(&self, side: usize, permission: usize) -> u32 {
        let policy = self.policies[side];
        let Some(id) = self.permissions[permission].ids[side] else { return 0 };
        let levels = policy.types[policy.permissions[id].resource_type].levels;
        policy.levels.ids().filter(|level| levels.contains(*level)).map(|level| 1 << level.index()).sum()
    }

    pub fn group_twin(&self, side: usize, group: GroupId) -> Option<GroupId> {
        self.group_twins[side][group.index()]
    }

    pub fn principal_twin(&self, side: usize, principal: PrincipalId) -> Option<PrincipalId> {
        self.principal_twins[side][principal.index()]
    }

    /// The same for a principal or group and for its twin: that of the old policy, if there is one.
    pub fn identity(&self, side: usize, holder: Holder) -> (usize, Holder) {
        let twin = match holder {
            _ if side == OLD => None,
            Holder::Group(group) => self.group_twin(side, group).map(Holder::Group),
            Holder::Principal(principal) => self.principal_twin(side, principal).map(Holder::Principal),
        };
        twin.map_or((side, holder), |twin| (OLD, twin))
    }
}

fn align_scopes(policies: [&Policy; 2]) -> Vec<AlignedScope<'_>> {
    let [old, new] = policies;
    let added = new.scopes.names().filter(|path| old.scopes.find(path).is_none());
    let mut paths: Vec<&str> = old.scopes.names().chain(added).collect();
    // With `/` before every other character, `/a/b` sorts between `/a` and `/a-b`.
    paths.sort_by_cached_key(|path| path.replace('/', "\0"));

    let mut scopes: Vec<AlignedScope<'_>> = Vec::with_capacity(paths.len());
    let mut open: Vec<usize> = Vec::new();
    for (number, &path) in paths.iter().enumerate() {
        while let Some(left) = open.pop_if(|above| !is_within(path, scopes[*above].path)) {
            scopes[left].end = number;
        }
        let parent = open.last().copied();
        let inherited = parent.map_or([ScopeId::ROOT; 2], |parent| scopes[parent].nearest);
        let nearest = SIDES.map(|side| policies[side].scopes.find(path).unwrap_or(inherited[side]));
        scopes.push(AlignedScope { path, depth: open.len(), parent, end: paths.len(), nearest });
        open.push(number);
    }
    scopes
}

fn group_twins(own: &Policy, other: &Policy) -> Vec<Option<GroupId>> {
    let groups = &own.groups;
    groups.ids().map(|id| other.find_group(own.scopes.name(groups.scope(id)), groups.name(id))).collect()
}

fn principal_twins(own: &Policy, other: &Policy) -> Vec<Option<PrincipalId>> {
    own.principals.names().map(|name| other.principals.find(name)).collect()
}
