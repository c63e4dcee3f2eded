//! Recognizes policy by its keys, wherever it turns up. Policy is never skipped in silence.

use std::slice;
use std::sync::LazyLock;

use serde::Deserialize as _;
use serde::de::value::Error;
use serde::de::{Deserializer, Error as _, Visitor};

use super::Document;
use crate::format::syntax::{Node, Place};

/// Keys of the format that many others have too, and that say nothing about access.
const WITHOUT_EFFECT: [&str; 2] = ["$schema", "version"];
/// Keys of Harness and Kubernetes that are one letter from a policy key.
const OTHER_WORDS: [&str; 2] = ["scope", "rules"];
/// The keys of nearly every entity, which a large catalog should not pay to have compared.
const ENTITY_KEYS: [&str; 4] = ["apiVersion", "kind", "metadata", "spec"];
/// The policy keys whose value is a scalar.
const SETTINGS: [&str; 2] = ["preset", "case_insensitive_users"];
/// The policy keys that the first release did not have. Files that it skipped may have them, or words like them.
const ADDED_KEYS: [&str; 2] = ["facts", "denies"];
/// A key of this length or more may have two typos. A shorter one may have one.
const LONG_KEY_BYTES: usize = 10;

/// The fields of [`Document`] that have an effect.
static POLICY_KEYS: LazyLock<Vec<&str>> = LazyLock::new(keys_with_effect);

/// Asks serde for the fields, so that a new one is recognized without being listed here.
fn keys_with_effect() -> Vec<&'static str> {
    let mut fields: &[&str] = &[];
    // This always fails, once it has been told the fields.
    let _ = Document::deserialize(FieldNames(&mut fields));
    fields.iter().copied().filter(|field| !WITHOUT_EFFECT.contains(field)).collect()
}

/// A key that shows a map to hold policy.
pub(crate) struct PolicyKey<'n> {
    pub written: &'n str,
    /// The format's key. It differs from `written` if that is misspelled.
    pub meant: &'static str,
    pub place: Place,
}

impl PolicyKey<'_> {
    /// Whether every release has taken a document with this key for policy.
    pub fn is_original(&self) -> bool {
        is_original_key(self.meant)
    }
}

pub(crate) fn is_original_key(key: &str) -> bool {
    !ADDED_KEYS.contains(&key)
}

/// The keys of a map that are policy keys, or misspellings of them.
pub(crate) fn policy_keys(node: &Node) -> impl Iterator<Item = PolicyKey<'_>> {
    node.pairs().filter_map(|(key, value)| as_policy_key(key, value))
}

fn as_policy_key<'n>(key: &'n Node, value: &Node) -> Option<PolicyKey<'n>> {
    let written = key.text()?;
    let meant = policy_key_for(written)?;
    // `environment: prod` is some tool's own field, and not a typo for a list of `environments`.
    let could_be_policy = written == meant || value.is_collection() || SETTINGS.contains(&meant);
    if !could_be_policy || belongs_to_another_tool(written, meant, value) {
        return None;
    }
    Some(PolicyKey { written, meant, place: key.place })
}

/// Whether a value has the shape that another tool, such as Kustomize, Helm or CloudFormation, gives to a key that it
/// shares with policy.
fn belongs_to_another_tool(written: &str, meant: &str, value: &Node) -> bool {
    match meant {
        "resources" => is_list_of_scalars(value) || is_map_without(value, &["type", "id"]),
        "facts" => ["principal", "resource", "action", "context"].iter().all(|key| value.get(key).is_none()),
        "denies" => written != meant && !has_entry_with(value, "permissions"),
        _ => written == "route" && is_map_without(value, &["match"]),
    }
}

fn has_entry_with(value: &Node, key: &str) -> bool {
    let entries = value.as_list().unwrap_or(slice::from_ref(value));
    entries.iter().any(|entry| entry.get(key).is_some())
}

/// Whether a value is like Kustomize's list of paths. An empty list is not.
fn is_list_of_scalars(value: &Node) -> bool {
    let items = value.as_list().unwrap_or_default();
    !items.is_empty() && !items.iter().any(Node::is_collection)
}

fn is_map_without(value: &Node, keys: &[&str]) -> bool {
    value.is_map() && keys.iter().all(|key| value.get(key).is_none())
}

/// The policy key that a word is, or is a misspelling of.
pub(crate) fn policy_key_for(word: &str) -> Option<&'static str> {
    if ENTITY_KEYS.contains(&word) || OTHER_WORDS.contains(&word) {
        return None;
    }
    let word = word.trim();
    POLICY_KEYS.iter().copied().find(|key| is_close(word, key))
}

fn is_close(word: &str, key: &str) -> bool {
    let tolerance = if key.len() < LONG_KEY_BYTES { 1 } else { 2 };
    // Measuring the distance is slow, so two cheap tests go first.
    if word.len().abs_diff(key.len()) > tolerance {
        return false;
    }
    let foreign_letters = word.bytes().filter(|byte| !key.as_bytes().contains(&byte.to_ascii_lowercase()));
    foreign_letters.count() <= tolerance && strsim::osa_distance(&word.to_lowercase(), key) <= tolerance
}

/// A deserializer that only notes which fields a struct asks for.
struct FieldNames<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for FieldNames<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
        Err(Error::custom("there is no data"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        *self.0 = fields;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
