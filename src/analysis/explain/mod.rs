//! Says why a query is allowed or denied.
//!
//! The answer and each reason come from the rule. This module adds the path to the binding for an allow. For a denied
//! query it adds the denies that apply, or else the bindings that came closest, with the values that failed.

mod denies;
mod misses;

use std::fmt;
use std::time::SystemTime;

use serde::Serialize;

pub use self::denies::AppliedDeny;
use self::denies::{applied_denies, overridden_binding};
use self::misses::DeniedQuery;
pub use self::misses::Miss;
use crate::analysis::paths::{path_to_binding, path_to_permission};
use crate::base::text::{Escaped, did_you_mean};
use crate::engine::condition::FactReader;
use crate::engine::decision::{Actor, BindingRef, InvalidQuery, Query, Reason};
use crate::engine::facts::FactSet;
use crate::engine::model::{BindingId, ConditionId, PermissionId, Policy};
use crate::engine::snapshot::Snapshot;

/// How many bindings a denied query shows.
const MAX_MISSES: usize = 10;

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
    /// If no binding grants and no deny applies, the principal's bindings that came closest, the closest first.
    pub misses: Vec<Miss<'a>>,
    /// How many more came less close.
    pub more_misses: usize,
    /// With [`Reason::Denied`], every deny that applies. The first is the one that a check names.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub denies: Vec<AppliedDeny<'a>>,
    /// How many denies were taken off that list, for a response that has no room for them.
    #[serde(skip)]
    pub(crate) more_denies: usize,
    /// With [`Reason::Denied`], what would grant the query if there were no denies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub overridden: Option<Grant<'a>>,
    /// The missing facts that a check names.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub missing_facts: Vec<&'a str>,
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
    /// The binding's condition, which is true.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub when: Option<&'a str>,
}

impl Snapshot {
    /// Decides a query and says why.
    ///
    /// # Errors
    ///
    /// If the query is malformed.
    pub fn explain(&self, query: &Query<'_>) -> Result<Explanation<'_>, InvalidQuery> {
        let policy = &self.policy;
        // One time for all that follows, or a binding could expire halfway.
        let query = query.at(query.time.unwrap_or_else(SystemTime::now));
        let resolved = policy.resolve(&query)?;
        let verdict = self.decide(&resolved);

        let reason = verdict.err().unwrap_or(Reason::Granted);
        let mut message = reason.to_string();
        if reason == Reason::UnknownPermission {
            message += &did_you_mean(query.permission, policy.permissions.names());
        }

        let mut explanation = Explanation {
            allowed: verdict.is_ok(),
            reason,
            message,
            grant: None,
            misses: Vec::new(),
            more_misses: 0,
            denies: Vec::new(),
            more_denies: 0,
            overridden: None,
            missing_facts: self.check(&query)?.missing_facts().collect(),
        };
        let Some(permission) = resolved.permission else { return Ok(explanation) };
        let grant_by = |binding| Grant::new(policy, &resolved.actor, binding, permission);
        match verdict {
            Ok(binding) => explanation.grant = Some(grant_by(binding)),
            Err(Reason::Denied) => {
                explanation.denies = applied_denies(self, &resolved);
                explanation.overridden = overridden_binding(self, &resolved).map(grant_by);
            }
            // The reasons before this one are about the principal or the query, and no binding could help.
            Err(reason) if reason >= Reason::NoBinding => {
                let denied = DeniedQuery { snapshot: self, policy, query: &query, resolved: &resolved, permission };
                explanation.misses = denied.misses();
                explanation.more_misses = explanation.misses.len().saturating_sub(MAX_MISSES);
                explanation.misses.truncate(MAX_MISSES);
            }
            Err(_) => {}
        }
        Ok(explanation)
    }
}

impl<'a> Grant<'a> {
    fn new(policy: &'a Policy, actor: &Actor<'_>, binding: BindingId, permission: PermissionId) -> Self {
        let to_binding = path_to_binding(policy, actor, binding);
        let to_permission = path_to_permission(policy, policy.binding(binding).role, permission);
        Self {
            binding: BindingRef::new(policy, binding),
            through: to_binding.steps,
            asserted: to_binding.is_asserted,
            roles: to_permission.roles,
            permissions: to_permission.permissions,
            when: policy.binding(binding).when.map(|id| policy.condition(id).text.as_str()),
        }
    }

    /// Writes the binding, and then a line for each part of the way to it.
    fn write(&self, f: &mut fmt::Formatter<'_>, indent: &str) -> fmt::Result {
        write!(f, "granted by {}", self.binding)?;
        write!(f, "\n{indent}who:  {}", Who { through: &self.through, asserted: self.asserted })?;
        write!(f, "\n{indent}role: {}", Escaped(&self.roles.join(" -> ")))?;
        write!(f, "\n{indent}what: {}", Escaped(&self.permissions.join(" -> ")))?;
        match self.when {
            Some(condition) => write!(f, "\n{indent}when: `{}` is true", Escaped(condition)),
            None => Ok(()),
        }
    }
}

/// The names of the missing facts that leave a condition unknown.
fn missing_facts<'a>(policy: &'a Policy, condition: Option<ConditionId>, facts: &impl FactReader) -> Vec<&'a str> {
    let mut missing = FactSet::default();
    if let Some(id) = condition {
        policy.condition(id).expression.add_missing_facts(facts, &mut missing);
    }
    missing.iter().map(|id| policy.facts[id].name.as_str()).collect()
}

/// Prints the way from a principal to whom a binding or a deny names.
struct Who<'a> {
    through: &'a [String],
    asserted: bool,
}

impl fmt::Display for Who<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let note = if self.asserted { " (the first group is asserted)" } else { "" };
        write!(f, "{}{note}", Escaped(&self.through.join(" -> ")))
    }
}

impl fmt::Display for Explanation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(grant) = &self.grant {
            f.write_str("allow: ")?;
            return grant.write(f, "  ");
        }
        write!(f, "deny: {}", self.message)?;
        if self.reason == Reason::Denied {
            return self.write_denies(f);
        }
        for miss in &self.misses {
            write!(f, "\n  {}: {}", miss.binding, miss.message)?;
        }
        if self.more_misses > 0 {
            write!(f, "\n  and {} more bindings", self.more_misses)?;
        }
        Ok(())
    }
}

impl Explanation<'_> {
    /// Keeps the first denies, and counts the rest.
    #[cfg(feature = "sidecar")]
    pub(crate) fn keep_denies(&mut self, count: usize) {
        self.more_denies += self.denies.len().saturating_sub(count);
        self.denies.truncate(count);
    }

    fn write_denies(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for deny in &self.denies {
            write!(f, "\n  {deny}")?;
        }
        if self.more_denies > 0 {
            write!(f, "\n  and {} more denies", self.more_denies)?;
        }
        let Some(grant) = &self.overridden else { return f.write_str("\n  no binding would grant it otherwise") };
        f.write_str("\n  otherwise ")?;
        grant.write(f, "    ")
    }
}
