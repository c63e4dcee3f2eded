//! Evaluates a condition straight from its text, which must be valid. The only escapes are `\\`, `\"` and `\'`.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use ipnet::IpNet;

use super::facts::Fact;

/// The value of a condition, where `None` is unknown. A name that is not in `facts` is missing.
pub fn evaluate(condition: &str, facts: &BTreeMap<String, Fact>) -> Option<bool> {
    let mut reader = Reader { rest: condition, facts };
    let value = reader.disjunction();
    assert_eq!(reader.rest.trim(), "", "in {condition}");
    truth(value)
}

/// Each method reads one part of the grammar and returns its value, or `None` if that is unknown.
struct Reader<'a> {
    rest: &'a str,
    facts: &'a BTreeMap<String, Fact>,
}

impl<'a> Reader<'a> {
    fn take(&mut self, token: &str) -> bool {
        let Some(rest) = self.rest.trim_start().strip_prefix(token) else { return false };
        self.rest = rest;
        true
    }

    fn expect(&mut self, token: &str) {
        assert!(self.take(token), "expected {token} at {}", self.rest);
    }

    fn disjunction(&mut self) -> Option<Fact> {
        let mut value = self.conjunction();
        while self.take("||") {
            value = join(true, value, self.conjunction());
        }
        value
    }

    fn conjunction(&mut self) -> Option<Fact> {
        let mut value = self.relation();
        while self.take("&&") {
            value = join(false, value, self.relation());
        }
        value
    }

    fn relation(&mut self) -> Option<Fact> {
        let left = self.negation();
        let Some(operator) = ["==", "!=", "<=", ">=", "<", ">", "in"].into_iter().find(|token| self.take(token)) else {
            return left;
        };
        let right = self.negation()?;
        let left = left?;
        Some(Fact::Bool(match operator {
            "==" => equal(&left, &right),
            "!=" => !equal(&left, &right),
            "<=" => order(&left, &right).is_le(),
            ">=" => order(&left, &right).is_ge(),
            "<" => order(&left, &right).is_lt(),
            ">" => order(&left, &right).is_gt(),
            _ => items(&right).iter().any(|item| equal(&left, item)),
        }))
    }

    fn negation(&mut self) -> Option<Fact> {
        if self.take("!") {
            return truth(self.negation()).map(|value| Fact::Bool(!value));
        }
        self.operand()
    }

    fn operand(&mut self) -> Option<Fact> {
        if self.take("(") {
            let value = self.disjunction();
            self.expect(")");
            return value;
        }
        if self.take("[") {
            return self.values_until("]").map(Fact::List);
        }
        if self.rest.trim_start().starts_with(['"', '\'']) {
            return Some(Fact::Text(self.string()));
        }
        let word = self.word();
        if self.take("(") {
            return self.call(word);
        }
        match word {
            "true" | "false" => Some(Fact::Bool(word == "true")),
            _ => word.parse().map(Fact::Number).ok().or_else(|| self.facts.get(word).cloned()),
        }
    }

    /// A number, or a name with its dots.
    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_start();
        let end = text.find(|c: char| !c.is_alphanumeric() && !"._-".contains(c)).unwrap_or(text.len());
        assert!(end > 0, "expected a word at {text}");
        self.rest = &text[end..];
        &text[..end]
    }

    fn string(&mut self) -> String {
        let mut characters = self.rest.trim_start().chars();
        let quote = characters.next().unwrap();
        let mut text = String::new();
        loop {
            match characters.next().unwrap() {
                '\\' => text.push(characters.next().unwrap()),
                character if character == quote => break,
                character => text.push(character),
            }
        }
        self.rest = characters.as_str();
        text
    }

    fn values_until(&mut self, end: &str) -> Option<Vec<Fact>> {
        let mut values = Vec::new();
        while !self.take(end) {
            values.push(self.disjunction());
            self.take(",");
        }
        values.into_iter().collect()
    }

    /// A call, from just after its opening bracket.
    fn call(&mut self, name: &str) -> Option<Fact> {
        let arguments = self.values_until(")");
        if name == "has" {
            return Some(Fact::Bool(arguments.is_some()));
        }
        Some(match (name, arguments?.as_slice()) {
            ("timestamp", [Fact::Text(text)]) => Fact::from_text("time", text).unwrap(),
            ("ip", [Fact::Text(text)]) => Fact::from_text("ip", text).unwrap(),
            ("cidr", [Fact::Text(text)]) => {
                self.expect(".containsIP(");
                let [Fact::Ip(address)] = self.values_until(")")?[..] else { panic!("expected an address") };
                Fact::Bool(text.parse::<IpNet>().unwrap().contains(&address))
            }
            ("sets.intersects", [left, right]) => {
                Fact::Bool(items(left).iter().any(|item| items(right).contains(item)))
            }
            (_, [Fact::Text(argument)]) => {
                let (receiver, method) = name.rsplit_once('.').unwrap();
                call_method(self.facts.get(receiver)?, method, argument)
            }
            _ => panic!("cannot call {name}"),
        })
    }
}

fn call_method(receiver: &Fact, method: &str, argument: &str) -> Fact {
    match (receiver, method) {
        (Fact::Text(text), "startsWith") => Fact::Bool(text.starts_with(argument)),
        (Fact::Text(text), "endsWith") => Fact::Bool(text.ends_with(argument)),
        (Fact::Principal(principal), _) => {
            call_method(&Fact::Text(principal.id.clone()), method, &principal.fold(argument))
        }
        (Fact::Time(time), "getHours") => Fact::Number(time.in_tz(argument).unwrap().hour().into()),
        (Fact::Time(time), "getDayOfWeek") => {
            Fact::Number(time.in_tz(argument).unwrap().weekday().to_sunday_zero_offset().into())
        }
        _ => panic!("{receiver:?} has no {method}"),
    }
}

fn truth(value: Option<Fact>) -> Option<bool> {
    let Fact::Bool(value) = value? else { panic!("expected a bool") };
    Some(value)
}

/// `||` if `decisive` is true, and `&&` if it is false.
fn join(decisive: bool, left: Option<Fact>, right: Option<Fact>) -> Option<Fact> {
    let sides = [truth(left), truth(right)];
    if sides.contains(&Some(decisive)) {
        return Some(Fact::Bool(decisive));
    }
    if sides.contains(&None) {
        return None;
    }
    Some(Fact::Bool(!decisive))
}

fn items(list: &Fact) -> &[Fact] {
    let Fact::List(items) = list else { panic!("{list:?} is not a list") };
    items
}

fn equal(left: &Fact, right: &Fact) -> bool {
    match (left, right) {
        (Fact::Principal(principal), Fact::Text(text)) | (Fact::Text(text), Fact::Principal(principal)) => {
            principal.is_named_by(text)
        }
        _ => left == right,
    }
}

fn order(left: &Fact, right: &Fact) -> Ordering {
    match (left, right) {
        (Fact::Number(left), Fact::Number(right)) => left.partial_cmp(right).unwrap(),
        (Fact::Time(left), Fact::Time(right)) => left.cmp(right),
        _ => panic!("{left:?} and {right:?} have no order"),
    }
}
