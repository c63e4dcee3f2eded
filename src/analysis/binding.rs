//! Shows a binding in full, with names in place of ids.

use std::fmt;

use serde::Serialize;

use crate::analysis::stand_ins::wildcards;
use crate::base::text::{Escaped, Quoted, quoted_list};
use crate::base::timestamp;
use crate::engine::decision::BindingRef;
use crate::engine::model::{BindingId, Coverage, Holder, Policy};

/// A binding in full.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct BindingView<'a> {
    /// Its id, role, scope and place.
    #[serde(flatten)]
    pub binding: BindingRef<'a>,
    /// The level of its scope.
    pub level: &'a str,
    /// Whom it names, as `kind:id`. `user:*` is any user.
    pub principals: Vec<String>,
    /// The environments that it is limited to. Empty means every one.
    pub environments: Vec<&'a str>,
    /// `all`, `this_scope`, a resource group's id, or `None` for inline selectors.
    pub resource_group: Option<&'a str>,
    /// Its condition, as written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub when: Option<&'a str>,
    /// When it starts, in RFC 3339.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub starts: Option<String>,
    /// When it ends, in RFC 3339.
    pub expires: Option<String>,
    /// Whether it is switched off.
    pub disabled: bool,
}

impl<'a> BindingView<'a> {
    pub(crate) fn new(policy: &'a Policy, id: BindingId) -> Self {
        let binding = policy.binding(id);
        Self {
            binding: BindingRef::new(policy, id),
            level: policy.levels.name(policy.scopes[binding.scope].level),
            principals: principal_names(policy, id),
            environments: binding.environments.iter().flatten().map(|id| policy.environments.name(*id)).collect(),
            resource_group: match &binding.coverage {
                Coverage::All => Some("all"),
                Coverage::ThisScope => Some("this_scope"),
                Coverage::Named(id) => Some(policy.resource_groups.name(*id)),
                Coverage::Inline(_) => None,
            },
            when: binding.when.map(|id| policy.condition(id).text.as_str()),
            starts: binding.starts.map(timestamp::format),
            expires: binding.expires.map(timestamp::format),
            disabled: binding.disabled,
        }
    }

    /// What narrows the binding, in words that each start with a comma.
    pub(crate) fn describe_limits(&self) -> String {
        let mut text = String::new();
        if !self.environments.is_empty() {
            text += &format!(", in {}", quoted_list(self.environments.iter().copied()));
        }
        match self.resource_group {
            Some("all") => {}
            Some("this_scope") => text += ", only at that scope",
            Some(name) => text += &format!(", on resource group {}", Quoted(name)),
            None => text += ", on selected resources",
        }
        if let Some(condition) = self.when {
            text += &format!(", when `{}`", Escaped(condition));
        }
        if let Some(start) = &self.starts {
            text += &format!(", from {start}");
        }
        if let Some(end) = &self.expires {
            text += &format!(", until {end}");
        }
        if self.disabled {
            text += ", disabled";
        }
        text
    }
}

/// Whom a binding names: wildcards, then groups, then users and service accounts.
fn principal_names(policy: &Policy, id: BindingId) -> Vec<String> {
    let mut names = Vec::new();
    for wildcard in wildcards(policy) {
        if wildcard.is_named_by(id) {
            names.push(wildcard.principal.to_owned());
        }
    }
    for group in policy.inverse().binding_groups.from(id) {
        names.push(policy.holder_name(Holder::Group(*group)));
    }
    for principal in policy.inverse().binding_principals.from(id) {
        names.push(policy.holder_name(Holder::Principal(*principal)));
    }
    names
}

impl fmt::Display for BindingView<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} level: {} for {}{}",
            Escaped(self.level),
            self.binding,
            Escaped(&self.principals.join(", ")),
            self.describe_limits()
        )
    }
}
