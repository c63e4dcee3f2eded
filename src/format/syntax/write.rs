//! Writes a tree as YAML or JSON. Every scalar keeps its spelling, and so its type for whichever
//! program reads it next.

use super::node::{Node, Value};
use crate::base::text::mark_invisible;

impl Node {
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
    let escaped = mark_invisible(text).map(|(c, invisible)| match c {
        '"' | '\\' | '\n' | '\t' => c.escape_default().to_string(),
        '\u{10000}'.. if invisible => format!("\\U{:08x}", u32::from(c)),
        _ if invisible || matches!(c, '\u{fffe}' | '\u{ffff}') => format!("\\u{:04x}", u32::from(c)),
        _ => c.into(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}
