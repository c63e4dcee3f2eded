//! What the test programs share.
#![allow(dead_code, reason = "each test program uses a part")]
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test's helpers fail by panicking")]

#[path = "../../benches/support/company.rs"]
pub mod company;
pub mod interpreter;
pub mod policies;
pub mod random;
