//! Tests of the real binary.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test's helpers fail by panicking")]

mod abuse;
mod admin;
mod asking;
mod authoring;
mod authzen;
mod cli;
mod decision_log;
mod feed;
mod folders;
mod groups;
mod grpc;
mod harness;
mod lifecycle;
mod opentelemetry;
mod paging;
mod python;
mod reload;
mod serving;
mod store;
#[path = "../support/mod.rs"]
mod support;
mod swaps;
mod transport;
