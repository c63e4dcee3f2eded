//! Fills what a line knows of its query into a formula, which leaves a formula of the parts that it does not know.

use std::collections::BTreeMap;

use crate::engine::condition::{FactReader, Operand, Relation, Test};
use crate::engine::facts::{FactId, FactSet, ValueRef};
use crate::engine::symbolic::{Atom, Formula, Node, SymbolicPolicy, Variable};

/// The parts of a query that are not known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Unknowns {
    pub facts: FactSet,
    /// Its asserted groups.
    pub groups: bool,
    /// Its attributes, as selectors read them.
    pub attributes: bool,
}

/// One query, as far as it is known.
pub(super) struct KnownParts<'a> {
    pub symbolic: &'a SymbolicPolicy<'a>,
    /// Reads the facts as a check of the query does.
    pub facts: &'a dyn FactReader,
    pub attributes: &'a BTreeMap<String, String>,
    pub unknowns: Unknowns,
}

/// What is known of a variable.
enum Known<'a> {
    Value(ValueRef<'a>),
    Missing,
    Nothing,
}

impl KnownParts<'_> {
    pub fn fill_in(&self, formula: Formula) -> Formula {
        let formulas = self.symbolic.formulas;
        match &*formulas.node(formula) {
            Node::Not(inner) => formulas.not(self.fill_in(*inner)),
            Node::All(parts) => formulas.all(parts.iter().map(|part| self.fill_in(*part))),
            Node::Any(parts) => formulas.any(parts.iter().map(|part| self.fill_in(*part))),
            Node::Atom(Atom::Has(variable)) => match self.read(variable) {
                Known::Value(_) => Formula::TRUE,
                Known::Missing => Formula::FALSE,
                Known::Nothing => formula,
            },
            Node::Atom(Atom::Test(test)) => self.fill_in_test(test).unwrap_or(formula),
            Node::Constant(_) | Node::Atom(_) => formula,
        }
    }

    /// `None` if the test stays as it is.
    fn fill_in_test(&self, test: &Test<Variable>) -> Option<Formula> {
        if test.variables().any(|variable| matches!(self.read(variable), Known::Missing)) {
            return Some(Formula::FALSE);
        }
        if let Some(holds) = test.evaluate(|operand| self.value_of(operand)) {
            return Some(holds.into());
        }
        let Test::Compare { left, relation, right } = test else { return None };
        let (Operand::Variable(first), Operand::Variable(second)) = (left, right) else { return None };
        let formulas = self.symbolic.formulas;
        let constant = match (self.value_of(left), self.value_of(right)) {
            // No constant compares as a principal does.
            (Some(ValueRef::Principal { .. }), _) | (_, Some(ValueRef::Principal { .. })) | (None, None) => {
                return None;
            }
            (_, Some(value)) => return Some(formulas.compare(first.clone(), *relation, value.to_value())),
            (Some(value), None) => value.to_value(),
        };
        // In an atom, the variable comes first wherever it can.
        let unless = |opposite| {
            formulas.and_not(formulas.has(second.clone()), formulas.compare(second.clone(), opposite, constant.clone()))
        };
        Some(match relation {
            Relation::Less => unless(Relation::LessOrEqual),
            Relation::LessOrEqual => unless(Relation::Less),
            Relation::Equal | Relation::Intersects => formulas.compare(second.clone(), *relation, constant),
            Relation::In => {
                let left = Operand::Constant(constant);
                formulas.atom(Atom::Test(Test::Compare { left, relation: Relation::In, right: right.clone() }))
            }
        })
    }

    fn value_of<'v>(&'v self, operand: &'v Operand<Variable>) -> Option<ValueRef<'v>> {
        match operand {
            Operand::Constant(value) => Some(value.as_ref()),
            Operand::Variable(variable) => match self.read(variable) {
                Known::Value(value) => Some(value),
                Known::Missing | Known::Nothing => None,
            },
        }
    }

    fn read(&self, variable: &Variable) -> Known<'_> {
        let value = match variable {
            Variable::Fact { name, .. } => match self.symbolic.policy.facts.find(name) {
                Some(id) if !self.unknowns.facts.contains(id) => self.facts.read(id),
                _ => return Known::Nothing,
            },
            Variable::Attribute(_) if self.unknowns.attributes => return Known::Nothing,
            Variable::Attribute(name) => self.attributes.get(name.as_str()).map(|text| ValueRef::Text(text)),
            Variable::Principal { .. } => self.facts.read(FactId::PRINCIPAL_ID),
            Variable::Now => self.facts.read(FactId::NOW),
            // These are left open only for a query that has no id, or no owner.
            Variable::ResourceId | Variable::Owner => None,
            Variable::Owned(_) => Some(ValueRef::Bool(false)),
        };
        value.map_or(Known::Missing, Known::Value)
    }

    /// The unknown parts that a formula mentions, once the others are filled in.
    pub fn unknowns_in(&self, formula: Formula) -> Unknowns {
        let mut found = Unknowns::default();
        for (_, atom) in self.symbolic.formulas.atoms(&[formula]) {
            match &atom {
                Atom::Has(variable) => self.add_unknown(variable, &mut found),
                Atom::Test(test) => test.variables().for_each(|variable| self.add_unknown(variable, &mut found)),
                Atom::Asserts(_) => found.groups = true,
                Atom::Within(_) | Atom::AtDepth(_) => {}
            }
        }
        found
    }

    fn add_unknown(&self, variable: &Variable, found: &mut Unknowns) {
        found.attributes |= matches!(variable, Variable::Attribute(_));
        if let Variable::Fact { name, .. } = variable
            && let Some(id) = self.symbolic.policy.facts.find(name)
        {
            found.facts.insert(id);
        }
    }
}
