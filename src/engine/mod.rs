//! Compiles a policy into a snapshot, and decides queries from it. The rule is in `decision/rule.rs`.

pub(crate) mod compile;
pub(crate) mod condition;
pub(crate) mod decision;
pub(crate) mod facts;
pub(crate) mod model;
pub(crate) mod routing;
pub(crate) mod snapshot;
pub(crate) mod symbolic;
