//! Holds today's library and binary against what was released. `released/README.md` says what is recorded.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test's helpers fail by panicking")]

#[cfg(feature = "sidecar")]
mod binary;
mod library;
