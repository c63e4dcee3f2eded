//! The running sidecar: where its policy comes from, and the adapters that answer from it.

mod authzen;
pub(crate) mod config;
mod console;
mod context;
mod decisions;
mod envoy;
mod follower;
mod grpc;
mod http;
mod large_call;
mod live;
mod operations;
mod policy_source;
mod queries;
mod readiness;
mod run;
mod splitting;
mod telemetry;
mod watch;
pub(crate) mod wire;

use self::context::Sidecar;
use self::live::{LivePolicy, LoadedPolicy};
pub(crate) use self::run::run;
