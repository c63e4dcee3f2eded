//! Builds and changes trees, for files that are to be written back. A new node has the default place.

use std::rc::Rc;

use serde_json::Value as Json;

use super::Place;
use super::node::{Node, Value};

impl From<&Json> for Node {
    fn from(json: &Json) -> Self {
        match json {
            Json::String(text) => Self::quoted(text),
            Json::Array(items) => Self::without_place(Value::List(items.iter().map(Self::from).collect())),
            Json::Object(map) => {
                let children = map.iter().flat_map(|(key, value)| [Self::quoted(key), Self::from(value)]);
                Self::without_place(Value::Map(children.collect()))
            }
            Json::Null | Json::Bool(_) | Json::Number(_) => Self::without_place(Value::Bare(json.to_string().into())),
        }
    }
}

impl Node {
    fn without_place(value: Value) -> Self {
        Self { place: Place::default(), value }
    }

    fn quoted(text: &str) -> Self {
        Self::without_place(Value::Quoted(text.into()))
    }

    /// JSON Patch's `add`, for a pointer whose keys need no escapes, such as `/spec/containers/0`. Returns `None`
    /// if the pointer leads nowhere.
    pub fn add(&mut self, pointer: &str, new: &Json) -> Option<()> {
        let pointer = pointer.strip_prefix('/')?;
        let Some(step_end) = pointer.find('/') else { return self.add_child(pointer, new.into()) };
        let (step, rest) = pointer.split_at(step_end);
        self.child_mut(step)?.add(rest, new)
    }

    /// Sets a map's key, or inserts into a list at an index. The index `-` is the list's end.
    fn add_child(&mut self, step: &str, child: Self) -> Option<()> {
        match &mut self.value {
            Value::List(items) => {
                let index = if step == "-" { items.len() } else { step.parse().ok()? };
                let (before, after) = items.split_at_checked(index)?;
                *items = [before, &[child], after].concat().into();
            }
            Value::Map(_) => self.set(step, Some(child)),
            Value::Bare(_) | Value::Quoted(_) => return None,
        }
        Some(())
    }

    /// A list's item by its index, or a map's value by its key. Children that an alias shares are copied first,
    /// so that a change shows only here.
    fn child_mut(&mut self, step: &str) -> Option<&mut Self> {
        match &mut self.value {
            Value::List(items) => {
                let index: usize = step.parse().ok()?;
                Rc::make_mut(items).get_mut(index)
            }
            Value::Map(children) => {
                let entry_index = children.iter().step_by(2).position(|key| key.text() == Some(step))?;
                Rc::make_mut(children).get_mut(2 * entry_index + 1)
            }
            Value::Bare(_) | Value::Quoted(_) => None,
        }
    }

    /// A list. An empty one is null, as a list in block style is once its entries are gone.
    pub fn list(items: Vec<Self>) -> Self {
        let value = if items.is_empty() { Value::Bare("".into()) } else { Value::List(items.into()) };
        Self::without_place(value)
    }

    pub fn is_list(&self) -> bool {
        matches!(self.value, Value::List(_))
    }

    /// The entries of a list. Anything else has none.
    pub fn items(&self) -> &[Self] {
        self.as_list().unwrap_or_default()
    }

    /// The entries of a map whose keys are text.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &Self)> {
        self.entries().iter().filter_map(|[key, value]| Some((key.text()?, value)))
    }

    /// Sets or removes a map's key.
    pub fn set(&mut self, key: &str, value: Option<Self>) {
        let Value::Map(children) = &mut self.value else { return };
        let mut entries = children.as_chunks::<2>().0.to_vec();
        let existing = entries.iter().position(|[name, _]| name.text() == Some(key));
        match (existing, value) {
            (Some(index), Some(value)) => entries[index] = [Self::quoted(key), value],
            (None, Some(value)) => entries.push([Self::quoted(key), value]),
            (Some(index), None) => {
                entries.remove(index);
            }
            (None, None) => {}
        }
        *children = entries.concat().into();
    }
}
