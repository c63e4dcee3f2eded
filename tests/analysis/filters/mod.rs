//! Filters pass exactly the rows that a check allows.

mod awkward;
mod clauses;
mod rows;
#[cfg(feature = "sidecar")]
mod sql;
mod trees;
