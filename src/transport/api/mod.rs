//! The gRPC messages, clients and servers of package `scopegate.v1`, as it is now.
//!
//! This module is open to additions: any release may add a field, an enum value or an RPC. Enums are
//! `#[non_exhaustive]`, and a server trait's methods answer `UNIMPLEMENTED` unless you write them.
//! End each struct literal with `..Default::default()`, and each struct pattern with `..`:
//!
//! ```
//! let request = scopegate::api::CheckRequest {
//!     principal: "user:alice".into(),
//!     permission: "catalog:view".into(),
//!     scope: "/payments".into(),
//!     ..Default::default()
//! };
//! # assert_eq!(request.min_revision, 0);
//! ```
//!
//! [`crate::transport::proto`] speaks the same protocol with types that never change.

pub use generated::*;

#[allow(missing_docs, clippy::all, clippy::restriction, reason = "generated code")]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/current/scopegate.v1.rs"));
}

/// The schema, for reflection.
pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/current/descriptors.bin"));

impl<'a> From<&'a CheckRequest> for crate::engine::decision::Query<'a> {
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
        impl From<crate::engine::decision::Reason> for Reason {
            fn from(reason: crate::engine::decision::Reason) -> Self {
                match reason {
                    $(crate::engine::decision::Reason::$name => Self::$name,)*
                }
            }
        }

        impl Reason {
            /// The engine's form of this reason, if it is the reason for a decision.
            pub(crate) fn of_decision(self) -> Option<crate::engine::decision::Reason> {
                match self {
                    $(Self::$name => Some(crate::engine::decision::Reason::$name),)*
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

impl From<crate::analysis::visibility::NotVisible> for tonic::Status {
    fn from(error: crate::analysis::visibility::NotVisible) -> Self {
        match error {
            crate::analysis::visibility::NotVisible::MalformedReader(invalid) => invalid.into(),
            hidden => Self::permission_denied(hidden.to_string()),
        }
    }
}
