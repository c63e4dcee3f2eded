//! Changes a tree and writes it as YAML. Every scalar keeps its spelling, and so its type for
//! whichever program reads it next.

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

    pub fn to_json(&self) -> String {
        let quoted = |text: &str| serde_json::Value::from(text).to_string();
        match (&self.value, self.boolean()) {
            _ if self.is_null() => "null".into(),
            (_, Some(boolean)) => boolean.to_string(),
            (Value::Bare(text), _) if text.parse::<serde_json::Number>().is_ok() => text.to_string(),
            (Value::Bare(text) | Value::Quoted(text), _) => quoted(text),
            (Value::List(items), _) => format!("[{}]", items.iter().map(Self::to_json).collect::<Vec<_>>().join(",\n")),
            (Value::Map(_), _) => format!(
                "{{{}}}",
                self.fields()
                    .map(|(key, value)| format!("{}: {}", quoted(key), value.to_json()))
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        }
    }

    pub fn to_yaml(&self) -> String {
        let mut yaml = String::new();
        self.write(&mut yaml, 0);
        yaml
    }

    /// Writes the node where the line has got to, and further lines at `indent`.
    fn write(&self, yaml: &mut String, indent: usize) {
        let start_line =
            |yaml: &mut String, index| yaml.extend(std::iter::repeat_n(' ', if index == 0 { 0 } else { indent }));
        match (self.on_one_line(), &self.value) {
            (Some(text), _) => yaml.extend([&text, "\n"]),
            (None, Value::List(items)) => {
                for (index, item) in items.iter().enumerate() {
                    start_line(yaml, index);
                    yaml.push_str("- ");
                    item.write(yaml, indent + 2);
                }
            }
            (None, _) => {
                for (index, [key, value]) in self.entries().iter().enumerate() {
                    start_line(yaml, index);
                    yaml.extend([key.on_one_line().unwrap_or_default(), ":".into()]);
                    yaml.push_str(&if value.on_one_line().is_some() {
                        " ".into()
                    } else {
                        format!("\n{:1$}", "", indent + 2)
                    });
                    value.write(yaml, indent + 2);
                }
            }
        }
    }

    fn on_one_line(&self) -> Option<String> {
        match &self.value {
            Value::Bare(text) if text.is_empty() => Some("null".into()),
            Value::Bare(text) if !text.contains('\n') => Some(text.to_string()),
            Value::Bare(text) | Value::Quoted(text) => Some(quote_if_needed(text)),
            Value::List(items) => items.is_empty().then(|| "[]".into()),
            Value::Map(nodes) => nodes.is_empty().then(|| "{}".into()),
        }
    }
}

/// Text as a scalar that is text in YAML 1.1 and 1.2 alike.
fn quote_if_needed(text: &str) -> String {
    const KEYWORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    if text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./".contains(c))
        && !KEYWORDS.iter().any(|keyword| keyword.eq_ignore_ascii_case(text))
    {
        return text.into();
    }
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' | '\n' | '\t' => c.escape_default().to_string(),
        _ if crate::text::is_invisible(c) || matches!(c, '\u{fffe}' | '\u{ffff}') => format!("\\u{:04x}", u32::from(c)),
        _ => c.into(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}
