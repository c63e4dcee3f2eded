//! The compiled form of a deny.

use std::time::SystemTime;

use compact_str::CompactString;
use fixedbitset::FixedBitSet;

use super::{ConditionId, EnvironmentId, GroupId, Holder, PrincipalId, ScopeId};
use crate::base::names::SubjectKind;
use crate::format::syntax::Place;

/// Forbids permissions at a scope and below it.
#[derive(Debug)]
pub(crate) struct Deny {
    pub scope: ScopeId,
    /// Its `permissions` as written, such as `expense:*`.
    pub patterns: Vec<CompactString>,
    /// All that it covers: what the patterns stand for, and each action that would give one of those.
    pub permissions: FixedBitSet,
    pub principals: Audience,
    pub except: Audience,
    /// Sorted. `None` is every environment.
    pub environments: Option<Box<[EnvironmentId]>>,
    pub when: Option<ConditionId>,
    pub starts: Option<SystemTime>,
    pub expires: Option<SystemTime>,
    pub disabled: bool,
    pub id: Option<CompactString>,
    pub message: Option<CompactString>,
    pub place: Place,
}

/// Whom a deny's `principals` or `except` names. The default is nobody.
#[derive(Debug, Default)]
pub(crate) struct Audience {
    pub any_user: bool,
    pub any_service_account: bool,
    /// Sorted.
    pub principals: Vec<PrincipalId>,
    /// Sorted.
    pub groups: Vec<GroupId>,
}

impl Audience {
    pub fn everyone() -> Self {
        Self { any_user: true, any_service_account: true, ..Self::default() }
    }

    pub fn is_everyone(&self) -> bool {
        self.any_user && self.any_service_account
    }

    pub fn is_nobody(&self) -> bool {
        !self.any_user && !self.any_service_account && self.principals.is_empty() && self.groups.is_empty()
    }

    /// The principals and groups that it lists.
    pub fn holders(&self) -> impl Iterator<Item = Holder> {
        let principals = self.principals.iter().copied().map(Holder::Principal);
        principals.chain(self.groups.iter().copied().map(Holder::Group))
    }

    /// Whether it has the wildcard for a kind.
    #[inline]
    pub fn has_wildcard(&self, kind: SubjectKind) -> bool {
        match kind {
            SubjectKind::User => self.any_user,
            SubjectKind::ServiceAccount => self.any_service_account,
            SubjectKind::Group => false,
        }
    }
}

impl Deny {
    /// Whether it applies in a query's environment, which is `None` if the query names no declared one.
    ///
    /// Leaving the environment out, or misspelling it, must not get round a deny.
    #[inline]
    pub fn covers_environment(&self, environment: Option<EnvironmentId>) -> bool {
        match (&self.environments, environment) {
            (Some(listed), Some(id)) => listed.binary_search(&id).is_ok(),
            _ => true,
        }
    }

    /// Whether it is enabled, has started and has not expired. The clock is read only if it has such a time.
    #[inline]
    pub fn is_in_force(&self, now: impl Fn() -> SystemTime) -> bool {
        !self.disabled && self.starts.is_none_or(|start| start <= now()) && self.expires.is_none_or(|end| now() < end)
    }
}
