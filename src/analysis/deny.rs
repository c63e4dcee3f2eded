//! Shows a deny in full, with names in place of ids.

use std::fmt;

use serde::Serialize;

use crate::base::text::{Escaped, quoted_list};
use crate::base::timestamp;
use crate::engine::decision::{DenyRef, InvalidQuery};
use crate::engine::model::{Deny, DenyId, Id, PermissionId, Policy, ScopeId};
use crate::engine::snapshot::Snapshot;

/// A deny in full.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DenyView<'a> {
    /// Its id, message, scope and place.
    #[serde(flatten)]
    pub deny: DenyRef<'a>,
    /// The level of its scope.
    pub level: &'a str,
    /// Its `permissions` as written, such as `expense:*`.
    pub permissions: Vec<&'a str>,
    /// What it covers besides: the actions that imply a covered one, and the other halves of non-critical pairs.
    pub also_covers: Vec<&'a str>,
    /// Whom it names, as `kind:id`. Everyone is `user:*` and `serviceaccount:*`.
    pub principals: Vec<String>,
    /// Whom it spares, in the same form.
    pub except: Vec<String>,
    /// The declared environments that it is limited to. Empty means every one.
    pub environments: Vec<&'a str>,
    /// Its condition, as written.
    pub when: Option<&'a str>,
    /// When it starts, in RFC 3339.
    pub starts: Option<String>,
    /// When it ends, in RFC 3339.
    pub expires: Option<String>,
    /// Whether it is switched off.
    pub disabled: bool,
}

impl Snapshot {
    /// The denies at a scope and above it, the nearest first.
    ///
    /// # Errors
    ///
    /// If the scope is malformed.
    pub fn denies(&self, scope: &str) -> Result<Vec<DenyView<'_>>, InvalidQuery> {
        let policy = &self.policy;
        let position = policy.scopes.locate(scope).map_err(|problem| InvalidQuery::new("scope", scope, problem))?;
        Ok(denies_reaching(policy, position.nearest).into_iter().map(|id| DenyView::new(policy, id)).collect())
    }
}

/// The denies at a scope and above it, the nearest first.
pub(crate) fn denies_reaching(policy: &Policy, scope: ScopeId) -> Vec<DenyId> {
    let mut denies = Vec::new();
    for above in policy.scopes.upward(scope) {
        denies.extend(policy.deny_ids().filter(|id| policy.deny(*id).scope == above));
    }
    denies
}

impl<'a> DenyView<'a> {
    pub(crate) fn new(policy: &'a Policy, id: DenyId) -> Self {
        let deny = policy.deny(id);
        Self {
            deny: DenyRef::new(policy, id),
            level: policy.levels.name(policy.scopes[deny.scope].level),
            permissions: deny.patterns.iter().map(|pattern| pattern.as_str()).collect(),
            also_covers: unlisted_permissions(policy, deny),
            principals: policy.audience_names(&deny.principals),
            except: policy.audience_names(&deny.except),
            environments: deny.environments.iter().flatten().map(|id| policy.environments.name(*id)).collect(),
            when: deny.when.map(|id| policy.condition(id).text.as_str()),
            starts: deny.starts.map(timestamp::format),
            expires: deny.expires.map(timestamp::format),
            disabled: deny.disabled,
        }
    }

    /// What is forbidden to whom, such as `expense:* for group:contractors except group:auditors`. It is not escaped.
    pub(crate) fn describe_forbidden(&self) -> String {
        let permissions = [&self.permissions[..], &self.also_covers[..]].concat();
        let mut text = format!("{} for {}", permissions.join(", "), self.principals.join(", "));
        if !self.except.is_empty() {
            text += &format!(" except {}", self.except.join(", "));
        }
        text
    }
}

/// The permissions that a deny covers, and that none of its patterns stands for.
fn unlisted_permissions<'a>(policy: &'a Policy, deny: &Deny) -> Vec<&'a str> {
    let mut names = Vec::new();
    for index in deny.permissions.ones() {
        let name = policy.permissions.name(PermissionId::new(index));
        if !deny.patterns.iter().any(|pattern| stands_for(pattern, name)) {
            names.push(name);
        }
    }
    names
}

fn stands_for(pattern: &str, permission: &str) -> bool {
    let mut halves = pattern.splitn(2, ':').zip(permission.splitn(2, ':'));
    halves.all(|(written, half)| written == "*" || written == half)
}

impl fmt::Display for DenyView<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The message is free text, so it comes last.
        let reference = DenyRef { message: None, ..self.deny };
        write!(f, "{} level: {reference} forbids {}", Escaped(self.level), Escaped(&self.describe_forbidden()))?;
        if !self.environments.is_empty() {
            write!(f, ", in {}", quoted_list(self.environments.iter().copied()))?;
        }
        if let Some(condition) = self.when {
            write!(f, ", when `{}`", Escaped(condition))?;
        }
        if let Some(start) = &self.starts {
            write!(f, ", from {start}")?;
        }
        if let Some(end) = &self.expires {
            write!(f, ", until {end}")?;
        }
        if self.disabled {
            f.write_str(", disabled")?;
        }
        match self.deny.message {
            Some(message) => write!(f, ": {}", Escaped(message)),
            None => Ok(()),
        }
    }
}
