//! Tests of the commands that run and exit, with the real binary.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test's helpers fail by panicking")]

mod asking;
mod authoring;
mod basics;
mod facts;
mod filters;
mod folders;
mod groups;
#[path = "../harness/mod.rs"]
mod harness;
mod links;
mod reference;
mod replay;
mod review;
mod test_facts;
mod tutorial;
