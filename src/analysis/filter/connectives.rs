//! Joins filter trees with `and`, `or` and `not`, in the form that reads best.

use super::{Field, FilterTree, Operand, Operator};

pub(super) fn not(operand: FilterTree) -> FilterTree {
    match operand {
        FilterTree::Or { operands } => and(operands.into_iter().map(not).collect()),
        other => FilterTree::Not { operand: Box::new(other) },
    }
}

pub(super) fn and(parts: Vec<FilterTree>) -> FilterTree {
    let mut operands = Vec::new();
    for part in parts {
        match part {
            FilterTree::And { operands: inner } => operands.extend(inner),
            other => operands.push(other),
        }
    }
    absorb_presence_tests(&mut operands);
    operands.sort_by_key(reading_order);
    if operands.len() == 1 { operands.remove(0) } else { FilterTree::And { operands } }
}

pub(super) fn or(parts: Vec<FilterTree>) -> FilterTree {
    let mut operands = Vec::new();
    for part in parts {
        match part {
            FilterTree::Or { operands: inner } => operands.extend(inner),
            other => operands.push(other),
        }
    }
    operands.sort_by_key(reading_order);
    if operands.len() == 1 { operands.remove(0) } else { FilterTree::Or { operands } }
}

/// Where the row is, then the simple tests, then the nested ones.
fn reading_order(tree: &FilterTree) -> u8 {
    match tree {
        FilterTree::Depth { .. } => 0,
        FilterTree::Within { .. } => 1,
        FilterTree::Not { operand } => reading_order(operand),
        FilterTree::And { .. } | FilterTree::Or { .. } => 3,
        _ => 2,
    }
}

/// Among the parts of an `&&`, turns `has(amount)` and `!(amount < 5)` into `amount >= 5`.
fn absorb_presence_tests(parts: &mut Vec<FilterTree>) {
    let mut present = Vec::new();
    for part in parts.iter() {
        if let FilterTree::Has { field } = part {
            present.push(field.clone());
        }
    }
    let mut compared = Vec::new();
    for part in parts.iter_mut() {
        if let FilterTree::Not { operand: test } = part
            && compared_fields(test).iter().all(|field| present.contains(field))
            && let Some(opposite) = opposite_comparison(test)
        {
            *part = opposite;
        }
        compared.extend(compared_fields(part).into_iter().filter(|field| present.contains(field)).cloned());
    }
    parts.retain(|part| !matches!(part, FilterTree::Has { field } if compared.contains(field)));
}

fn compared_fields(tree: &FilterTree) -> Vec<&Field> {
    match tree {
        FilterTree::Compare { field, operand: Operand::Field(other), .. } => vec![field, other],
        FilterTree::Compare { field, .. } => vec![field],
        _ => Vec::new(),
    }
}

/// The comparison that holds if this one does not and its fields are there.
fn opposite_comparison(tree: &FilterTree) -> Option<FilterTree> {
    let FilterTree::Compare { field, operator, operand } = tree else { return None };
    let operator = match operator {
        Operator::Equal => Operator::NotEqual,
        Operator::Less => Operator::GreaterOrEqual,
        Operator::LessOrEqual => Operator::Greater,
        _ => return None,
    };
    Some(FilterTree::Compare { field: field.clone(), operator, operand: operand.clone() })
}
