//! Writes a filter tree for people: a test on each line, indented under what joins it to the others.

use std::fmt;

use super::{Field, FieldType, FilterTree, Operand, Operator};
use crate::base::text::Escaped;
use crate::engine::facts::{Number, Value};

impl fmt::Display for FilterTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_tree(f, self, 0)
    }
}

/// The first line continues the current one, which is indented `depth` times.
fn write_tree(f: &mut fmt::Formatter<'_>, tree: &FilterTree, depth: usize) -> fmt::Result {
    match tree {
        FilterTree::True => f.write_str("everything"),
        FilterTree::False => f.write_str("nothing"),
        FilterTree::And { operands } => write_operands(f, "all of", operands, depth),
        FilterTree::Or { operands } => write_operands(f, "any of", operands, depth),
        FilterTree::Not { operand } => {
            f.write_str("not ")?;
            write_tree(f, operand, depth)
        }
        FilterTree::Within { scope } => write!(f, "within {}", spell_text(scope)),
        FilterTree::Depth { depths } => write!(f, "depth in {depths:?}"),
        FilterTree::Has { field } => write!(f, "has {field}"),
        FilterTree::Compare { field, operator, operand } => {
            write!(f, "{field} {} {}", spell_operator(*operator), spell_operand(operand))
        }
        FilterTree::Names { field, prefix, ids, ignore_case } => {
            let subject = if field.field_type == FieldType::List { "an item of " } else { "" };
            let names: Vec<_> = ids.iter().map(|id| spell_text(&format!("{prefix}{id}"))).collect();
            let case = if *ignore_case { ", in any case" } else { "" };
            write!(f, "{subject}{field} names {}{case}", names.join(" or "))
        }
    }
}

fn write_operands(f: &mut fmt::Formatter<'_>, heading: &str, operands: &[FilterTree], depth: usize) -> fmt::Result {
    write!(f, "{heading}:")?;
    for operand in operands {
        write!(f, "\n{}", "  ".repeat(depth + 1))?;
        write_tree(f, operand, depth + 1)?;
    }
    Ok(())
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Escaped(&self.name).fmt(f)
    }
}

fn spell_operator(operator: Operator) -> &'static str {
    match operator {
        Operator::Equal => "==",
        Operator::NotEqual => "!=",
        Operator::Less => "<",
        Operator::LessOrEqual => "<=",
        Operator::Greater => ">",
        Operator::GreaterOrEqual => ">=",
        Operator::In => "in",
        Operator::Intersects => "intersects",
        Operator::StartsWith => "starts with",
        Operator::EndsWith => "ends with",
        Operator::InNetwork => "in network",
    }
}

/// A constant is spelled as in a condition.
fn spell_operand(operand: &Operand) -> String {
    let value = match operand {
        Operand::Field(field) => return field.to_string(),
        Operand::Network(first, prefix_length) => return format!("{first}/{prefix_length}"),
        Operand::Text(text) => Value::Text(text.into()),
        Operand::Number(number) => Value::Number(Number::new(*number)),
        Operand::Bool(value) => Value::Bool(*value),
        Operand::List(items) => Value::List(items[..].into()),
        Operand::Ip(address) => Value::Ip(*address),
        Operand::Time(time) => Value::Time(*time),
    };
    Escaped(&value.to_string()).to_string()
}

fn spell_text(text: &str) -> String {
    spell_operand(&Operand::Text(text.to_owned()))
}
