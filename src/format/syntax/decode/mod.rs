//! A serde deserializer over [`Node`] that reports every fault, where serde would stop at one.
//!
//! A wrong value is reported and replaced by an empty one. That is safe because a policy with an
//! error never loads.

mod access;

use std::cell::RefCell;
use std::{fmt, slice};

use foldhash::HashMap;
use serde::de::{self, DeserializeOwned, IntoDeserializer, Visitor};

use self::access::{Entries, Items, PlaceThenValue};
use super::node::{Node, Value};
use super::values::{AT, NULLABLE, ONE_OR_MORE, OR_ID};
use super::{Reporter, scalar};
use crate::base::text::{Quoted, likely_meant};

/// The typed form of a document, unless a part that it cannot do without is wrong.
pub(crate) fn decode<T: DeserializeOwned>(node: &Node, reporter: &mut Reporter<'_>) -> Option<T> {
    run(node, Format::Own, reporter)
}

/// Like [`decode`] for another tool's document, in which unknown keys are fine.
pub(crate) fn decode_foreign<T: DeserializeOwned>(node: &Node, reporter: &mut Reporter<'_>) -> Option<T> {
    run(node, Format::Foreign, reporter)
}

/// A manifest's values, with the types that Kubernetes gives them.
#[cfg(feature = "sidecar")]
pub(crate) fn decode_manifest(node: &Node, reporter: &mut Reporter<'_>) -> Option<serde_json::Value> {
    run(node, Format::Kubernetes, reporter)
}

/// Whose rules a document follows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Own,
    Foreign,
    Kubernetes,
}

fn run<T: DeserializeOwned>(node: &Node, format: Format, reporter: &mut Reporter<'_>) -> Option<T> {
    let reporter = RefCell::new(reporter);
    let decoder = Decoder { node, key: "", format, reporter: &reporter };
    T::deserialize(decoder).map_err(|error| decoder.give_up(error)).ok()
}

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error("already reported")]
    Reported,
    #[error("{0}")]
    New(String),
}

impl de::Error for Error {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::New(message.to_string())
    }

    fn missing_field(field: &'static str) -> Self {
        Self::New(format!("the key `{field}` is missing"))
    }
}

#[derive(Clone, Copy)]
struct Decoder<'a, 'r, 's> {
    node: &'a Node,
    /// The nearest key above the node.
    key: &'a str,
    format: Format,
    reporter: &'a RefCell<&'r mut Reporter<'s>>,
}

impl<'a, 'r, 's> Decoder<'a, 'r, 's> {
    fn complain(self, message: String, help: Option<String>) {
        self.reporter.borrow_mut().error(self.node.place, message).help = help;
    }

    fn expected(self, what: &str, help: Option<String>) {
        let context = if self.key.is_empty() { String::new() } else { format!(" in {}", Quoted(self.key)) };
        self.complain(format!("expected {what}{context}, found {}", self.node.describe()), help);
    }

    /// Reports an error for which the node is dropped.
    fn give_up(self, error: Error) -> Error {
        if let Error::New(message) = error {
            self.complain(message, None);
        }
        if let Some(id) = self.node.get("id").and_then(Node::text) {
            self.reporter.borrow_mut().note_unread(id);
        }
        Error::Reported
    }

    /// Reports a word that is not one of the known ones.
    fn unknown(self, what: &str, word: &str, known: &[&str]) {
        let suggestion = self.reporter.borrow().suggest(word, known.iter().copied());
        let help = suggestion.unwrap_or_else(|| format!("expected one of `{}`", known.join("`, `")));
        self.complain(format!("unknown {what} {}", Quoted(word)), Some(help));
    }

    /// Short keys are too often one letter from another word for this to help.
    fn warn_if_misspelled(self, key: &str, known: &[&str]) {
        if let Some(near) = likely_meant(
            key,
            known.iter().copied().filter(|known| known.len() > 5 && known.len().abs_diff(key.len()) < 2),
        ) {
            let mut reporter = self.reporter.borrow_mut();
            reporter
                .warning(self.node.place, format!("key {} is ignored", Quoted(key)))
                .help(format!("did you mean `{near}`?"));
        }
    }

    fn items(self, nodes: &'a [Node]) -> Items<'a, 'r, 's> {
        Items { list: self, nodes: nodes.iter() }
    }

    fn entries(self, entries: &'a [[Node; 2]], fields: Option<&'static [&'static str]>) -> Entries<'a, 'r, 's> {
        Entries { value: self, entries, next: 0, fields, seen: HashMap::default() }
    }
}

impl<'de> de::Deserializer<'de> for Decoder<'_, '_, '_> {
    type Error = Error;

    /// Reads free-form data. Outside a manifest, a scalar becomes a number or boolean only if that
    /// keeps its spelling.
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match &self.node.value {
            _ if self.node.is_null() => visitor.visit_unit(),
            Value::Bare(text) if self.format == Format::Kubernetes => {
                de::Deserializer::deserialize_any(scalar::in_manifest(text), visitor).map_err(de::Error::custom)
            }
            Value::Bare(text) => match (text.parse::<bool>(), text.parse::<i64>()) {
                (Ok(boolean), _) => visitor.visit_bool(boolean),
                (_, Ok(number)) if number.to_string() == *text => visitor.visit_i64(number),
                _ => visitor.visit_str(text),
            },
            Value::Quoted(text) => visitor.visit_str(text),
            Value::List(_) => self.deserialize_seq(visitor),
            Value::Map(_) => self.deserialize_map(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_bool(self.node.text().and_then(scalar::flag).unwrap_or_else(|| {
            self.expected("`true` or `false`", None);
            false
        }))
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_str(self.node.text().unwrap_or_else(|| {
            let help = match &self.node.value {
                Value::Bare(text) if !text.is_empty() => Some("quote it if it is meant as text"),
                Value::Map(nodes) if nodes.len() == 2 => {
                    Some("YAML reads `a: b` and `{a}` as maps; remove the space after the colon, or quote it")
                }
                _ => None,
            };
            self.expected("text", help.map(Into::into));
            ""
        }))
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_str(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if self.node.is_null() {
            self.complain(format!("{} has no value", Quoted(self.key)), Some("give it one, or remove the key".into()));
            return visitor.visit_none();
        }
        visitor.visit_some(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if let Value::List(nodes) = &self.node.value {
            return visitor.visit_seq(self.items(nodes));
        }
        if !self.node.is_null() {
            self.expected("a list", Some("put the entries in brackets, or start each with `- `".into()));
            self.give_up(Error::Reported);
        }
        visitor.visit_seq(self.items(&[]))
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if !matches!(self.node.value, Value::Map(_)) && !self.node.is_null() {
            self.expected("a map", None);
        }
        visitor.visit_map(self.entries(self.node.entries(), None))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let read = if matches!(self.node.value, Value::Map(_)) {
            visitor.visit_map(self.entries(self.node.entries(), Some(fields)))
        } else if name.ends_with(OR_ID) {
            let key =
                Node { place: self.node.place, value: Value::Bare(fields.first().copied().unwrap_or_default().into()) };
            let entries = [[key, self.node.clone()]];
            visitor.visit_map(self.entries(&entries, Some(fields)))
        } else {
            self.expected("a map", Some(format!("its keys are `{}`", fields.join("`, `"))));
            self.reporter.borrow_mut().note_unread(self.node.text().unwrap_or_default());
            Err(Error::Reported)
        };
        read.map_err(|error| self.give_up(error))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self.node.text() {
            Some(word) if variants.contains(&word) => return visitor.visit_enum(word.into_deserializer()),
            Some(word) => self.unknown(self.key, word, variants),
            None => self.expected(&format!("one of `{}`", variants.join("`, `")), None),
        }
        visitor.visit_enum(variants.first().copied().unwrap_or_default().into_deserializer())
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Result<V::Value, Error> {
        match (name, &self.node.value) {
            (AT, _) => visitor.visit_seq(PlaceThenValue { value: self, place_given: false }),
            (NULLABLE | ONE_OR_MORE, _) if self.node.is_null() => visitor.visit_seq(self.items(&[])),
            (ONE_OR_MORE, Value::List(nodes)) => visitor.visit_seq(self.items(nodes)),
            (NULLABLE | ONE_OR_MORE, _) => visitor.visit_seq(self.items(slice::from_ref(self.node))),
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_str(visitor)
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char bytes byte_buf unit unit_struct tuple tuple_struct ignored_any
    }
}
