//! Tests of listeners, connections and identity, with the real binary.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test's helpers fail by panicking")]

mod connections;
#[path = "../harness/mod.rs"]
mod harness;
mod identity;
mod serving;
