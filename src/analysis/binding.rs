//! Shows a binding in full.

use std::fmt;

use serde::Serialize;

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
    /// When it ends, in RFC 3339.
    pub expires: Option<String>,
    /// Whether it is switched off.
    pub disabled: bool,
}

impl<'a> BindingView<'a> {
    pub(crate) fn new(policy: &'a Policy, id: BindingId) -> Self {
        let (binding, inverse) = (policy.binding(id), policy.inverse());
        let any = [("user:*", &policy.any_user), ("serviceaccount:*", &policy.any_service_account)];
        let any =
            any.into_iter().filter(|(_, bindings)| bindings.binary_search(&id).is_ok()).map(|(name, _)| name.into());
        let groups = inverse.binding_groups.from(id).iter().map(|group| Holder::Group(*group));
        let named =
            groups.chain(inverse.binding_principals.from(id).iter().map(|principal| Holder::Principal(*principal)));
        Self {
            binding: BindingRef::new(policy, id),
            level: policy.levels.name(policy.scopes[binding.scope].level),
            principals: any.chain(named.map(|holder| policy.holder_name(holder))).collect(),
            environments: binding.environments.iter().flatten().map(|id| policy.environments.name(*id)).collect(),
            resource_group: match &binding.coverage {
                Coverage::All => Some("all"),
                Coverage::ThisScope => Some("this_scope"),
                Coverage::Named(id) => Some(policy.resource_groups.name(*id)),
                Coverage::Inline(_) => None,
            },
            expires: binding.expires.map(timestamp::format),
            disabled: binding.disabled,
        }
    }

    /// What narrows the binding, in words that each start with a comma.
    pub(crate) fn limits(&self) -> String {
        let environments =
            (!self.environments.is_empty()).then(|| format!(", in {}", quoted_list(self.environments.iter().copied())));
        let coverage = match self.resource_group {
            Some("all") => None,
            Some("this_scope") => Some(", only at that scope".into()),
            Some(name) => Some(format!(", on resource group {}", Quoted(name))),
            None => Some(", on selected resources".into()),
        };
        let expiry = self.expires.as_ref().map(|end| format!(", until {end}"));
        [environments, coverage, expiry, self.disabled.then(|| ", disabled".into())].into_iter().flatten().collect()
    }
}

impl fmt::Display for BindingView<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} level: {} for {}{}",
            Escaped(self.level),
            self.binding,
            Escaped(&self.principals.join(", ")),
            self.limits()
        )
    }
}
