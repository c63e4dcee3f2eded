//! Changes a tree.

use std::rc::Rc;

use super::Place;
use super::node::{Node, Value};

impl From<&serde_json::Value> for Node {
    fn from(json: &serde_json::Value) -> Self {
        let text = |text: &str| Self { place: Place::default(), value: Value::Quoted(text.into()) };
        let value = match json {
            serde_json::Value::String(string) => return text(string),
            serde_json::Value::Array(items) => Value::List(items.iter().map(Self::from).collect()),
            serde_json::Value::Object(map) => {
                Value::Map(map.iter().flat_map(|(key, value)| [text(key), value.into()]).collect())
            }
            other => Value::Bare(other.to_string().into()),
        };
        Self { place: Place::default(), value }
    }
}

impl Node {
    /// JSON Patch's `add`, for a pointer whose keys need no escapes.
    pub fn add(&mut self, pointer: &str, new: &serde_json::Value) -> Option<()> {
        let pointer = pointer.strip_prefix('/')?;
        let (step, rest) = pointer.split_at(pointer.find('/').unwrap_or(pointer.len()));
        let (children, index) = match &mut self.value {
            Value::List(items) if rest.is_empty() => {
                let (before, after) =
                    items.split_at_checked(if step == "-" { items.len() } else { step.parse().ok()? })?;
                *items = [before, &[new.into()], after].concat().into();
                return Some(());
            }
            Value::List(items) => (items, step.parse().ok()?),
            Value::Map(_) if rest.is_empty() => {
                self.set(step, Some(new.into()));
                return Some(());
            }
            Value::Map(nodes) => {
                let entry = nodes.iter().step_by(2).position(|key| key.text() == Some(step))?;
                (nodes, 2 * entry + 1)
            }
            _ => return None,
        };
        // A copy is changed if an alias shares the children.
        Rc::make_mut(children).get_mut(index)?.add(rest, new)
    }

    /// A list. An empty one is null, as a list in block style is once its entries are gone.
    pub fn list(items: Vec<Self>) -> Self {
        Self {
            place: Place::default(),
            value: if items.is_empty() { Value::Bare("".into()) } else { Value::List(items.into()) },
        }
    }

    pub fn is_list(&self) -> bool {
        matches!(self.value, Value::List(_))
    }

    /// The entries of a list. Anything else has none.
    pub fn items(&self) -> &[Self] {
        if let Value::List(items) = &self.value { items } else { &[] }
    }

    /// The keys and values of a map.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &Self)> {
        self.entries().iter().filter_map(|[key, value]| Some((key.text()?, value)))
    }

    /// Sets or removes a map's key.
    pub fn set(&mut self, key: &str, value: Option<Self>) {
        let Value::Map(nodes) = &mut self.value else { return };
        let mut entries = nodes.as_chunks::<2>().0.to_vec();
        let position = entries.iter().position(|[own, _]| own.text() == Some(key));
        let entry = value.map(|value| [(&serde_json::Value::from(key)).into(), value]);
        entries.splice(position.map_or(entries.len()..entries.len(), |index| index..index + 1), entry);
        *nodes = entries.concat().into();
    }
}
