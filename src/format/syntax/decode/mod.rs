//! A serde deserializer over [`Node`] that reports every error, where serde would stop at the first.
//!
//! Errors go to the [`Reporter`] as they are found, and decoding goes on in one of two ways:
//!
//! - A value of the wrong kind is replaced by a placeholder: empty text, `false`, an empty list or map, or an
//!   enum's first variant. Serde sees no error.
//! - A struct that cannot be built, such as a role without an `id`, fails with [`Error::Reported`]. That travels
//!   up to the nearest `List`, which leaves the entry out and goes on with the next.
//!
//! Placeholders and missing entries are safe because a policy with an error never loads. A caller that turns
//! the errors into warnings must itself make sure that a placeholder grants nothing.

mod access;

use std::cell::RefCell;
use std::{fmt, slice};

use serde::de::{self, DeserializeOwned, IntoDeserializer, Visitor};

use self::access::{Entries, Items, PlaceThenValue};
use super::node::{Node, Value};
use super::values::{AT, NULLABLE, ONE_OR_MORE, OR_ID, TEXT_OR_LIST};
use super::{Reporter, scalar};
use crate::base::text::{Quoted, likely_meant};

/// A shorter key is too often one letter from another word for a warning about its spelling to help.
const SHORTEST_CHECKED_KEY: usize = 6;

/// The typed form of a document, unless a part that it requires is wrong.
pub(crate) fn decode<T: DeserializeOwned>(node: &Node, reporter: &mut Reporter<'_>) -> Option<T> {
    decode_as(node, Format::Own, reporter)
}

/// Like [`decode`] for another tool's document, in which unknown keys are fine.
pub(crate) fn decode_foreign<T: DeserializeOwned>(node: &Node, reporter: &mut Reporter<'_>) -> Option<T> {
    decode_as(node, Format::Foreign, reporter)
}

/// A manifest's values, with the types that Kubernetes gives them.
#[cfg(feature = "sidecar")]
pub(crate) fn decode_manifest(node: &Node, reporter: &mut Reporter<'_>) -> Option<serde_json::Value> {
    decode_as(node, Format::Kubernetes, reporter)
}

/// Whose rules a document follows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    /// Scopegate's. An unknown key is an error.
    Own,
    /// Another tool's. An unknown key is ignored.
    Foreign,
    /// Scalars without quotes have the types of YAML 1.1.
    Kubernetes,
}

fn decode_as<T: DeserializeOwned>(node: &Node, format: Format, reporter: &mut Reporter<'_>) -> Option<T> {
    let reporter = RefCell::new(reporter);
    let decoder = Decoder { node, key: "", format, reporter: &reporter };
    T::deserialize(decoder).map_err(|error| decoder.drop_node(error)).ok()
}

/// Why a node could not be decoded.
#[derive(Debug, thiserror::Error)]
enum Error {
    /// The reporter has it already.
    #[error("already reported")]
    Reported,
    /// Serde raised it, and knows no place. The nearest struct or list entry reports it at its own.
    #[error("{0}")]
    Unreported(String),
}

impl de::Error for Error {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::Unreported(message.to_string())
    }

    fn missing_field(field: &'static str) -> Self {
        Self::Unreported(format!("the key `{field}` is missing"))
    }
}

/// The deserializer of one node. Each child gets a copy that points at it.
#[derive(Clone, Copy)]
struct Decoder<'a, 'r, 's> {
    node: &'a Node,
    /// The nearest key above the node, for messages. Empty if there is none.
    key: &'a str,
    format: Format,
    reporter: &'a RefCell<&'r mut Reporter<'s>>,
}

impl Decoder<'_, '_, '_> {
    fn report(self, message: String, help: Option<String>) {
        self.reporter.borrow_mut().error(self.node.place, message).help = help;
    }

    /// Reports that the node is of another kind than `expected`.
    fn report_mismatch(self, expected: &str, help: Option<String>) {
        let context = if self.key.is_empty() { String::new() } else { format!(" in {}", Quoted(self.key)) };
        self.report(format!("expected {expected}{context}, found {}", self.node.describe()), help);
    }

    /// Reports a word that is not one of the known ones.
    fn report_unknown(self, noun: &str, word: &str, known: &[&str]) {
        let suggestion = self.reporter.borrow().suggest(word, known.iter().copied());
        let help = suggestion.unwrap_or_else(|| format!("expected one of `{}`", known.join("`, `")));
        self.report(format!("unknown {noun} {}", Quoted(word)), Some(help));
    }

    /// Warns of an ignored key that looks like a typo of a known one.
    fn warn_if_misspelled(self, key: &str, known: &[&str]) {
        let is_candidate = |name: &&str| name.len() >= SHORTEST_CHECKED_KEY && name.len().abs_diff(key.len()) <= 1;
        let candidates = known.iter().copied().filter(is_candidate);
        let Some(meant) = likely_meant(key, candidates) else { return };
        let message = format!("key {} is ignored", Quoted(key));
        self.reporter.borrow_mut().warning(self.node.place, message).help(format!("did you mean `{meant}`?"));
    }

    /// Reports the error for which the node is left out, if that is yet to be done.
    fn drop_node(self, error: Error) -> Error {
        if let Error::Unreported(message) = error {
            self.report(message, None);
        }
        self.note_id_as_unread();
        Error::Reported
    }

    /// Keeps the uses of what the node defines from each being reported as unknown.
    fn note_id_as_unread(self) {
        if let Some(id) = self.node.get("id").and_then(Node::text) {
            self.reporter.borrow_mut().note_unread(id);
        }
    }

    /// Reads `dev` as `{id: dev}`, where `id` is the struct's first field.
    fn visit_as_first_field<'de, V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let first_field = fields.first().copied().unwrap_or_default();
        let key = Node { place: self.node.place, value: Value::Bare(first_field.into()) };
        let entries = [[key, self.node.clone()]];
        visitor.visit_map(Entries::of_struct(self, &entries, fields))
    }
}

/// A scalar without quotes in free-form data. It becomes a number or boolean only if that keeps its
/// spelling: `7` does, and `007` stays text.
fn visit_bare_scalar<'de, V: Visitor<'de>>(text: &str, visitor: V) -> Result<V::Value, Error> {
    if let Ok(boolean) = text.parse::<bool>() {
        return visitor.visit_bool(boolean);
    }
    if let Ok(number) = text.parse::<i64>()
        && number.to_string() == text
    {
        return visitor.visit_i64(number);
    }
    visitor.visit_str(text)
}

/// Help for a node that is not text, but may have been meant as text.
fn quoting_help(node: &Node) -> Option<&'static str> {
    match &node.value {
        // A word for null, such as `~`.
        Value::Bare(text) if !text.is_empty() => Some("quote it if it is meant as text"),
        Value::Map(_) if node.entries().len() == 1 => {
            Some("YAML reads `a: b` and `{a}` as maps; remove the space after the colon, or quote it")
        }
        _ => None,
    }
}

impl<'de> de::Deserializer<'de> for Decoder<'_, '_, '_> {
    type Error = Error;

    /// Reads free-form data, such as a group's `metadata`.
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if self.node.is_null() {
            return visitor.visit_unit();
        }
        match &self.node.value {
            Value::Bare(text) if self.format == Format::Kubernetes => {
                scalar::manifest_value(text).deserialize_any(visitor).map_err(de::Error::custom)
            }
            Value::Bare(text) => visit_bare_scalar(text, visitor),
            Value::Quoted(text) => visitor.visit_str(text),
            Value::List(_) => self.deserialize_seq(visitor),
            Value::Map(_) => self.deserialize_map(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if let Some(flag) = self.node.text().and_then(scalar::parse_flag) {
            return visitor.visit_bool(flag);
        }
        self.report_mismatch("`true` or `false`", None);
        visitor.visit_bool(false)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if let Some(text) = self.node.text() {
            return visitor.visit_str(text);
        }
        self.report_mismatch("text", quoting_help(self.node).map(String::from));
        visitor.visit_str("")
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_str(visitor)
    }

    /// An optional key may be left out, but may not be null. See [`super::nullable`] for why.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if self.node.is_null() {
            self.report(format!("{} has no value", Quoted(self.key)), Some("give it one, or remove the key".into()));
            return visitor.visit_none();
        }
        visitor.visit_some(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if let Value::List(items) = &self.node.value {
            return visitor.visit_seq(Items::new(self, items));
        }
        // Null is how a list in block style looks when it has no entries.
        if !self.node.is_null() {
            self.report_mismatch("a list", Some("put the entries in brackets, or start each with `- `".into()));
            self.note_id_as_unread();
        }
        visitor.visit_seq(Items::new(self, &[]))
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if !self.node.is_map() && !self.node.is_null() {
            self.report_mismatch("a map", None);
        }
        visitor.visit_map(Entries::of_map(self, self.node.entries()))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let decoded = if self.node.is_map() {
            visitor.visit_map(Entries::of_struct(self, self.node.entries(), fields))
        } else if name.ends_with(OR_ID) {
            self.visit_as_first_field(fields, visitor)
        } else {
            self.report_mismatch("a map", Some(format!("its keys are `{}`", fields.join("`, `"))));
            // Text in place of a definition may be its id.
            self.reporter.borrow_mut().note_unread(self.node.text().unwrap_or_default());
            Err(Error::Reported)
        };
        decoded.map_err(|error| self.drop_node(error))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self.node.text() {
            Some(word) if variants.contains(&word) => return visitor.visit_enum(word.into_deserializer()),
            Some(word) => self.report_unknown(self.key, word, variants),
            None => self.report_mismatch(&format!("one of `{}`", variants.join("`, `")), None),
        }
        let placeholder = variants.first().copied().unwrap_or_default();
        visitor.visit_enum(placeholder.into_deserializer())
    }

    /// Answers the reserved names of [`super::values`].
    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Result<V::Value, Error> {
        let items = match (name, &self.node.value) {
            (AT, _) => return visitor.visit_seq(PlaceThenValue::new(self)),
            (TEXT_OR_LIST, _) if self.node.is_null() => return visitor.visit_unit(),
            (NULLABLE | ONE_OR_MORE, _) if self.node.is_null() => &[],
            (ONE_OR_MORE | TEXT_OR_LIST, Value::List(items)) => &items[..],
            (TEXT_OR_LIST, _) => return self.deserialize_str(visitor),
            (NULLABLE | ONE_OR_MORE, _) => slice::from_ref(self.node),
            _ => return visitor.visit_newtype_struct(self),
        };
        visitor.visit_seq(Items::new(self, items))
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_str(visitor)
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char bytes byte_buf unit unit_struct tuple tuple_struct ignored_any
    }
}
