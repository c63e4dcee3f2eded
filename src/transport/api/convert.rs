//! Converts between the engine's types and their gRPC messages and statuses.

use tonic::Status;

use super::{Binding, BindingRef, Clause, Reason, Values};
use crate::analysis::binding::BindingView;
use crate::analysis::filter;
use crate::analysis::visibility::NotVisible;
use crate::base::text::owned;
use crate::engine::decision::{self, InvalidQuery};

/// Converts both ways between the reasons that have one name in the engine and on the wire.
macro_rules! reasons {
    ($($name:ident),*) => {
        impl From<decision::Reason> for Reason {
            fn from(reason: decision::Reason) -> Self {
                match reason {
                    $(decision::Reason::$name => Self::$name,)*
                }
            }
        }

        impl Reason {
            /// The engine's form of this reason, if it is the reason for a decision.
            pub(crate) fn of_decision(self) -> Option<decision::Reason> {
                match self {
                    $(Self::$name => Some(decision::Reason::$name),)*
                    Self::Unspecified | Self::InvalidQuery => None,
                }
            }
        }
    };
}

reasons!(
    Granted,
    PrincipalDisabled,
    UnknownPermission,
    ScopeTooDeep,
    TypeNotAtLevel,
    NoBinding,
    BindingDisabled,
    BindingExpired,
    EnvironmentNotCovered,
    NonCriticalOnly,
    GrantedAtWrongLevel,
    ResourceNotCovered,
    GateClosed,
    BindingNotStarted,
    ConditionNotMet,
    MissingFacts,
    Denied
);

impl From<NotVisible> for Status {
    fn from(error: NotVisible) -> Self {
        match error {
            NotVisible::MalformedReader(invalid) => invalid.into(),
            hidden => Self::permission_denied(hidden.to_string()),
        }
    }
}

impl From<InvalidQuery> for Status {
    fn from(error: InvalidQuery) -> Self {
        Self::invalid_argument(error.to_string())
    }
}

impl From<decision::BindingRef<'_>> for BindingRef {
    fn from(binding: decision::BindingRef<'_>) -> Self {
        let decision::BindingRef { id, role, scope, file, line } = binding;
        Self { id: id.unwrap_or_default().into(), role: role.into(), scope: scope.into(), file: file.into(), line }
    }
}

impl From<BindingView<'_>> for Binding {
    fn from(view: BindingView<'_>) -> Self {
        Self {
            binding: Some(view.binding.into()),
            level: view.level.into(),
            principals: view.principals,
            environments: owned(&view.environments),
            resource_group: view.resource_group.unwrap_or_default().into(),
            expires: view.expires.unwrap_or_default(),
            disabled: view.disabled,
            continued: false,
            when: view.when.unwrap_or_default().into(),
            starts: view.starts.unwrap_or_default(),
        }
    }
}

impl From<filter::Clause<'_>> for Clause {
    fn from(clause: filter::Clause<'_>) -> Self {
        let filter::Clause { scope, depths, ids, owned: is_owned, attributes } = clause;
        let attributes = attributes.into_iter().map(|(name, values)| (name.into(), Values { values: owned(&values) }));
        Self { scope: scope.into(), depths, ids: owned(&ids), owned: is_owned, attributes: attributes.collect() }
    }
}
