//! Tests of compiling and deciding, in process.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test's helpers fail by panicking")]

mod cache;
mod cases;
mod cel;
mod condition_errors;
mod diagnostics;
mod properties;
mod queries;
mod route_facts;
mod rules;
mod scale;
#[path = "../support/mod.rs"]
mod support;
mod warnings;
