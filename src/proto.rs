//! The gRPC messages, clients and servers of package `scopegate.v1`.

pub use generated::*;

#[allow(missing_docs, clippy::all, clippy::restriction, reason = "generated code")]
mod generated {
    tonic::include_proto!("scopegate.v1");
}

/// The schema, for reflection.
pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

impl<'a> From<&'a CheckRequest> for crate::Query<'a> {
    fn from(request: &'a CheckRequest) -> Self {
        Self::new(&request.principal, &request.permission, &request.scope)
            .resource_id(&request.resource_id)
            .environment(&request.environment)
            .owner(&request.owner)
            .groups(&request.groups)
            .attributes(&request.attributes)
    }
}

macro_rules! reasons {
    ($($name:ident),*) => {
        impl From<crate::Reason> for Reason {
            fn from(reason: crate::Reason) -> Self {
                match reason {
                    $(crate::Reason::$name => Self::$name,)*
                }
            }
        }

        impl Reason {
            /// The engine's form of this reason, if it is the reason for a decision.
            pub(crate) fn of_decision(self) -> Option<crate::Reason> {
                match self {
                    $(Self::$name => Some(crate::Reason::$name),)*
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
    GateClosed
);
