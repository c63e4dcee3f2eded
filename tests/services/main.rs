//! Tests of the sidecar, the control plane, the console and the injector, with the real binary.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test's helpers fail by panicking")]

mod console;
mod control;
#[path = "../harness/mod.rs"]
mod harness;
mod kubernetes;
mod sidecar;
#[path = "../support/mod.rs"]
mod support;
