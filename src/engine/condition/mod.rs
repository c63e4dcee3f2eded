//! Conditions: the part of CEL that a `when` may use, compiled against a policy's facts.
//!
//! [`lexer`] and [`parser`] read the text, and [`typing`] turns each piece into an [`Expression`] or says what is
//! wrong with it. An expression combines [`Test`]s, which are all that the analysis has to understand.

mod clock;
mod evaluate;
mod lexer;
mod parser;
mod test;
mod typing;

pub(crate) use self::clock::ClockTest;
pub(crate) use self::evaluate::{FactReader, Truth};
pub(crate) use self::test::{Operand, Property, Relation, Test};
use crate::engine::facts::{Declarations, FactId, FactSet};

/// A compiled `when`.
#[derive(Debug)]
pub(crate) struct Condition {
    /// As written, without the white space around it.
    pub text: String,
    pub expression: Expression,
    /// The facts that it mentions.
    pub facts: FactSet,
}

/// A condition, or a part of one. It is true, false or unknown.
#[derive(Debug)]
pub(crate) enum Expression {
    Constant(bool),
    Not(Box<Expression>),
    All(Vec<Expression>),
    Any(Vec<Expression>),
    /// Whether a fact is there. It is never unknown.
    Has(FactId),
    /// Unknown if one of its facts is missing.
    Test(Test<FactId>),
}

/// Why a text is not a condition.
#[derive(Debug)]
pub(crate) struct InvalidCondition {
    /// The byte of the text at which the mistake starts.
    pub offset: usize,
    pub message: String,
    pub help: Option<String>,
}

impl Condition {
    pub fn compile(text: &str, facts: &Declarations) -> Result<Self, InvalidCondition> {
        let tokens = lexer::tokenize(text)?;
        let expression = parser::parse(&tokens, facts)?;
        let mut mentioned = FactSet::default();
        expression.add_facts(&mut mentioned);
        Ok(Self { text: text.trim().to_owned(), expression, facts: mentioned })
    }
}

impl Expression {
    /// Calls `visit` on each `has`, test and constant.
    pub fn for_each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        match self {
            Self::Not(inner) => inner.for_each_leaf(visit),
            Self::All(parts) | Self::Any(parts) => {
                for part in parts {
                    part.for_each_leaf(visit);
                }
            }
            Self::Constant(_) | Self::Has(_) | Self::Test(_) => visit(self),
        }
    }

    fn add_facts(&self, facts: &mut FactSet) {
        self.for_each_leaf(&mut |leaf| match leaf {
            Self::Has(fact) => facts.insert(*fact),
            Self::Test(test) => test.variables().for_each(|fact| facts.insert(*fact)),
            _ => {}
        });
    }

    fn negated(self) -> Self {
        match self {
            Self::Not(inner) => *inner,
            other => Self::Not(Box::new(other)),
        }
    }
}

impl InvalidCondition {
    fn new(offset: usize, message: impl Into<String>) -> Self {
        Self { offset, message: message.into(), help: None }
    }

    fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}
