//! Picks values for one query of a case.
//!
//! The diagram's values already pass every test against constants. A test between two variables was only assumed, so
//! this tries a few edits to make each come out as the case says. If that fails, the case may have no query at all.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use compact_str::format_compact;

use super::{Atom, Literal, Variable};
use crate::base::names::Subject;
use crate::engine::condition::{Operand, Relation, Test};
use crate::engine::facts::{Number, Value, ValueRef};

/// How many edits are tried for one example.
const MAX_EDITS: usize = 2_000;

/// A value for each variable that is not missing.
type Values = BTreeMap<Variable, Value>;

/// What is needed to pick a query of a case.
#[derive(Debug)]
pub(crate) struct Example {
    values: Values,
    alternatives: BTreeMap<Variable, Vec<Value>>,
    literals: Vec<Literal>,
}

impl Example {
    pub(super) fn new(values: Values, alternatives: BTreeMap<Variable, Vec<Value>>, literals: Vec<Literal>) -> Self {
        Self { values, alternatives, literals }
    }

    /// The principal that the diagram chose, as `kind:id`, if the formula was about `principal.id`.
    pub fn principal(&self) -> Option<&str> {
        self.values.iter().find_map(|entry| match entry {
            (Variable::Principal { .. }, Value::Text(name)) => Some(name.as_str()),
            _ => None,
        })
    }

    /// The values for a query by a principal. They are the best that was found, so a caller must still try them.
    pub fn values_for(&self, principal: &str) -> Values {
        let mut values = self.values.clone();
        for (variable, value) in &mut values {
            if matches!(variable, Variable::Principal { .. }) {
                *value = Value::Text(principal.into());
            }
        }
        let mut edits_left = MAX_EDITS;
        self.mend(&values, 0, &mut edits_left).unwrap_or(values)
    }

    /// Mends the first comparison that fails, then the next. An edit must keep all literals before `next` true.
    fn mend(&self, values: &Values, next: usize, edits_left: &mut usize) -> Option<Values> {
        let Some(failing) = self.literals.iter().position(|literal| !is_met(literal, values)) else {
            return Some(values.clone());
        };
        let Atom::Test(Test::Compare { left: Operand::Variable(left), relation, right: Operand::Variable(right) }) =
            &self.literals[failing].atom
        else {
            return None;
        };
        if failing < next {
            return None;
        }
        for (new_left, new_right) in self.edits(left, *relation, right, values)? {
            *edits_left = edits_left.checked_sub(1)?;
            let mut edited = values.clone();
            for (variable, value) in [(left, new_left), (right, new_right)] {
                if !matches!(variable, Variable::Principal { .. }) {
                    edited.insert(variable.clone(), value);
                }
            }
            if let Some(mended) = self.mend(&edited, failing + 1, edits_left) {
                return Some(mended);
            }
        }
        None
    }

    /// Pairs of values for the two sides of a comparison, some of which make it true and some false.
    fn edits(
        &self,
        left: &Variable,
        relation: Relation,
        right: &Variable,
        values: &Values,
    ) -> Option<Vec<(Value, Value)>> {
        let lefts = self.choices(left, values)?;
        let rights = self.choices(right, values)?;
        let mut pairs = Vec::new();
        if let (Relation::In | Relation::Intersects, Value::List(items)) = (relation, &rights[0]) {
            for left in lefts {
                add_list_edits(left, items, &mut pairs);
            }
            return Some(pairs);
        }
        for left in &lefts {
            pairs.extend(neighbors(left).into_iter().map(|right| (left.clone(), right)));
        }
        for right in &rights {
            pairs.extend(neighbors(right).into_iter().map(|left| (left, right.clone())));
        }
        Some(pairs)
    }

    /// A variable's value, then its alternatives. A principal is given as the texts that name it.
    fn choices(&self, variable: &Variable, values: &Values) -> Option<Vec<Value>> {
        let value = values.get(variable)?;
        if let (Variable::Principal { .. }, Value::Text(name)) = (variable, value) {
            return Some(vec![Value::Text(Subject::parse(name)?.id.into()), value.clone()]);
        }
        let alternatives = self.alternatives.get(variable).into_iter().flatten();
        Some([value].into_iter().chain(alternatives).cloned().collect())
    }
}

/// `left` is an item or a list, and `items` the list on the right.
fn add_list_edits(left: Value, items: &[String], pairs: &mut Vec<(Value, Value)>) {
    let list = |items: Vec<String>| Value::List(items.into());
    let own_items = match &left {
        Value::Text(text) => vec![text.to_string()],
        Value::List(own_items) => own_items.to_vec(),
        _ => return,
    };
    let right = list(items.to_vec());
    pairs.push((left.clone(), list(items.iter().filter(|item| !own_items.contains(item)).cloned().collect())));
    for item in &own_items {
        pairs.push((left.clone(), list([items, std::slice::from_ref(item)].concat())));
    }
    if matches!(left, Value::Text(_)) {
        pairs.extend(items.iter().map(|item| (Value::Text(item.into()), right.clone())));
        pairs.extend(neighbors(&left).into_iter().map(|left| (left, right.clone())));
        return;
    }
    let shared = ["shared".to_owned()];
    pairs.push((list([&own_items[..], &shared].concat()), list([items, &shared].concat())));
    pairs.push((list(own_items.into_iter().filter(|item| !items.contains(item)).collect()), right));
}

/// A value itself, then some that are close to it on each side.
fn neighbors(value: &Value) -> Vec<Value> {
    let mut values = vec![value.clone()];
    match value {
        Value::Text(text) => values.extend([format_compact!("{text}2"), format_compact!("2{text}")].map(Value::Text)),
        Value::Bool(value) => values.push(Value::Bool(!value)),
        Value::Number(number) => {
            let number = number.get();
            let near = [number + 1.0, number - 1.0, number.next_up(), number.next_down()];
            values
                .extend(near.into_iter().filter(|near| near.is_finite()).map(|near| Value::Number(Number::new(near))));
        }
        Value::Time(time) => {
            values.extend([*time + Duration::from_secs(1), *time - Duration::from_secs(1)].map(Value::Time));
        }
        Value::Ip(IpAddr::V4(address)) => values.push(Value::Ip(Ipv4Addr::from_bits(address.to_bits() ^ 1).into())),
        Value::Ip(IpAddr::V6(address)) => values.push(Value::Ip(Ipv6Addr::from_bits(address.to_bits() ^ 1).into())),
        Value::List(items) => values.push(Value::List([&items[..], &["other".to_owned()]].concat().into())),
    }
    values
}

fn is_met(literal: &Literal, values: &Values) -> bool {
    let holds = match &literal.atom {
        Atom::Has(variable) => values.contains_key(variable),
        Atom::Test(test) => test.evaluate(|operand| value_of(operand, |variable| values.get(variable))) == Some(true),
        // An example has no scope or groups, so no edit changes these.
        Atom::Within(_) | Atom::AtDepth(_) | Atom::Asserts(_) => literal.holds,
    };
    holds == literal.holds
}

/// An operand's value as a test reads it. The value of `principal.id` is kept as the text `kind:id`.
pub(super) fn value_of<'a>(
    operand: &'a Operand<Variable>,
    read: impl Fn(&Variable) -> Option<&'a Value>,
) -> Option<ValueRef<'a>> {
    let variable = match operand {
        Operand::Constant(value) => return Some(value.as_ref()),
        Operand::Variable(variable) => variable,
    };
    match (variable, read(variable)?) {
        (Variable::Principal { ignores_case, .. }, Value::Text(name)) => {
            Some(ValueRef::Principal { subject: Subject::parse(name)?, ignores_case: *ignores_case })
        }
        (_, value) => Some(value.as_ref()),
    }
}
