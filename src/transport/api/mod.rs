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
//! [`proto`](super::proto) speaks the same protocol with types that never change.

mod convert;
mod display;
pub(crate) mod facts;

pub use facts::ParsedCheck;
pub use generated::*;

#[allow(missing_docs, clippy::all, clippy::restriction, reason = "generated code")]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/current/scopegate.v1.rs"));
}

/// The schema, for reflection.
pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/current/descriptors.bin"));
