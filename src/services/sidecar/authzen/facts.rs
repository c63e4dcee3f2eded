//! Reads the facts among a request's properties, and puts together those of its four parts.
//!
//! Only the facts that the policy declares are looked for, so other properties cost nothing and cannot be wrong.

use compact_str::CompactString;
use serde_json::Value;
use tonic::Status;

use super::entities::{Object, member};
use crate::base::limits;
use crate::engine::facts::{Declaration, Declarations, FactSource, FactValue, Facts, ValueRef};

/// The facts of one source, from the object that holds them. One of the wrong type is an error.
pub(super) fn read_facts(
    properties: Option<&Object>,
    source: FactSource,
    declarations: &Declarations,
) -> Result<Facts, Status> {
    let mut facts = Facts::new();
    if properties.is_none() {
        return Ok(facts);
    }
    for declaration in claimable(source, declarations) {
        let key = declaration.key();
        let (parent, given) = match member(properties, key) {
            Some(value) => (path_of(source), FactValue::from_json(value)),
            None if source == FactSource::Resource => {
                ("resource.properties.attributes", read_dropped_attribute(properties, key))
            }
            None => continue,
        };
        let Some(given) = given else { continue };
        if let Err(error) = ValueRef::from_given(&given, declaration.fact_type) {
            return Err(Status::invalid_argument(format!("`{parent}.{key}` {error}")));
        }
        facts.insert(&declaration.name, given);
    }
    Ok(facts)
}

/// The declared facts of one source that a query may give.
pub(super) fn claimable(source: FactSource, declarations: &Declarations) -> impl Iterator<Item = &Declaration> {
    declarations.declared().iter().filter(move |declaration| declaration.source == source && !declaration.stored)
}

fn path_of(source: FactSource) -> &'static str {
    match source {
        FactSource::Principal => "subject.properties",
        FactSource::Resource => "resource.properties",
        FactSource::Action => "action.properties",
        FactSource::Context => "context",
    }
}

/// A value in `attributes` that is too long or too odd to be an attribute. The others reach conditions as attributes,
/// and this one must not go missing.
fn read_dropped_attribute(properties: Option<&Object>, key: &str) -> Option<FactValue> {
    let attributes = member(properties, "attributes")?.as_object();
    match member(attributes, key)? {
        Value::String(text) if text.len() > limits::ID_BYTES => Some(FactValue::Untyped(text.clone())),
        value @ (Value::Array(_) | Value::Object(_)) => FactValue::from_json(value),
        _ => None,
    }
}

/// The facts of several parts together.
pub(super) fn merge<'a>(parts: impl IntoIterator<Item = &'a Facts>) -> Facts {
    let mut merged = Facts::new();
    for part in parts {
        insert_all(&mut merged, part);
    }
    merged
}

fn insert_all(merged: &mut Facts, part: &Facts) {
    for (name, value) in part.iter() {
        merged.insert(name, value.clone());
    }
}

/// The facts of one part of an item in a batch.
#[derive(Clone, Copy)]
pub(super) struct PartFacts<'a> {
    pub facts: &'a Facts,
    /// Whether the part is the batch's default.
    pub is_inherited: bool,
}

/// The facts of a batch's latest item.
///
/// The defaults may be large, and most items differ from the one before only in the values of their own facts. Then
/// those are overwritten, and the defaults are not copied again.
#[derive(Default)]
pub(super) struct ItemFacts {
    merged: Facts,
    /// For each part, whether it was the default.
    inherited: [bool; 4],
    own_names: Vec<CompactString>,
}

impl ItemFacts {
    /// Goes on to the next item, and returns all its facts.
    pub fn advance(&mut self, parts: [PartFacts<'_>; 4]) -> &Facts {
        let inherited = parts.map(|part| part.is_inherited);
        let own_parts = parts.iter().filter(|part| !part.is_inherited).map(|part| part.facts);
        let own_names: Vec<CompactString> =
            own_parts.clone().flat_map(Facts::iter).map(|(name, _)| name.into()).collect();
        if inherited == self.inherited && own_names == self.own_names {
            for part in own_parts {
                insert_all(&mut self.merged, part);
            }
        } else {
            *self = Self { merged: merge(parts.map(|part| part.facts)), inherited, own_names };
        }
        &self.merged
    }
}
