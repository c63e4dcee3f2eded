//! Evaluates a condition in logic with three values, in which a test on a missing fact is unknown.

use super::{Expression, Operand};
use crate::engine::facts::{FactId, FactSet, ValueRef};

/// The value of a condition. In this order, `&&` is the least of its parts and `||` the greatest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Truth {
    False,
    Unknown,
    True,
}

impl From<bool> for Truth {
    #[inline]
    fn from(value: bool) -> Self {
        if value { Self::True } else { Self::False }
    }
}

/// Gives the facts of one query.
pub(crate) trait FactReader {
    /// `None` if the fact is missing.
    fn read(&self, fact: FactId) -> Option<ValueRef<'_>>;
}

impl Expression {
    pub fn evaluate(&self, facts: &impl FactReader) -> Truth {
        match self {
            Self::Constant(value) => (*value).into(),
            Self::Has(fact) => facts.read(*fact).is_some().into(),
            Self::Test(test) => match test.evaluate(|operand| read_operand(operand, facts)) {
                Some(holds) => holds.into(),
                None => Truth::Unknown,
            },
            Self::Not(inner) => match inner.evaluate(facts) {
                Truth::False => Truth::True,
                Truth::Unknown => Truth::Unknown,
                Truth::True => Truth::False,
            },
            Self::All(parts) => evaluate_until(Truth::False, Truth::True, parts, facts),
            Self::Any(parts) => evaluate_until(Truth::True, Truth::False, parts, facts),
        }
    }

    /// Adds the missing facts that leave this unknown. One in a part that is decided anyway does not count.
    pub fn add_missing_facts(&self, facts: &impl FactReader, missing: &mut FactSet) {
        if self.evaluate(facts) != Truth::Unknown {
            return;
        }
        match self {
            Self::Constant(_) | Self::Has(_) => {}
            Self::Not(inner) => inner.add_missing_facts(facts, missing),
            Self::All(parts) | Self::Any(parts) => {
                for part in parts {
                    part.add_missing_facts(facts, missing);
                }
            }
            Self::Test(test) => {
                for &fact in test.variables() {
                    if facts.read(fact).is_none() {
                        missing.insert(fact);
                    }
                }
            }
        }
    }
}

#[inline]
fn read_operand<'a>(operand: &'a Operand<FactId>, facts: &'a impl FactReader) -> Option<ValueRef<'a>> {
    match operand {
        Operand::Variable(fact) => facts.read(*fact),
        Operand::Constant(value) => Some(value.as_ref()),
    }
}

/// `decisive` as soon as a part is that. Otherwise unknown if a part is, and else `neutral`.
#[inline]
fn evaluate_until(decisive: Truth, neutral: Truth, parts: &[Expression], facts: &impl FactReader) -> Truth {
    let mut result = neutral;
    for part in parts {
        match part.evaluate(facts) {
            truth if truth == decisive => return decisive,
            Truth::Unknown => result = Truth::Unknown,
            _ => {}
        }
    }
    result
}
