//! The sidecar: a server that holds one policy in memory, and answers from it.
//!
//! [`run()`] assembles it from a [`config`]. Start there, or with this map.
//!
//! **Where the policy comes from.** [`policy_source`] starts one of these on a thread of its own:
//!
//! - [`watch`] reloads files when they change;
//! - [`follower`] receives revisions from a control plane's feed.
//!
//! **Where it is held.** Both compile a snapshot and swap it into the [`LivePolicy`], in [`live`]. A call borrows the
//! snapshot of that moment, so it never waits for a reload and never sees two policies.
//!
//! **Which adapter answers what.**
//!
//! | Listener | Adapter | Answers |
//! | --- | --- | --- |
//! | [`grpc`] | [`decisions`] | `DecisionService`: checks, alone or in a batch or stream |
//! | | [`queries`] | `QueryService`: explanations, lists and filters |
//! | | [`filters`] | `FilterService`: filters as expression trees |
//! | | [`envoy`] | Envoy's ext_authz: may this HTTP request pass? |
//! | [`http`] | [`authzen`] | AuthZEN's evaluations and searches |
//! | | [`console`] | A console that only reads |
//! | [`operations`] | | Health, readiness, status and metrics |
//!
//! An adapter turns a request into a query, and leaves the decision to the engine. The adapters share a [`Sidecar`],
//! which runs their work on the right thread, and they tell [`telemetry`] of each decision. [`wire`] reads checks
//! without copying them.

mod answers;
mod authzen;
pub(crate) mod config;
mod console;
mod context;
mod decisions;
mod envoy;
mod explanations;
mod filters;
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
pub(crate) mod telemetry;
mod watch;
pub(crate) mod wire;

use self::context::Sidecar;
use self::live::{LivePolicy, LoadedPolicy};
pub(crate) use self::run::run;
