//! The control plane: it stores revisions, and streams them to sidecars.
//!
//! A replica holds nothing that the store does not. Replicas never talk to each other.

mod admin;
mod config;
mod console;
mod feed;
mod fleet;
mod listing;
mod metrics;
mod operations;
mod plane;
mod publishing;
mod run;
mod store;

use admin::Admin;
pub(crate) use config::ControlConfig;
use feed::Feed;
use operations::Operations;
use plane::Plane;
use publishing::Publishing;
pub(crate) use run::run;
use store::Store;
