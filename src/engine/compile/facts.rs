//! Compiles the declarations under `facts`, and converts stored attributes to the facts that they give.

use compact_str::{CompactString, format_compact};
use foldhash::HashMap;

use super::Compiler;
use crate::base::limits;
use crate::base::text::Quoted;
use crate::engine::facts::{Declaration, FactId, FactSource, FactValue, Value, ValueRef, WrongType};
use crate::engine::model::Attributes;
use crate::format::document::{self, Document, FactType};
use crate::format::syntax::{At, Map, Place, Text, TextOrList};

/// CEL does not allow these after a dot.
const KEYWORDS: [&str; 4] = ["true", "false", "null", "in"];

impl Compiler<'_> {
    pub(super) fn compile_facts(&mut self, documents: &[Document]) {
        let mut places = HashMap::default();
        for document in documents {
            let document::Facts { principal, resource, action, context } = &document.facts;
            for (source, Map(written)) in FactSource::ALL.into_iter().zip([principal, resource, action, context]) {
                for (key, fact) in written {
                    self.declare_fact(source, key, fact, &mut places);
                }
            }
        }
    }

    /// `places` has where each fact was first declared.
    fn declare_fact(
        &mut self,
        source: FactSource,
        key: &Text,
        written: &document::Fact,
        places: &mut HashMap<FactId, Place>,
    ) {
        let name = format_compact!("{}.{}", source.as_str(), key.value);
        if !is_identifier(key) {
            self.reporter.error(key.place, format!("a condition could not name the fact {}", Quoted(&name))).help(
                "use ASCII letters, digits and `_`, start with a letter, and avoid `in`, `true`, `false` and `null`",
            );
            return;
        }
        if written.stored && matches!(source, FactSource::Action | FactSource::Context) {
            self.reporter
                .error(key.place, format!("the fact {} cannot be `stored`", Quoted(&name)))
                .help("only principals and resources have attributes in a policy");
        }
        let declaration = Declaration { name, source, fact_type: written.r#type, stored: written.stored };
        let name = Quoted(&declaration.name).to_string();
        match self.policy.facts.find(&declaration.name) {
            Some(id) if id.is_built_in() => {
                self.reporter.error(key.place, format!("the fact {name} is built in")).help("remove the declaration");
            }
            Some(id) if self.policy.facts[id] != declaration => {
                let help = format!("the other is at {}", self.reporter.locate(places[&id]));
                self.reporter.error(key.place, format!("two declarations of the fact {name} disagree")).help(help);
            }
            Some(_) => {}
            None => match self.policy.facts.add(declaration) {
                Some(id) => _ = places.insert(id, key.place),
                None => {
                    let message = format!("the policy is over the limit of {} facts", limits::DECLARED_FACTS);
                    self.reporter.error(key.place, message);
                }
            },
        }
    }

    /// Compiles the `attributes` of a principal or a resource. One that is null is left out.
    pub(super) fn compile_attributes(&mut self, source: FactSource, written: &Map<At<TextOrList>>) -> Attributes {
        let mut texts = Vec::new();
        let mut lists = Vec::new();
        let mut facts = Vec::new();
        for (name, value) in &written.0 {
            match &value.value {
                TextOrList::Null => continue,
                TextOrList::Text(text) => texts.push((name.value.clone(), text.clone())),
                TextOrList::List(items) => lists.push((name.value.clone(), items.clone())),
            }
            facts.extend(self.convert_attribute(source, name, value));
        }
        texts.sort_unstable();
        lists.sort_unstable();
        Attributes { texts: texts.into(), lists: lists.into(), facts: facts.into() }
    }

    /// Does for the resources that catalog entities register what [`Self::compile_attributes`] does for the others.
    pub(super) fn convert_entity_attributes(&mut self) {
        if self.policy.facts.declared().is_empty() {
            return;
        }
        for resource_type in self.policy.types.ids() {
            for id in self.policy.types[resource_type].registry.ids() {
                let registry = &self.policy.types[resource_type].registry;
                // Only an entity has a profile.
                if registry[id].profile.is_none() {
                    continue;
                }
                let place = registry.place(id);
                let mut facts = Vec::new();
                for (name, text) in registry[id].attributes.texts.clone() {
                    let value = At { place, value: TextOrList::Text(text) };
                    facts.extend(self.convert_attribute(FactSource::Resource, &name, &value));
                }
                self.policy.types[resource_type].registry[id].attributes.facts = facts.into();
            }
        }
    }

    /// The fact that an attribute gives, if the policy declares one of its name.
    fn convert_attribute(
        &mut self,
        source: FactSource,
        key: &CompactString,
        written: &At<TextOrList>,
    ) -> Option<(FactId, Value)> {
        let name = format_compact!("{}.{key}", source.as_str());
        let id = self.policy.facts.find(&name).filter(|id| !id.is_built_in())?;
        match convert(written, self.policy.facts[id].fact_type) {
            Ok(value) => Some((id, value)),
            Err(wrong_type) => {
                self.reporter.error(written.place, format!("the fact {} {wrong_type}", Quoted(&name)));
                None
            }
        }
    }
}

fn is_identifier(key: &str) -> bool {
    let starts_well = key.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_');
    starts_well && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') && !KEYWORDS.contains(&key)
}

fn convert(written: &TextOrList, fact_type: FactType) -> Result<Value, WrongType> {
    let given = match written {
        // A policy can write a real list, so a text is not read as one.
        TextOrList::Text(text) if fact_type == FactType::List => FactValue::Text(text.to_string()),
        TextOrList::Text(text) => FactValue::Untyped(text.to_string()),
        TextOrList::List(items) => FactValue::List(items.clone()),
        TextOrList::Null => FactValue::Unsupported("null"),
    };
    Ok(ValueRef::from_given(&given, fact_type)?.to_value())
}
