//! Answers about a policy besides yes and no: why, who, what, and what changed.
//!
//! None of this holds an access rule. It picks queries, and asks the rule that checks use.

mod binding;
pub(crate) mod diff;
mod explain;
mod filter;
#[cfg(feature = "sidecar")]
pub(crate) mod groups;
mod lists;
mod paths;
pub(crate) mod probe;
#[cfg(feature = "sidecar")]
pub(crate) mod review;
pub(crate) mod terms;

pub use self::binding::BindingView;
pub use self::diff::{Access, Change, Diff, Direction, RouteChange};
pub use self::explain::{Explanation, Grant, Miss};
pub use self::filter::{Clause, Filter, Owner};
pub use self::lists::{Permitted, PermittedKind, RegisteredResource};
