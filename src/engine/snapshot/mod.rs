//! A compiled policy together with its cache.

mod cache;
mod effective;

use serde::Serialize;

pub(crate) use self::cache::Cache;
pub(crate) use self::effective::{Effective, EffectiveRef};
use crate::base::diagnostic::Diagnostic;
use crate::base::sources::Digest;
use crate::engine::model::Policy;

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
    /// [`DEFAULT_CACHE_BYTES`](crate::base::limits::DEFAULT_CACHE_BYTES) otherwise. Zero turns it off.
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
            denies: policy.denies.len(),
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
    /// Denies.
    pub denies: usize,
    /// Principals and asserted groups in the cache.
    pub cache_entries: usize,
    /// What the cache's entries count toward its bound.
    pub cache_bytes: usize,
}
