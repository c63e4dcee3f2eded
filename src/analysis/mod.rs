//! Answers about a policy besides allow and deny: why, who, what changed, and who may change it.
//!
//! None of this holds an access rule. It picks queries, and asks the rule that checks use.

pub(crate) mod guard;
pub mod inspect;
#[cfg(feature = "sidecar")]
pub(crate) mod policy_tests;
