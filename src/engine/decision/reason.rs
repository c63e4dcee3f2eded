//! Why a query was allowed or denied.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Why a query was allowed or denied.
///
/// The reasons that a binding can have are in the order of the rule's steps. When several bindings hold the
/// permission and none grants it, the reason is that of the binding that got furthest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// The principal is disabled.
    PrincipalDisabled,
    /// The policy does not declare the permission.
    UnknownPermission,
    /// The scope is deeper than the policy's levels.
    ScopeTooDeep,
    /// The resource type does not exist at the scope's level.
    TypeNotAtLevel,
    /// No binding gives the principal a role with the permission at or above the scope.
    NoBinding,
    /// The binding is disabled.
    BindingDisabled,
    /// The binding has expired.
    BindingExpired,
    /// The binding is limited to environments, and the query names none of them.
    EnvironmentNotCovered,
    /// The role holds the action only for non-critical environments.
    NonCriticalOnly,
    /// The action takes effect only when granted at another level.
    GrantedAtWrongLevel,
    /// The binding's resource group does not hold the resource.
    ResourceNotCovered,
    /// The principal lacks the permission that gates the action.
    GateClosed,
    /// A binding grants the permission. The only reason that goes with an allow.
    Granted,
    /// The binding has not started.
    BindingNotStarted,
    /// The binding's condition is false.
    ConditionNotMet,
    /// The binding's condition needs facts that are missing.
    MissingFacts,
    /// A deny applies.
    Denied,
}

impl Reason {
    /// Whether an answer with this reason may also name a deny or missing facts.
    #[cfg(feature = "sidecar")]
    #[inline]
    pub(crate) fn may_have_causes(self) -> bool {
        matches!(self, Self::Denied | Self::MissingFacts | Self::GateClosed)
    }

    /// In order, so that `reason as usize` is an index here.
    #[cfg(feature = "sidecar")]
    pub(crate) const ALL: [Self; 17] = [
        Self::PrincipalDisabled,
        Self::UnknownPermission,
        Self::ScopeTooDeep,
        Self::TypeNotAtLevel,
        Self::NoBinding,
        Self::BindingDisabled,
        Self::BindingExpired,
        Self::EnvironmentNotCovered,
        Self::NonCriticalOnly,
        Self::GrantedAtWrongLevel,
        Self::ResourceNotCovered,
        Self::GateClosed,
        Self::Granted,
        Self::BindingNotStarted,
        Self::ConditionNotMet,
        Self::MissingFacts,
        Self::Denied,
    ];

    /// The name in JSON and in test files, such as `no_binding`.
    pub fn name(self) -> &'static str {
        match self {
            Self::PrincipalDisabled => "principal_disabled",
            Self::UnknownPermission => "unknown_permission",
            Self::ScopeTooDeep => "scope_too_deep",
            Self::TypeNotAtLevel => "type_not_at_level",
            Self::NoBinding => "no_binding",
            Self::BindingDisabled => "binding_disabled",
            Self::BindingExpired => "binding_expired",
            Self::EnvironmentNotCovered => "environment_not_covered",
            Self::NonCriticalOnly => "non_critical_only",
            Self::GrantedAtWrongLevel => "granted_at_wrong_level",
            Self::ResourceNotCovered => "resource_not_covered",
            Self::GateClosed => "gate_closed",
            Self::Granted => "granted",
            Self::BindingNotStarted => "binding_not_started",
            Self::ConditionNotMet => "condition_not_met",
            Self::MissingFacts => "missing_facts",
            Self::Denied => "denied",
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::PrincipalDisabled => "the principal is disabled",
            Self::UnknownPermission => "the policy does not declare this permission",
            Self::ScopeTooDeep => "the scope is deeper than the policy's levels",
            Self::TypeNotAtLevel => "this resource type does not exist at the scope's level",
            Self::NoBinding => "no binding gives the principal this permission at or above this scope",
            Self::BindingDisabled => "the binding that holds this permission is disabled",
            Self::BindingExpired => "the binding that holds this permission has expired",
            Self::EnvironmentNotCovered => {
                "the binding that holds this permission is limited to environments, and the query names none of them"
            }
            Self::NonCriticalOnly => "the principal holds this permission only for non-critical environments",
            Self::GrantedAtWrongLevel => "this permission takes effect only when granted at another level",
            Self::ResourceNotCovered => "the binding that holds this permission does not cover this resource",
            Self::GateClosed => "the principal lacks the permission that gates this action",
            Self::Granted => "a binding grants this permission",
            Self::BindingNotStarted => "the binding that holds this permission has not started",
            Self::ConditionNotMet => "the binding that holds this permission has a condition that is false",
            Self::MissingFacts => "the binding that holds this permission has a condition that needs missing facts",
            Self::Denied => "a deny applies",
        })
    }
}

#[cfg(test)]
#[cfg(feature = "sidecar")]
mod tests {
    use super::Reason;

    #[test]
    fn the_list_and_the_names_follow_the_enum() {
        assert_eq!(Reason::ALL.len(), Reason::Denied as usize + 1);
        for (index, reason) in Reason::ALL.into_iter().enumerate() {
            assert_eq!((reason as usize, serde_json::json!(reason)), (index, reason.name().into()));
        }
    }
}
