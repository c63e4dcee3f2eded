//! Hands the parts of a node to serde's visitors, one at a time.

use std::slice;

use foldhash::HashMap;
use serde::de::{DeserializeSeed, IntoDeserializer, MapAccess, SeqAccess};

use super::{Decoder, Error, Format};
use crate::base::text::Quoted;
use crate::format::syntax::node::{Node, Value};
use crate::format::syntax::values::pack;

pub(super) struct PlaceThenValue<'a, 'r, 's> {
    pub value: Decoder<'a, 'r, 's>,
    pub place_given: bool,
}

impl<'de> SeqAccess<'de> for PlaceThenValue<'_, '_, '_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        match std::mem::replace(&mut self.place_given, true) {
            false => seed.deserialize(pack(self.value.node.place).into_deserializer()).map(Some),
            true => seed.deserialize(self.value).map(Some),
        }
    }
}

pub(super) struct Items<'a, 'r, 's> {
    pub list: Decoder<'a, 'r, 's>,
    pub nodes: slice::Iter<'a, Node>,
}

impl<'de> SeqAccess<'de> for Items<'_, '_, '_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        let Some(node) = self.nodes.next() else { return Ok(None) };
        let item = Decoder { node, ..self.list };
        seed.deserialize(item).map(Some).map_err(|error| item.give_up(error))
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.nodes.len())
    }
}

pub(super) struct Entries<'a, 'r, 's> {
    pub value: Decoder<'a, 'r, 's>,
    pub entries: &'a [[Node; 2]],
    pub next: usize,
    /// The keys that a struct takes. A map takes any.
    pub fields: Option<&'static [&'static str]>,
    pub seen: HashMap<&'a str, u32>,
}

impl<'a> Entries<'a, '_, '_> {
    /// The line of an earlier entry with the same key as the one at `index`.
    fn earlier(&mut self, index: usize, key: &'a str) -> Option<u32> {
        if self.entries.len() > 16 {
            return self.seen.insert(key, self.entries[index][0].place.line);
        }
        self.entries[..index].iter().find(|[other, _]| other.text() == Some(key)).map(|[other, _]| other.place.line)
    }
}

impl<'de> MapAccess<'de> for Entries<'_, '_, '_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        while let Some([node, value]) = self.entries.get(self.next) {
            self.next += 1;
            let decoder = Decoder { node, key: "", ..self.value };
            let Some(key) = node.text() else {
                decoder.expected("a key", None);
                continue;
            };
            if let Some(line) = self.earlier(self.next - 1, key) {
                let help = format!("it is also on line {line}; join the two");
                decoder.complain(format!("duplicate key {}", Quoted(key)), Some(help));
            } else if let Some(fields) = self.fields.filter(|fields| !fields.contains(&key)) {
                if decoder.format == Format::Foreign {
                    decoder.warn_if_misspelled(key, fields);
                    continue;
                }
                decoder.unknown("key", key, fields);
            } else {
                self.value = Decoder { node: value, key, ..self.value };
                return seed.deserialize(decoder).map(Some);
            }
            // The skipped value may be a list of definitions.
            if let Value::List(items) = &value.value {
                let ids = items.iter().filter_map(|item| item.get("id").unwrap_or(item).text());
                ids.for_each(|id| decoder.reporter.borrow_mut().note_unread(id));
            }
        }
        Ok(None)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self.value)
    }
}
