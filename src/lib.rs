//! Scoped role-based access decisions: may this principal do this action on this resource, in this
//! scope and environment?
//!
//! [`compile`] turns the [`Sources`] of a policy into an immutable [`Snapshot`], which answers each
//! [`Query`] with a [`Decision`]. All of it is synchronous. With `default-features = false` the
//! crate is this engine alone, without tokio, tonic or the command line.
//!
//! ```
//! use scopegate::{Query, Reason, Sources, compile};
//!
//! let policy = r#"
//! scopes: [/payments/api]
//! environments: [dev, {id: prod, critical: true}]
//! resource_types:
//!   - {id: catalog, actions: [view, {id: edit, implies: [view]}]}
//! roles:
//!   - {id: developer, permissions: ["catalog:edit"]}
//! bindings:
//!   - {role: developer, principals: ["user:alice"], scope: /payments, environments: [dev]}
//! "#;
//! // `Sources::read` takes a file or folder instead.
//! let snapshot = compile(&Sources::new().with("policy.yaml", policy))?;
//!
//! let query = Query::new("user:alice", "catalog:view", "/payments/api");
//! assert!(snapshot.check(&query.environment("dev"))?.allowed());
//!
//! let decision = snapshot.check(&query.environment("prod"))?;
//! assert!(!decision.allowed());
//! assert_eq!(decision.reason(), Reason::EnvironmentNotCovered);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The layers, in order. Each may import only those before it, which `scripts/check_layers.py` enforces.
mod base;

mod format;

mod engine;

mod analysis;

#[cfg(feature = "sidecar")]
mod transport;

#[cfg(feature = "sidecar")]
mod services;

#[cfg(feature = "sidecar")]
#[doc(hidden)]
pub mod cli;

#[cfg(all(feature = "sidecar", any(fuzzing, test)))]
#[doc(hidden)]
pub mod fuzzing;

// The public paths. They are for users: code in this crate names the layer.
pub use analysis::guard::{Judgement, Refusal};
pub use base::diagnostic::{Diagnostic, InvalidPolicy, Severity};
pub use base::limits;
pub use base::sources::{Digest, Sources};
pub use engine::compile::compile;
pub use engine::decision::{BindingRef, Decision, DenyRef, InvalidQuery, Query, Reason};
pub use engine::facts::{FactValue, Facts, InvalidFacts};
pub use engine::snapshot::{Snapshot, Stats};
pub use format::files::ReadError;
#[cfg(feature = "sidecar")]
pub use transport::{api, proto};

/// The rows that a principal may act on, as an expression tree and as SQL. See [`Snapshot::filter_tree`].
pub mod filters {
    pub use crate::analysis::filter::{
        Dialect, Field, FieldType, FilterTree, Operand, Operator, Parameter, Sql, SqlError,
    };
}

/// Answers about a policy besides yes and no: why, who, what, and what changed.
///
/// These are the types that [`Snapshot`]'s methods return.
pub mod inspect {
    pub use crate::analysis::binding::BindingView;
    pub use crate::analysis::deny::DenyView;
    pub use crate::analysis::diff::{Access, Change, Diff, Direction, ExampleQuery, RoleChange, RouteChange};
    pub use crate::analysis::explain::{AppliedDeny, Explanation, Grant, Miss};
    pub use crate::analysis::filter::{Clause, Filter, Owner};
    pub use crate::analysis::lists::{OtherAccess, Permitted, PermittedKind, RegisteredResource, Who};
}
