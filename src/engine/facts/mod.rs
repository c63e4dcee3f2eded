//! Facts: the typed values that conditions read.
//!
//! A query brings [`Facts`] whose types nobody has checked. A policy declares each fact that it reads, in
//! [`Declarations`]. A value that fits its declared type is a [`Value`], or a [`ValueRef`] while it is only borrowed.

mod declarations;
mod given;
mod value;

pub(crate) use self::declarations::{Declaration, Declarations, FactId, FactSet, FactSource};
pub(crate) use self::given::NO_FACTS;
pub use self::given::{FactValue, Facts, InvalidFacts};
pub(crate) use self::value::{Number, Value, ValueRef, WrongType, parse_number, parse_time};
