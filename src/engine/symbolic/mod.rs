//! The symbolic form: all that a principal may do, as a formula over the parts of a query that are left open.
//!
//! A check answers one query. The diff, the guard, the filters and some warnings need to speak of all queries at
//! once. For `expense:approve` in `prod`, what Bob may do could be
//!
//! ```text
//! within("/payments") && resource.amount < 50000 && !asserts("contractors")
//! ```
//!
//! - [`formula`] has such formulas. They hold names and no ids, so those of two policies can be combined.
//! - [`rule`] derives one from a policy and an open [`query`], with [`conditions`] for the `when`s. It is the only place that does.
//! - [`space`] turns formulas into binary decision diagrams, which say whether any query satisfies one.
//! - [`cases`] describes the queries that do, and [`example`] picks one.
//!
//! The answers are exact where a test compares one part of a query with constants. A test that compares two parts is
//! taken to be true or false at will. That can make an impossible query look possible, but never the reverse.
//!
//! All work is charged to a [`Budget`], since a policy can be written to make any such analysis explode.

mod budget;
mod candidates;
mod cases;
mod classes;
mod conditions;
mod example;
mod formula;
mod query;
mod rule;
mod space;

pub(crate) use self::budget::{Budget, OverBudget};
pub(crate) use self::candidates::Bounds;
pub(crate) use self::cases::{Case, Literal};
pub(crate) use self::example::Example;
pub(crate) use self::formula::{Atom, Formula, Formulas, Node, Party, Variable};
pub(crate) use self::query::{
    Asker, CountedDenies, HeldBinding, OpenFacts, OpenOwner, OpenQuery, OpenResource, OpenScope, OpenTime,
    SymbolicPolicy,
};
