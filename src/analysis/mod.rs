//! Answers about a policy besides allow and deny: why, who, what changed, and who may change it.
//!
//! None of this holds an access rule. It picks queries, and asks the rule that checks use.

mod access;
pub(crate) mod binding;
mod clause;
pub(crate) mod diff;
pub(crate) mod explain;
pub(crate) mod filter;
mod fingerprint;
#[cfg(feature = "sidecar")]
pub(crate) mod groups;
pub(crate) mod guard;
pub(crate) mod lists;
mod markdown;
mod paths;
#[cfg(feature = "sidecar")]
pub(crate) mod policy_tests;
mod probe;
#[cfg(feature = "sidecar")]
pub(crate) mod review;
#[cfg(feature = "sidecar")]
mod spelling_notes;
#[cfg(feature = "sidecar")]
pub(crate) mod visibility;
