//! The control plane: it stores revisions, and streams them to sidecars.
//!
//! A replica holds nothing that the store does not. Replicas never talk to each other.

mod admin;
pub(crate) mod console;
mod feed;
mod fleet;
mod listing;
mod metrics;
mod operations;
mod plane;
mod publishing;
mod store;

pub(crate) use admin::Admin;
pub(crate) use feed::Feed;
pub(crate) use operations::Operations;
pub(crate) use plane::Plane;
pub(crate) use publishing::Publishing;
pub(crate) use store::Store;
