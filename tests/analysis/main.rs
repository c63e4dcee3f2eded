//! Tests of the lists, the diff and the guard, in process.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test's helpers fail by panicking")]

mod brute_force;
mod denies;
mod diff;
mod filters;
mod guard;
#[cfg(feature = "sidecar")]
#[path = "../harness/mod.rs"]
mod harness;
mod lists;
#[path = "../support/mod.rs"]
mod support;
mod who;
