//! Works out the facts that conditions read, from the query and what the policy stores.

use std::collections::BTreeMap;
use std::net::IpAddr;

use jiff::Timestamp;
use scopegate::FactValue;
use serde_json::Value;

use super::{Ask, Interpreter, list, text};

#[derive(Clone, Debug, PartialEq)]
pub enum Fact {
    Text(String),
    Number(f64),
    Bool(bool),
    List(Vec<Fact>),
    Ip(IpAddr),
    Time(Timestamp),
    Principal(Principal),
}

/// The value of `principal.id`.
#[derive(Clone, Debug, PartialEq)]
pub struct Principal {
    kind: String,
    pub id: String,
    ignores_case: bool,
}

impl Principal {
    pub fn fold(&self, text: &str) -> String {
        if self.ignores_case { text.to_ascii_lowercase() } else { text.into() }
    }

    pub fn is_named_by(&self, text: &str) -> bool {
        let (kind, id) = text.split_once(':').unwrap_or_default();
        self.fold(text) == self.id || (kind.eq_ignore_ascii_case(&self.kind) && self.fold(id) == self.id)
    }
}

/// A declared fact has a value of another type.
#[derive(Debug)]
pub struct WrongType;

impl Fact {
    pub fn from_text(kind: &str, text: &str) -> Result<Self, WrongType> {
        let fact = match kind {
            "string" => Some(Self::Text(text.into())),
            "number" => text.parse().ok().filter(|number: &f64| number.is_finite()).map(Self::Number),
            "bool" => text.parse().ok().map(Self::Bool),
            "ip" => text.parse().ok().map(|address: IpAddr| Self::Ip(address.to_canonical())),
            "time" => text.parse().ok().map(Self::Time),
            _ if text.starts_with('[') => serde_json::from_str::<Vec<String>>(text).ok().map(Self::list),
            _ if text.contains(',') => None,
            _ => Some(Self::list([text])),
        };
        fact.ok_or(WrongType)
    }

    fn from_query(kind: &str, value: &FactValue) -> Result<Self, WrongType> {
        match (kind, value) {
            ("string" | "ip" | "time", FactValue::Text(text)) | (_, FactValue::Untyped(text)) => {
                Self::from_text(kind, text)
            }
            ("number", FactValue::Number(number)) if number.is_finite() => Ok(Self::Number(*number)),
            ("bool", FactValue::Bool(value)) => Ok(Self::Bool(*value)),
            ("list", FactValue::List(items)) => Ok(Self::list(items)),
            _ => Err(WrongType),
        }
    }

    /// `None` if nothing is stored. The policy is valid, so the type is right.
    fn from_policy(kind: &str, value: &Value) -> Option<Self> {
        match value {
            Value::Null => None,
            Value::Array(items) => Some(Self::list(items.iter().map(text))),
            Value::String(text) => Some(Self::from_text(kind, text).unwrap()),
            _ => Some(Self::from_text(kind, &value.to_string()).unwrap()),
        }
    }

    fn list(items: impl IntoIterator<Item = impl ToString>) -> Self {
        Self::List(items.into_iter().map(|item| Self::Text(item.to_string())).collect())
    }
}

impl Interpreter<'_> {
    /// Every fact that is not missing, by its whole name.
    pub fn facts(&self, ask: &Ask) -> Result<BTreeMap<String, Fact>, WrongType> {
        let principal = self.canonical(&ask.principal);
        let entry =
            list(&self.policy["principals"]).iter().find(|entry| self.canonical(text(&entry["id"])) == principal);
        let registered = self.registered(ask);

        let mut facts = self.built_in_facts(ask);
        for (root, declarations) in self.policy["facts"].as_object().into_iter().flatten() {
            for (name, declaration) in declarations.as_object().into_iter().flatten() {
                let kind = declaration.as_str().unwrap_or(text(&declaration["type"]));
                let stored_in = |entry: &Value| Fact::from_policy(kind, &entry["attributes"][name]);
                let given = if declaration["stored"] == true { None } else { given(ask, root, name, kind)? };
                let value = match root.as_str() {
                    "principal" => entry.and_then(stored_in).or(given),
                    "resource" => registered.map_or(given, stored_in),
                    _ => given,
                };
                facts.extend(value.map(|value| (format!("{root}.{name}"), value)));
            }
        }
        Ok(facts)
    }

    fn built_in_facts(&self, ask: &Ask) -> BTreeMap<String, Fact> {
        let principal = self.canonical(&ask.principal);
        let (kind, id) = principal.split_once(':').unwrap_or_default();
        let ignores_case = kind == "user" && self.policy["case_insensitive_users"] == true;

        let mut facts = BTreeMap::new();
        facts.insert(
            "principal.id".into(),
            Fact::Principal(Principal { kind: kind.into(), id: id.into(), ignores_case }),
        );
        if let Ok(now) = self.now.parse() {
            facts.insert("now".into(), Fact::Time(now));
        }
        if !ask.id.is_empty() {
            facts.insert("resource.id".into(), Fact::Text(ask.id.clone()));
        }
        let owner = self.registered(ask).map_or(ask.owner.as_str(), |resource| text(&resource["owner"]));
        if !owner.is_empty() {
            let groups = self.groups_of(&principal, &ask.groups);
            facts.insert("resource.owned".into(), Fact::Bool(self.is(owner, &ask.scope, &principal, &groups)));
        }
        facts
    }
}

/// What the query says of a declared fact.
fn given(ask: &Ask, root: &str, name: &str, kind: &str) -> Result<Option<Fact>, WrongType> {
    let whole_name = format!("{root}.{name}");
    if let Some((_, value)) = ask.facts.iter().find(|(given, _)| *given == whole_name) {
        return Fact::from_query(kind, value).map(Some);
    }
    let attribute = ask.attributes.get(name).filter(|_| root == "resource");
    attribute.map(|text| Fact::from_text(kind, text)).transpose()
}
