//! The compiled, immutable form of a policy.

mod administration;
mod edges;
mod ids;
mod model;
mod scopes;
mod table;

use std::sync::OnceLock;

use serde::Serialize;

pub(crate) use administration::{Administration, Governed, Governor};
pub(crate) use edges::Edges;
pub(crate) use ids::*;
pub(crate) use model::*;
pub(crate) use scopes::{Levels, Position, Scope, Scopes};
pub(crate) use table::Table;

use crate::decision::Cache;
use crate::{Diagnostic, Digest};

/// Everything that the compiler works out.
#[derive(Debug, Default)]
pub(crate) struct Policy {
    /// File names, indexed as places index them.
    pub files: Vec<String>,
    pub case_insensitive_users: bool,
    pub levels: Table<LevelId, ()>,
    pub scopes: Scopes,
    pub environments: Table<EnvironmentId, Environment>,
    pub types: Table<TypeId, ResourceType>,
    /// Named `type:action`.
    pub permissions: Table<PermissionId, Permission>,
    pub implications: Implications,
    pub roles: Table<RoleId, Role>,
    pub includes: Edges<RoleId, RoleId>,
    /// Every user and service account that the policy names, as canonical `kind:id`.
    pub principals: Table<PrincipalId, Principal>,
    pub user_profiles: foldhash::HashMap<PrincipalId, Profile>,
    pub groups: Table<GroupId, Group>,
    pub resource_groups: Table<ResourceGroupId, ResourceGroup>,
    /// Sorted by scope.
    pub bindings: Vec<Binding>,
    /// For each binding, the first one with the same role, level and conditions. A check judges that
    /// one instead, which keeps the few that it reads in the processor's cache.
    pub alike: Vec<BindingId>,
    pub administration: Administration,
    pub routes: crate::routing::Routes,
    /// The groups that list a principal.
    pub memberships: Edges<PrincipalId, GroupId>,
    /// The groups that a group is directly in.
    pub parents: Edges<GroupId, GroupId>,
    pub principal_bindings: Edges<PrincipalId, BindingId>,
    pub group_bindings: Edges<GroupId, BindingId>,
    /// The bindings for `user:*`, sorted.
    pub any_user: Vec<BindingId>,
    /// The bindings for `serviceaccount:*`, sorted.
    pub any_service_account: Vec<BindingId>,
    pub inverse: OnceLock<Inverse>,
    pub homes: OnceLock<Homes>,
}

/// The relations turned around. Checks have no need for them, so they are made on first use.
#[derive(Debug)]
pub(crate) struct Inverse {
    pub children: Edges<GroupId, GroupId>,
    pub members: Edges<GroupId, PrincipalId>,
    pub binding_groups: Edges<BindingId, GroupId>,
    pub binding_principals: Edges<BindingId, PrincipalId>,
}

/// The scope of each registered type and id, or `None` if several scopes have one.
pub(crate) type Homes = foldhash::HashMap<(TypeId, compact_str::CompactString), Option<ScopeId>>;

impl Policy {
    pub fn inverse(&self) -> &Inverse {
        self.inverse.get_or_init(|| Inverse {
            children: self.parents.reversed(),
            members: self.memberships.reversed(),
            binding_groups: self.group_bindings.reversed(),
            binding_principals: self.principal_bindings.reversed(),
        })
    }

    pub fn homes(&self) -> &Homes {
        self.homes.get_or_init(|| {
            let mut homes = Homes::default();
            for (kind, registry) in self.types.ids().map(|kind| (kind, &self.types[kind].registry)) {
                for id in registry.ids() {
                    homes
                        .entry((kind, registry.name(id).into()))
                        .and_modify(|home| *home = None)
                        .or_insert(Some(registry.scope(id)));
                }
            }
            homes
        })
    }

    /// Everyone who is in the group with this id at the root, directly or not.
    pub fn members_of(&self, group: &str) -> Vec<PrincipalId> {
        let groups = self.inverse().children.closure(self.groups.find(group));
        groups.into_iter().flat_map(|group| self.inverse().members.from(group)).copied().collect()
    }

    /// As `kind:id`.
    pub fn holder_name(&self, holder: Holder) -> String {
        match holder {
            Holder::Principal(id) => self.principals.name(id).into(),
            Holder::Group(id) => format!("group:{}", self.groups.name(id)),
        }
    }

    pub fn binding(&self, id: BindingId) -> &Binding {
        &self.bindings[id.index()]
    }

    /// A binding's resource group, unless it is a built-in one.
    pub fn resource_group<'a>(&'a self, binding: &'a Binding) -> Option<&'a ResourceGroup> {
        match &binding.coverage {
            Coverage::All | Coverage::ThisScope => None,
            Coverage::Named(id) => Some(&self.resource_groups[*id]),
            Coverage::Inline(group) => Some(group),
        }
    }
}

/// A compiled policy that answers queries. Share it between threads, and replace it whole when the
/// policy changes: its cache goes with it, so no stale entry can outlive a change.
#[derive(Debug)]
pub struct Snapshot {
    pub(crate) policy: Policy,
    pub(crate) cache: Cache,
    pub(crate) digest: Digest,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Snapshot {
    /// Empties the cache of effective permissions and sets its bound, which is
    /// [`DEFAULT_CACHE_BYTES`](crate::limits::DEFAULT_CACHE_BYTES) otherwise. Zero turns it off.
    #[must_use]
    pub fn with_cache_bytes(self, bytes: usize) -> Self {
        Self { cache: Cache::new(bytes), ..self }
    }

    /// The compiler's warnings, sorted by place.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The digest of the sources that this was compiled from.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// How much the policy and the cache hold.
    pub fn stats(&self) -> Stats {
        let policy = &self.policy;
        Stats {
            scopes: policy.scopes.len(),
            permissions: policy.permissions.len(),
            roles: policy.roles.len(),
            groups: policy.groups.len(),
            principals: policy.principals.len(),
            bindings: policy.bindings.len(),
            cache_entries: self.cache.len(),
            cache_bytes: self.cache.bytes(),
        }
    }
}

/// The size of a [`Snapshot`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// Scopes, `/` and implied ones included.
    pub scopes: usize,
    /// Declared permissions.
    pub permissions: usize,
    /// Roles.
    pub roles: usize,
    /// Groups.
    pub groups: usize,
    /// Users and service accounts that the policy names.
    pub principals: usize,
    /// Bindings.
    pub bindings: usize,
    /// Principals and asserted groups in the cache.
    pub cache_entries: usize,
    /// What the cache's entries count toward its bound.
    pub cache_bytes: usize,
}
