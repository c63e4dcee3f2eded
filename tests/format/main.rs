//! Tests of reading policy files, entities and presets, in process.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test's helpers fail by panicking")]

mod entities;
mod forms;
mod presets;
#[cfg(feature = "sidecar")]
mod schema;
#[path = "../support/mod.rs"]
mod support;
