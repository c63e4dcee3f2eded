//! Decides queries from a snapshot. Start with `rule.rs`, which has the rule and the steps of a check.

mod actor;
mod coverage;
mod facts;
mod query;
mod reason;
mod resolved;
mod rule;
mod search;

use std::fmt;

use serde::Serialize;

pub(crate) use self::actor::Actor;
pub use self::query::{InvalidQuery, Query};
pub use self::reason::Reason;
pub(crate) use self::resolved::{QueryContext, ResolvedQuery, ResourceClaims};
use self::rule::Verdict;
use crate::base::text::{Escaped, Quoted};
use crate::engine::model::{BindingId, Policy};
use crate::engine::snapshot::Snapshot;

impl Snapshot {
    /// Decides a query. For a cached principal this allocates nothing.
    ///
    /// # Errors
    ///
    /// If the query is malformed.
    pub fn check(&self, query: &Query<'_>) -> Result<Decision<'_>, InvalidQuery> {
        let resolved = self.policy.resolve(query)?;
        Ok(Decision { policy: &self.policy, verdict: self.decide(&resolved) })
    }
}

/// The answer to a [`Query`].
#[derive(Clone, Copy)]
#[must_use]
pub struct Decision<'a> {
    policy: &'a Policy,
    verdict: Verdict,
}

impl<'a> Decision<'a> {
    /// Whether the principal may go ahead.
    #[inline]
    pub fn allowed(&self) -> bool {
        self.verdict.is_ok()
    }

    /// Why the query was allowed or denied.
    #[inline]
    pub fn reason(&self) -> Reason {
        self.verdict.err().unwrap_or(Reason::Granted)
    }

    /// For an allow, a binding that grants it.
    pub fn binding(&self) -> Option<BindingRef<'a>> {
        self.verdict.ok().map(|id| BindingRef::new(self.policy, id))
    }
}

impl fmt::Display for Decision<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.binding() {
            Some(binding) => write!(f, "allow: granted by {binding}"),
            None => write!(f, "deny: {}", self.reason()),
        }
    }
}

impl fmt::Debug for Decision<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decision").field("reason", &self.reason()).field("binding", &self.binding()).finish()
    }
}

/// Identifies a binding to a person.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct BindingRef<'a> {
    /// Its `id`, if it has one.
    pub id: Option<&'a str>,
    /// Its role's id.
    pub role: &'a str,
    /// Its scope.
    pub scope: &'a str,
    /// The file that it is in.
    pub file: &'a str,
    /// The line that it starts on.
    pub line: u32,
}

impl<'a> BindingRef<'a> {
    pub(crate) fn new(policy: &'a Policy, id: BindingId) -> Self {
        let binding = policy.binding(id);
        Self {
            id: binding.id.as_deref(),
            role: policy.roles.name(binding.role),
            scope: policy.scopes.name(binding.scope),
            file: &policy.files[binding.place.file as usize],
            line: binding.place.line,
        }
    }
}

impl fmt::Display for BindingRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "role {} at {} (", Quoted(self.role), Quoted(self.scope))?;
        if let Some(id) = self.id {
            write!(f, "binding {}, ", Quoted(id))?;
        }
        write!(f, "{}:{})", Escaped(self.file), self.line)
    }
}
