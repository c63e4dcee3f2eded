//! Gives each piece that the parser reads its meaning, and checks its types.

use std::time::SystemTime;

use compact_str::CompactString;
use ipnet::IpNet;

use super::clock::{ClockPart, ClockReading};
use super::lexer::Token;
use super::{Expression, InvalidCondition, Operand, Property, Relation, Test};
use crate::base::text::{Quoted, likely_meant};
use crate::engine::facts::{Declarations, FactId, FactSource, Value, ValueRef, parse_time};
use crate::format::document::FactType;

const FUNCTIONS: [&str; 5] = ["has", "timestamp", "cidr", "ip", "sets.intersects"];
const METHODS: [&str; 5] = ["startsWith", "endsWith", "containsIP", "getHours", "getDayOfWeek"];

type Typed<T> = Result<T, InvalidCondition>;

/// A piece of a condition, and where it starts.
pub(super) struct Term {
    pub meaning: Meaning,
    pub offset: usize,
}

pub(super) enum Meaning {
    Expression(Expression),
    Fact(FactId, FactType),
    Constant(Value),
    /// A list of constants of one type other than strings, which only `in` takes.
    Choices(Vec<Value>),
    Network(IpNet),
    Clock(ClockReading),
}

impl Term {
    /// The term as something that is true or false.
    pub fn into_expression(self) -> Typed<Expression> {
        match self.meaning {
            Meaning::Expression(expression) => Ok(expression),
            Meaning::Constant(Value::Bool(value)) => Ok(Expression::Constant(value)),
            Meaning::Fact(fact, FactType::Bool) => {
                Ok(test(Operand::Variable(fact), Relation::Equal, Operand::Constant(Value::Bool(true))))
            }
            _ => Err(self.mismatch("something that is true or false")),
        }
    }

    fn fact_type(&self) -> Option<FactType> {
        match &self.meaning {
            Meaning::Fact(_, fact_type) => Some(*fact_type),
            Meaning::Constant(value) => Some(value.fact_type()),
            _ => None,
        }
    }

    /// The term as a fact or constant of a type.
    fn operand(&self, expected: FactType) -> Typed<Operand<FactId>> {
        match &self.meaning {
            Meaning::Fact(fact, fact_type) if *fact_type == expected => Ok(Operand::Variable(*fact)),
            Meaning::Constant(value) if value.fact_type() == expected => Ok(Operand::Constant(value.clone())),
            Meaning::Constant(Value::Text(_)) if expected == FactType::Time => {
                Err(self.mismatch("a time").with_help("write `timestamp(\"…\")`"))
            }
            Meaning::Constant(Value::Text(_)) if expected == FactType::Ip => {
                Err(self.mismatch("an ip").with_help("write `ip(\"…\")`"))
            }
            _ => Err(self.mismatch(with_article(expected))),
        }
    }

    fn string_constant(&self) -> Typed<&CompactString> {
        match &self.meaning {
            Meaning::Constant(Value::Text(text)) => Ok(text),
            _ => Err(self.mismatch("a string in quotes")),
        }
    }

    fn mismatch(&self, expected: &str) -> InvalidCondition {
        let found = match &self.meaning {
            Meaning::Expression(_) => "a test".into(),
            Meaning::Fact(_, fact_type) => format!("{} fact", with_article(*fact_type)),
            Meaning::Constant(value) => with_article(value.fact_type()).into(),
            Meaning::Choices(_) => "a list that is not of strings".into(),
            Meaning::Network(_) => "a range of addresses".into(),
            Meaning::Clock(reading) => format!("the result of `{}`", reading.part.function_name()),
        };
        InvalidCondition::new(self.offset, format!("expected {expected} in the condition, found {found}"))
    }
}

fn with_article(fact_type: FactType) -> &'static str {
    match fact_type {
        FactType::String => "a string",
        FactType::Number => "a number",
        FactType::Bool => "a bool",
        FactType::List => "a list",
        FactType::Ip => "an ip",
        FactType::Time => "a time",
    }
}

fn test(left: Operand<FactId>, relation: Relation, right: Operand<FactId>) -> Expression {
    Expression::Test(Test::Compare { left, relation, right })
}

pub(super) fn fact(name: &str, offset: usize, facts: &Declarations) -> Typed<Term> {
    if let Some(id) = facts.find(name) {
        return Ok(Term { meaning: Meaning::Fact(id, facts[id].fact_type), offset });
    }
    let source = name.split_once('.').and_then(|(source, _)| FactSource::parse(source));
    let help = match (likely_meant(name, facts.names()), source) {
        _ if name == "null" => "null is a missing fact; write `has(…)` to test for it".into(),
        _ if name == "not" => "write `!(…)`".into(),
        (Some(meant), _) => format!("did you mean `{meant}`?"),
        (None, Some(source)) => format!("declare it with its type under `facts.{}`", source.as_str()),
        (None, None) => {
            "a fact starts with `principal.`, `resource.`, `action.` or `context.`, and a string needs quotes".into()
        }
    };
    Err(InvalidCondition::new(offset, format!("unknown fact {}", Quoted(name))).with_help(help))
}

pub(super) fn list(items: Vec<Term>, offset: usize) -> Typed<Term> {
    let mut values: Vec<Value> = Vec::new();
    let mut texts = Vec::new();
    for item in items {
        let Meaning::Constant(value) = &item.meaning else { return Err(item.mismatch("a constant")) };
        item.operand(values.first().unwrap_or(value).fact_type())?;
        match value {
            Value::List(_) => return Err(item.mismatch("a single value")),
            Value::Text(text) => texts.push(text.to_string()),
            _ => {}
        }
        values.push(value.clone());
    }
    let is_of_strings = texts.len() == values.len();
    let meaning = if is_of_strings { Meaning::Constant(Value::List(texts.into())) } else { Meaning::Choices(values) };
    Ok(Term { meaning, offset })
}

pub(super) fn compare(left: Term, operator: &Token<'_>, right: Term) -> Typed<Expression> {
    match (&left.meaning, &right.meaning) {
        (Meaning::Clock(reading), _) => return compare_clock(reading, operator.text, &right),
        (_, Meaning::Clock(reading)) if operator.text != "in" => {
            return compare_clock(reading, mirrored(operator.text), &left);
        }
        _ if operator.text == "in" => return membership(&left, &right),
        _ => {}
    }
    // With the fact first, a mismatch is reported at the constant, and the analysis has one form to handle.
    let is_constant_first = matches!(left.meaning, Meaning::Constant(_)) && matches!(right.meaning, Meaning::Fact(..));
    let (first, symbol, second) =
        if is_constant_first { (&right, mirrored(operator.text), &left) } else { (&left, operator.text, &right) };

    let Some(fact_type) = first.fact_type() else { return Err(first.mismatch("a fact or a constant")) };
    let (relation, is_negated) = match symbol {
        "==" => (Relation::Equal, false),
        "!=" => (Relation::Equal, true),
        "<" => (Relation::Less, false),
        ">=" => (Relation::Less, true),
        "<=" => (Relation::LessOrEqual, false),
        _ => (Relation::LessOrEqual, true),
    };
    if relation != Relation::Equal && !matches!(fact_type, FactType::Number | FactType::Time) {
        let message = format!("`{}` compares numbers or times, and not {}", operator.text, with_article(fact_type));
        return Err(InvalidCondition::new(operator.offset, message));
    }
    let expression = test(first.operand(fact_type)?, relation, second.operand(fact_type)?);
    Ok(if is_negated { expression.negated() } else { expression })
}

/// The operator that means the same with its sides exchanged.
fn mirrored(operator: &str) -> &str {
    match operator {
        "<" => ">",
        "<=" => ">=",
        ">" => "<",
        ">=" => "<=",
        symmetric => symmetric,
    }
}

fn membership(item: &Term, list: &Term) -> Typed<Expression> {
    if let Meaning::Choices(values) = &list.meaning {
        let mut choices = Vec::new();
        for value in values {
            choices.push(test(item.operand(value.fact_type())?, Relation::Equal, Operand::Constant(value.clone())));
        }
        return Ok(Expression::Any(choices));
    }
    let list = list.operand(FactType::List)?;
    Ok(test(item.operand(FactType::String)?, Relation::In, list))
}

fn compare_clock(reading: &ClockReading, operator: &str, other: &Term) -> Typed<Expression> {
    let is_in = operator == "in";
    let constants = match &other.meaning {
        Meaning::Constant(value) if !is_in => std::slice::from_ref(value),
        Meaning::Choices(values) if is_in => values,
        _ => &[],
    };
    let mut numbers = Vec::new();
    for constant in constants {
        if let Value::Number(number) = constant {
            numbers.push(number.get());
        }
    }
    let Some(&first) = numbers.first() else {
        return Err(other.mismatch(if is_in { "a list of numbers" } else { "a constant number" }));
    };
    let clock = reading.clone().test(|read| match operator {
        "!=" => read != first,
        "<" => read < first,
        "<=" => read <= first,
        ">" => read > first,
        ">=" => read >= first,
        _ => numbers.contains(&read),
    });
    Ok(Expression::Test(Test::Check { operand: Operand::Variable(FactId::NOW), property: Property::Clock(clock) }))
}

/// Runs before the arguments are read, which for a macro such as `exists` hold names that are no facts.
pub(super) fn check_is_method(method: &Token<'_>) -> Typed<()> {
    check_is_supported(method.text, method.offset, &METHODS)
}

pub(super) fn check_is_function(name: &str, offset: usize) -> Typed<()> {
    check_is_supported(name, offset, &FUNCTIONS)
}

fn check_is_supported(name: &str, offset: usize, supported: &[&str]) -> Typed<()> {
    if supported.contains(&name) {
        return Ok(());
    }
    let help = match name {
        "matches" => "regular expressions cannot be analysed exactly; use `startsWith`, `endsWith` or `in`".into(),
        "exists" | "all" | "exists_one" | "filter" | "map" => {
            "use `in` or `sets.intersects` in place of a macro".into()
        }
        "not" => "write `!(…)`".into(),
        _ => format!("the functions are `{}`, `{}`", FUNCTIONS.join("`, `"), METHODS.join("`, `")),
    };
    Err(InvalidCondition::new(offset, format!("{} is not supported in a condition", Quoted(name))).with_help(help))
}

fn wrong_argument_count(name: &str, offset: usize) -> InvalidCondition {
    let expected = if name == "sets.intersects" { "two arguments" } else { "one argument" };
    InvalidCondition::new(offset, format!("`{name}` takes {expected}"))
}

pub(super) fn call_function(name: &str, offset: usize, arguments: Vec<Term>) -> Typed<Term> {
    let meaning = match (name, &arguments[..]) {
        ("has", [argument]) => match argument.meaning {
            Meaning::Fact(fact, _) if fact != FactId::NOW => Meaning::Expression(Expression::Has(fact)),
            _ => return Err(argument.mismatch("a fact such as `resource.amount`")),
        },
        ("timestamp", [argument]) => match parse_timestamp(argument.string_constant()?) {
            Some(time) => Meaning::Constant(Value::Time(time)),
            None => return Err(invalid_constant(argument, "a time in RFC 3339", "2030-01-01T00:00:00Z")),
        },
        ("ip", [argument]) => match ValueRef::from_text(argument.string_constant()?, FactType::Ip) {
            Ok(address) => Meaning::Constant(address.to_value()),
            Err(_) => return Err(invalid_constant(argument, "an IP address", "10.0.0.1")),
        },
        ("cidr", [argument]) => match parse_network(argument.string_constant()?) {
            Some(network) => Meaning::Network(network),
            None => return Err(invalid_constant(argument, "a range of addresses", "10.0.0.0/8")),
        },
        ("sets.intersects", [left, right]) => {
            let left = left.operand(FactType::List)?;
            Meaning::Expression(test(left, Relation::Intersects, right.operand(FactType::List)?))
        }
        _ => return Err(wrong_argument_count(name, offset)),
    };
    Ok(Term { meaning, offset })
}

fn invalid_constant(argument: &Term, expected: &str, example: &str) -> InvalidCondition {
    let text = argument.string_constant().map_or("", CompactString::as_str);
    InvalidCondition::new(argument.offset, format!("{} is not {expected}", Quoted(text)))
        .with_help(format!("write it like `{example}`"))
}

/// A time that CEL reads as the same instant. It wants a `T`, has no leap seconds, and knows the years 1 to 9999.
fn parse_timestamp(text: &str) -> Option<SystemTime> {
    let time = parse_time(text)?;
    let is_plain = matches!(text.get(10..11), Some("T" | "t")) && text.get(17..19) != Some("60");
    let years = parse_time("0001-01-01T00:00:00Z")?..=parse_time("9999-12-31T23:59:59.999999999Z")?;
    (is_plain && years.contains(&time)).then_some(time)
}

/// An IPv4 range in IPv6 form is refused: facts are converted to IPv4, so it would match nothing.
fn parse_network(text: &str) -> Option<IpNet> {
    let network: IpNet = text.parse().ok()?;
    // The standard library refuses `010.0.0.0`, which some read as octal.
    let (address, _) = text.split_once('/')?;
    let is_plain = address.parse::<std::net::IpAddr>().is_ok_and(|address| address == address.to_canonical());
    is_plain.then_some(network.trunc())
}

pub(super) fn call_method(receiver: Term, method: &Token<'_>, arguments: Vec<Term>) -> Typed<Term> {
    let check = |operand, property| Meaning::Expression(Expression::Test(Test::Check { operand, property }));
    let meaning = match (method.text, &arguments[..]) {
        ("startsWith", [prefix]) => {
            check(receiver.operand(FactType::String)?, Property::StartsWith(prefix.string_constant()?.clone()))
        }
        ("endsWith", [suffix]) => {
            check(receiver.operand(FactType::String)?, Property::EndsWith(suffix.string_constant()?.clone()))
        }
        ("containsIP", [address]) => match receiver.meaning {
            Meaning::Network(network) => check(address.operand(FactType::Ip)?, Property::InNetwork(network)),
            _ => return Err(receiver.mismatch("`cidr(\"…\")`")),
        },
        ("getHours", [] | [_]) => read_clock(&receiver, ClockPart::Hours, arguments.first())?,
        ("getDayOfWeek", [] | [_]) => read_clock(&receiver, ClockPart::DayOfWeek, arguments.first())?,
        _ => return Err(wrong_argument_count(method.text, method.offset)),
    };
    Ok(Term { meaning, offset: receiver.offset })
}

/// Without a zone, CEL means UTC.
fn read_clock(receiver: &Term, part: ClockPart, zone: Option<&Term>) -> Typed<Meaning> {
    if !matches!(receiver.meaning, Meaning::Fact(FactId::NOW, _)) {
        return Err(receiver.mismatch("`now`"));
    }
    let zone_name = match zone {
        Some(zone) => zone.string_constant()?.as_str(),
        None => "UTC",
    };
    match ClockReading::new(part, zone_name) {
        Some(reading) => Ok(Meaning::Clock(reading)),
        None => Err(invalid_constant(zone.unwrap_or(receiver), "a time zone", "Europe/Berlin")),
    }
}
