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

#![cfg_attr(not(feature = "sidecar"), allow(dead_code, unused_imports, reason = "only the sidecar calls some helpers"))]

mod compile;
mod decision;
mod diagnostic;
mod document;
mod entity;
mod files;
#[cfg(all(feature = "sidecar", any(fuzzing, test)))]
#[doc(hidden)]
pub mod fuzzing;
mod guard;
pub mod inspect;
pub mod limits;
mod names;
mod presets;
mod routing;
mod snapshot;
mod sources;
mod syntax;
mod text;
mod timestamp;

#[cfg(feature = "sidecar")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "sidecar")]
mod console;
#[cfg(feature = "sidecar")]
mod control;
#[cfg(feature = "sidecar")]
mod feed;
#[cfg(feature = "sidecar")]
mod identity;
#[cfg(feature = "sidecar")]
mod kubernetes;
#[cfg(feature = "sidecar")]
mod net;
#[cfg(feature = "sidecar")]
mod process;
#[cfg(feature = "sidecar")]
mod telemetry;
#[cfg(feature = "sidecar")]
mod testing;

#[cfg(feature = "sidecar")]
pub mod api;
#[cfg(feature = "sidecar")]
pub mod proto;
#[cfg(feature = "sidecar")]
mod sidecar;

pub use compile::compile;
pub use decision::{BindingRef, Decision, InvalidQuery, Query, Reason};
pub use diagnostic::{Diagnostic, InvalidPolicy, Severity};
pub use files::ReadError;
pub use guard::{Judgement, Refusal};
pub use snapshot::{Snapshot, Stats};
pub use sources::{Digest, Sources};
