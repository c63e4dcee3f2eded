//! Answers about a policy besides allow and deny: why, who, what changed, and who may change it.
//!
//! None of this holds an access rule. It asks the rule that checks use, or that rule's symbolic form.
//!
//! A module imports only from the rows above its own:
//!
//! | Modules | Job |
//! | --- | --- |
//! | `stand_ins`, `selectors`, `paths`, `markdown`, `substitution` | Small things that several answers share |
//! | `binding`, `deny` | What one binding or deny says |
//! | `fingerprint` | Recognizing the same thing in two policies |
//! | `explain`, `lists`, `filter`, `review`, `groups`, `spelling_notes`, `policy_tests` | Answers about one policy |
//! | `diff` | How access differs between two policies |
//! | `guard` | Whether an author may make a change |
//! | `visibility` | What a reader may see |

pub(crate) mod binding;
pub(crate) mod deny;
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
#[cfg(feature = "sidecar")]
pub(crate) mod review;
mod selectors;
#[cfg(feature = "sidecar")]
mod spelling_notes;
pub(crate) mod stand_ins;
mod substitution;
#[cfg(feature = "sidecar")]
pub(crate) mod visibility;
