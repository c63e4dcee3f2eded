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
mod publishing;
mod replica;
mod run;
mod store;

use admin::AdminApi;
pub(crate) use config::ControlConfig;
use feed::FeedApi;
use operations::Operations;
use publishing::ControlApi;
use replica::Replica;
pub(crate) use run::run;
use store::Store;
