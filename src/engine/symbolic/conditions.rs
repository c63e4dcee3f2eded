//! Turns a condition into formulas, with the facts that are known folded in. It follows `decision/facts.rs`.

use super::{Atom, Formula, OpenOwner, OpenQuery, OpenResource, OpenTime, Variable};
use crate::engine::condition::{Expression, Operand, Relation, Test};
use crate::engine::facts::{Declaration, FactId, FactSource, Value, ValueRef};
use crate::engine::model::ConditionId;

/// When a condition is true, and when it is false. At all other times it is unknown.
#[derive(Clone, Copy)]
pub(crate) struct Outcomes {
    pub is_true: Formula,
    pub is_false: Formula,
}

impl Outcomes {
    const UNKNOWN: Self = Self { is_true: Formula::FALSE, is_false: Formula::FALSE };

    fn constant(value: bool) -> Self {
        Self { is_true: value.into(), is_false: (!value).into() }
    }

    fn negated(self) -> Self {
        Self { is_true: self.is_false, is_false: self.is_true }
    }
}

impl OpenQuery<'_> {
    pub fn condition(&self, id: ConditionId) -> Outcomes {
        self.outcomes(&self.symbolic.policy.condition(id).expression)
    }

    fn outcomes(&self, expression: &Expression) -> Outcomes {
        let formulas = self.symbolic.formulas;
        match expression {
            Expression::Constant(value) => Outcomes::constant(*value),
            Expression::Not(inner) => self.outcomes(inner).negated(),
            Expression::All(parts) => self.all_of(parts.iter().map(|part| self.outcomes(part)).collect()),
            Expression::Any(parts) => {
                self.all_of(parts.iter().map(|part| self.outcomes(part).negated()).collect()).negated()
            }
            Expression::Has(fact) => {
                let is_present = self.is_present(*fact);
                Outcomes { is_true: is_present, is_false: formulas.not(is_present) }
            }
            Expression::Test(test) if test.variables().any(|fact| *fact == FactId::RESOURCE_OWNED) => {
                self.test_on_ownership(test)
            }
            Expression::Test(test) => self.test(test, false),
        }
    }

    fn all_of(&self, parts: Vec<Outcomes>) -> Outcomes {
        let formulas = self.symbolic.formulas;
        Outcomes {
            is_true: formulas.all(parts.iter().map(|part| part.is_true)),
            is_false: formulas.any(parts.iter().map(|part| part.is_false)),
        }
    }

    fn is_present(&self, fact: FactId) -> Formula {
        let formulas = self.symbolic.formulas;
        if fact == FactId::RESOURCE_OWNED {
            return match self.resource {
                OpenResource::Absent => Formula::FALSE,
                OpenResource::Registered { resource, .. } => resource.owner.is_some().into(),
                OpenResource::Any { owner: OpenOwner::OwnedIf(_), .. } => Formula::TRUE,
                OpenResource::Any { owner: OpenOwner::Any, .. } => formulas.has(Variable::Owner),
            };
        }
        match self.read(fact) {
            None => Formula::FALSE,
            Some(Operand::Constant(_)) => Formula::TRUE,
            Some(Operand::Variable(variable)) => formulas.has(variable),
        }
    }

    /// `resource.owned` is a formula and no variable, so the test is worked out for both of its values.
    fn test_on_ownership(&self, test: &Test<FactId>) -> Outcomes {
        let formulas = self.symbolic.formulas;
        let is_owned = self.owned();
        let is_foreign = formulas.and_not(self.is_present(FactId::RESOURCE_OWNED), is_owned);
        let if_owned = self.test(test, true);
        let if_foreign = self.test(test, false);
        let either = |owned, foreign| formulas.or(formulas.and(is_owned, owned), formulas.and(is_foreign, foreign));
        Outcomes {
            is_true: either(if_owned.is_true, if_foreign.is_true),
            is_false: either(if_owned.is_false, if_foreign.is_false),
        }
    }

    fn test(&self, test: &Test<FactId>, is_owned: bool) -> Outcomes {
        let formulas = self.symbolic.formulas;
        formulas.budget.charge(10);
        let Some(test) = self.with_known_facts(test, is_owned) else { return Outcomes::UNKNOWN };
        if let Some(holds) = test.evaluate(|operand| self.known_value(operand)) {
            return Outcomes::constant(holds);
        }
        let is_decided = formulas.all(test.variables().map(|variable| formulas.has(variable.clone())));
        let (test, is_negated) = normalized(test);
        let holds = match &test {
            Test::Compare { left, relation, right } if left == right && *relation != Relation::Intersects => {
                formulas.and(is_decided, (*relation != Relation::Less).into())
            }
            _ => formulas.atom(Atom::Test(test)),
        };
        let outcomes = Outcomes { is_true: holds, is_false: formulas.and_not(is_decided, holds) };
        if is_negated { outcomes.negated() } else { outcomes }
    }

    /// `None` if one of the test's facts is missing.
    fn with_known_facts(&self, test: &Test<FactId>, is_owned: bool) -> Option<Test<Variable>> {
        let replace = |operand: &Operand<FactId>| match operand {
            Operand::Constant(value) => Some(Operand::Constant(value.clone())),
            Operand::Variable(FactId::RESOURCE_OWNED) => Some(Operand::Constant(Value::Bool(is_owned))),
            Operand::Variable(fact) => self.read(*fact),
        };
        Some(match test {
            Test::Compare { left, relation, right } => {
                Test::Compare { left: replace(left)?, relation: *relation, right: replace(right)? }
            }
            Test::Check { operand, property } => Test::Check { operand: replace(operand)?, property: property.clone() },
        })
    }

    /// A known principal stays a variable where it is compared with another, so that the formula is the same for all
    /// principals who are otherwise alike.
    fn known_value<'v>(&'v self, operand: &'v Operand<Variable>) -> Option<ValueRef<'v>> {
        match operand {
            Operand::Constant(value) => Some(value.as_ref()),
            Operand::Variable(Variable::Principal { ignores_case, .. }) => {
                Some(ValueRef::Principal { subject: self.asker.subject?, ignores_case: *ignores_case })
            }
            Operand::Variable(_) => None,
        }
    }

    /// A fact's value if it is known, a variable if it is open, and `None` if it is missing.
    fn read(&self, id: FactId) -> Option<Operand<Variable>> {
        let policy = self.symbolic.policy;
        let declaration = &policy.facts[id];
        let open = self.open_facts;
        match (id, declaration.source, self.resource) {
            (FactId::PRINCIPAL_ID, ..) => Some(Operand::Variable(Variable::Principal {
                party: self.asker.party,
                ignores_case: match self.asker.subject {
                    Some(_) => policy.case_insensitive_users,
                    None => self.symbolic.open_id_ignores_case,
                },
            })),
            (FactId::NOW, ..) => Some(match self.time {
                OpenTime::At(now) => Operand::Constant(Value::Time(now)),
                OpenTime::From(_) => Operand::Variable(Variable::Now),
            }),
            (_, FactSource::Principal, _) => {
                let attributes = self.asker.id.and_then(|principal| policy.principal_attributes.get(&principal));
                match attributes.and_then(|attributes| attributes.fact(id)) {
                    Some(stored) => Some(Operand::Constant(stored.clone())),
                    None if declaration.stored => open_if(open.stored_principal, declaration),
                    None => self.given(declaration).or_else(|| open_if(open.principal, declaration)),
                }
            }
            (_, FactSource::Context, _) => self.given(declaration).or_else(|| open_if(open.context, declaration)),
            (_, _, OpenResource::Absent) => None,
            (_, FactSource::Action, _) => self.given(declaration).or_else(|| open_if(open.action, declaration)),
            (FactId::RESOURCE_ID, _, OpenResource::Any { id: None, .. }) => {
                Some(Operand::Variable(Variable::ResourceId))
            }
            (FactId::RESOURCE_ID, _, OpenResource::Registered { id, .. } | OpenResource::Any { id: Some(id), .. }) => {
                Some(Operand::Constant(Value::Text(id.into())))
            }
            (_, _, OpenResource::Registered { resource, .. }) => {
                resource.attributes.fact(id).cloned().map(Operand::Constant)
            }
            (_, _, OpenResource::Any { .. }) => open_if(!declaration.stored || open.stored_resource, declaration),
        }
    }

    fn given(&self, declaration: &Declaration) -> Option<Operand<Variable>> {
        let value = ValueRef::from_given(self.facts.get(&declaration.name)?, declaration.fact_type).ok()?;
        Some(Operand::Constant(value.to_value()))
    }
}

fn open_if(is_open: bool, declaration: &Declaration) -> Option<Operand<Variable>> {
    let Declaration { name, fact_type, stored, source: _ } = declaration;
    is_open.then(|| Operand::Variable(Variable::Fact { name: name.clone(), fact_type: *fact_type, stored: *stored }))
}

/// The test with its operands in order, variables first, and whether that negated it. `a < b` and `b > a` must be
/// one atom, since the analysis cannot see for itself that they agree.
fn normalized(test: Test<Variable>) -> (Test<Variable>, bool) {
    match test {
        Test::Compare { left, relation, right } if left > right && relation != Relation::In => {
            let (relation, is_negated) = match relation {
                Relation::Less => (Relation::LessOrEqual, true),
                Relation::LessOrEqual => (Relation::Less, true),
                symmetric => (symmetric, false),
            };
            (Test::Compare { left: right, relation, right: left }, is_negated)
        }
        in_order => (in_order, false),
    }
}
