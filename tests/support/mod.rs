//! What the test programs share.
#![allow(dead_code, reason = "each test program uses a part")]

#[path = "../../benches/support/company.rs"]
pub mod company;
pub mod interpreter;
pub mod policies;
pub mod random;
