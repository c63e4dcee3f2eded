//! The tests that conditions are made of, and what each means. Checks and the analysis both evaluate them here.

use std::cmp::Ordering;
use std::fmt;

use compact_str::CompactString;
use foldhash::HashSet;
use ipnet::IpNet;

use super::ClockTest;
use crate::base::names::{Subject, SubjectKind};
use crate::engine::facts::{Value, ValueRef};

/// Two lists with more pairs of items than this are compared through a hash set.
const MAX_SCANNED_PAIRS: usize = 1_024;

/// One test on variables of type `V`: facts in a condition, and any part of a query in the analysis.
///
/// There is no `!=`, `>` or `>=`. Each is the negation of another relation, in three-valued logic too.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Test<V> {
    Compare { left: Operand<V>, relation: Relation, right: Operand<V> },
    Check { operand: Operand<V>, property: Property },
}

/// What a test is applied to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Operand<V> {
    Variable(V),
    Constant(Value),
}

/// How two values may be related.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Relation {
    Equal,
    Less,
    LessOrEqual,
    /// A text is an item of a list.
    In,
    /// Two lists have an item in common.
    Intersects,
}

/// What may be true of one value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Property {
    StartsWith(CompactString),
    EndsWith(CompactString),
    InNetwork(IpNet),
    Clock(ClockTest),
}

impl<V> Test<V> {
    /// Whether the test holds, or `None` if `read` finds an operand missing.
    #[inline]
    pub fn evaluate<'a>(&'a self, read: impl Fn(&'a Operand<V>) -> Option<ValueRef<'a>>) -> Option<bool> {
        Some(match self {
            Self::Compare { left, relation, right } => relation.holds(&read(left)?, &read(right)?),
            Self::Check { operand, property } => property.holds(&read(operand)?),
        })
    }

    pub fn operands(&self) -> impl Iterator<Item = &Operand<V>> {
        let (first, second) = match self {
            Self::Compare { left, right, .. } => (left, Some(right)),
            Self::Check { operand, .. } => (operand, None),
        };
        [first].into_iter().chain(second)
    }

    pub fn variables(&self) -> impl Iterator<Item = &V> {
        self.operands().filter_map(|operand| match operand {
            Operand::Variable(variable) => Some(variable),
            Operand::Constant(_) => None,
        })
    }
}

impl Relation {
    #[inline]
    fn holds(self, left: &ValueRef<'_>, right: &ValueRef<'_>) -> bool {
        match (self, left, right) {
            (Self::Equal, _, _) => are_equal(left, right),
            (Self::Less, _, _) => order(left, right).is_some_and(Ordering::is_lt),
            (Self::LessOrEqual, _, _) => order(left, right).is_some_and(Ordering::is_le),
            (Self::In, _, ValueRef::List(items)) => items.iter().any(|item| are_equal(left, &ValueRef::Text(item))),
            (Self::Intersects, ValueRef::List(left), ValueRef::List(right)) => intersect(left, right),
            // Type checking leaves no other pair.
            (Self::In | Self::Intersects, _, _) => false,
        }
    }
}

#[inline]
fn are_equal(left: &ValueRef<'_>, right: &ValueRef<'_>) -> bool {
    match (left, right) {
        (ValueRef::Text(left), ValueRef::Text(right)) => left == right,
        (ValueRef::Bool(left), ValueRef::Bool(right)) => left == right,
        (ValueRef::List(left), ValueRef::List(right)) => left == right,
        (ValueRef::Ip(left), ValueRef::Ip(right)) => left == right,
        (ValueRef::Principal { subject, ignores_case }, ValueRef::Text(text))
        | (ValueRef::Text(text), ValueRef::Principal { subject, ignores_case }) => {
            names_principal(text, subject, *ignores_case)
        }
        // A query has one principal.
        (ValueRef::Principal { .. }, ValueRef::Principal { .. }) => true,
        _ => order(left, right).is_some_and(Ordering::is_eq),
    }
}

#[inline]
fn order(left: &ValueRef<'_>, right: &ValueRef<'_>) -> Option<Ordering> {
    match (left, right) {
        (ValueRef::Number(left), ValueRef::Number(right)) => left.partial_cmp(right),
        (ValueRef::Time(left), ValueRef::Time(right)) => Some(left.cmp(right)),
        _ => None,
    }
}

/// Whether a text is a principal's id, with or without its kind.
fn names_principal(text: &str, principal: &Subject<'_>, ignores_case: bool) -> bool {
    is_same_id(text, principal.id, principal.kind, ignores_case)
        || Subject::parse(text).is_some_and(|named| named.is_same_as(principal, ignores_case))
}

fn is_same_id(text: &str, id: &str, kind: SubjectKind, ignores_case: bool) -> bool {
    if ignores_case && kind == SubjectKind::User { text.eq_ignore_ascii_case(id) } else { text == id }
}

fn intersect(left: &[String], right: &[String]) -> bool {
    if left.len() * right.len() <= MAX_SCANNED_PAIRS {
        return left.iter().any(|item| right.contains(item));
    }
    let right: HashSet<&String> = right.iter().collect();
    left.iter().any(|item| right.contains(item))
}

impl Property {
    fn holds(&self, value: &ValueRef<'_>) -> bool {
        match (self, value) {
            (Self::StartsWith(prefix), ValueRef::Text(text)) => text.starts_with(prefix.as_str()),
            (Self::EndsWith(suffix), ValueRef::Text(text)) => text.ends_with(suffix.as_str()),
            // Where `EXT-bob` is `ext-bob`, that spelling must not get round a test for `ext-`.
            (Self::StartsWith(prefix), ValueRef::Principal { subject, ignores_case }) => {
                let start = subject.id.get(..prefix.len());
                start.is_some_and(|start| is_same_id(prefix, start, subject.kind, *ignores_case))
            }
            (Self::EndsWith(suffix), ValueRef::Principal { subject, ignores_case }) => {
                let end = subject.id.get(subject.id.len().saturating_sub(suffix.len())..);
                end.is_some_and(|end| is_same_id(suffix, end, subject.kind, *ignores_case))
            }
            (Self::InNetwork(network), ValueRef::Ip(address)) => network.contains(address),
            (Self::Clock(clock), ValueRef::Time(time)) => clock.holds(*time),
            // Type checking leaves no other pair.
            _ => false,
        }
    }
}

impl<V: fmt::Display> Test<V> {
    /// The test in CEL, or its negation unless `holds`.
    pub fn spell(&self, holds: bool) -> String {
        let not = if holds { "" } else { "!" };
        match self {
            Self::Compare { left, relation, right } => match (relation, right, holds) {
                (Relation::Equal, Operand::Constant(Value::Bool(true)), _) => format!("{not}{left}"),
                (Relation::Equal, _, true) => format!("{left} == {right}"),
                (Relation::Equal, _, false) => format!("{left} != {right}"),
                (Relation::Less, _, true) => format!("{left} < {right}"),
                (Relation::Less, _, false) => format!("{left} >= {right}"),
                (Relation::LessOrEqual, _, true) => format!("{left} <= {right}"),
                (Relation::LessOrEqual, _, false) => format!("{left} > {right}"),
                (Relation::In, _, true) => format!("{left} in {right}"),
                (Relation::In, _, false) => format!("!({left} in {right})"),
                (Relation::Intersects, _, _) => format!("{not}sets.intersects({left}, {right})"),
            },
            Self::Check { operand, property } => match property {
                Property::StartsWith(prefix) => format!("{not}{operand}.startsWith({})", Value::Text(prefix.clone())),
                Property::EndsWith(suffix) => format!("{not}{operand}.endsWith({})", Value::Text(suffix.clone())),
                Property::InNetwork(network) => format!("{not}cidr(\"{network}\").containsIP({operand})"),
                Property::Clock(clock) => clock.spell(holds),
            },
        }
    }
}

impl<V: fmt::Display> fmt::Display for Operand<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variable(variable) => variable.fmt(f),
            Self::Constant(value) => value.fmt(f),
        }
    }
}
