//! Writes a tree as YAML or JSON. Every scalar keeps its spelling, and so its type for whichever
//! program reads it next.

use std::iter;

use super::node::{Node, Value};
use crate::base::text::{MarkedChar, mark_invisible};

/// The spaces that each level of YAML is indented by. It is also the width of `- `.
const INDENT_STEP: usize = 2;
/// Words that are not text in some version of YAML, unless they are quoted.
const KEYWORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];

impl Node {
    /// JSON with a line for each item of a list.
    pub fn to_json(&self) -> String {
        if self.is_null() {
            return "null".into();
        }
        if let Some(boolean) = self.boolean() {
            return boolean.to_string();
        }
        match &self.value {
            Value::Bare(text) if text.parse::<serde_json::Number>().is_ok() => text.to_string(),
            Value::Bare(text) | Value::Quoted(text) => json_string(text),
            Value::List(items) => {
                let items: Vec<_> = items.iter().map(Self::to_json).collect();
                format!("[{}]", items.join(",\n"))
            }
            Value::Map(_) => {
                let mut entries = Vec::new();
                for (key, value) in self.fields() {
                    entries.push(format!("{}: {}", json_string(key), value.to_json()));
                }
                format!("{{{}}}", entries.join(", "))
            }
        }
    }

    /// YAML in block style.
    pub fn to_yaml(&self) -> String {
        let mut yaml = String::new();
        self.write_yaml(&mut yaml, 0);
        yaml
    }

    /// Writes the node and a line end. Its first line continues the current one, which may hold a `- ` or a key.
    /// Its further lines are indented by `indent`.
    fn write_yaml(&self, yaml: &mut String, indent: usize) {
        if let Some(text) = self.one_line_yaml() {
            yaml.push_str(&text);
            yaml.push('\n');
        } else if let Some(items) = self.as_list() {
            write_yaml_list(items, yaml, indent);
        } else {
            write_yaml_map(self.entries(), yaml, indent);
        }
    }

    /// The YAML of a scalar, or of an empty list or map.
    fn one_line_yaml(&self) -> Option<String> {
        match &self.value {
            Value::Bare(text) if text.is_empty() => Some("null".into()),
            Value::Bare(text) if !text.contains('\n') => Some(text.to_string()),
            Value::Bare(text) | Value::Quoted(text) => Some(yaml_string(text)),
            Value::List(items) if items.is_empty() => Some("[]".into()),
            Value::Map(children) if children.is_empty() => Some("{}".into()),
            Value::List(_) | Value::Map(_) => None,
        }
    }
}

fn json_string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn write_yaml_list(items: &[Node], yaml: &mut String, indent: usize) {
    for (index, item) in items.iter().enumerate() {
        if index > 0 {
            write_spaces(yaml, indent);
        }
        yaml.push_str("- ");
        item.write_yaml(yaml, indent + INDENT_STEP);
    }
}

fn write_yaml_map(entries: &[[Node; 2]], yaml: &mut String, indent: usize) {
    for (index, [key, value]) in entries.iter().enumerate() {
        if index > 0 {
            write_spaces(yaml, indent);
        }
        yaml.push_str(&key.one_line_yaml().unwrap_or_default());
        if value.one_line_yaml().is_some() {
            yaml.push_str(": ");
        } else {
            yaml.push_str(":\n");
            write_spaces(yaml, indent + INDENT_STEP);
        }
        value.write_yaml(yaml, indent + INDENT_STEP);
    }
}

fn write_spaces(yaml: &mut String, count: usize) {
    yaml.extend(iter::repeat_n(' ', count));
}

/// Text as a scalar that is text in YAML 1.1 and 1.2 alike.
fn yaml_string(text: &str) -> String {
    if is_safe_without_quotes(text) {
        return text.into();
    }
    let mut quoted = String::from('"');
    for MarkedChar { character, is_invisible } in mark_invisible(text) {
        // YAML does not allow these two in a file.
        let is_noncharacter = matches!(character, '\u{fffe}' | '\u{ffff}');
        let code = u32::from(character);
        match character {
            '"' | '\\' | '\n' | '\t' => quoted.extend(character.escape_default()),
            '\u{10000}'.. if is_invisible => quoted.push_str(&format!("\\U{code:08x}")),
            _ if is_invisible || is_noncharacter => quoted.push_str(&format!("\\u{code:04x}")),
            _ => quoted.push(character),
        }
    }
    quoted.push('"');
    quoted
}

fn is_safe_without_quotes(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./".contains(c))
        && !KEYWORDS.iter().any(|keyword| keyword.eq_ignore_ascii_case(text))
}
