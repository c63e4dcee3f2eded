//! Hands the parts of a node to serde's visitors, one at a time.

use std::slice;

use foldhash::HashMap;
use serde::de::{DeserializeSeed, IntoDeserializer, MapAccess, SeqAccess};

use super::{Decoder, Error, Format};
use crate::base::text::Quoted;
use crate::format::syntax::node::Node;
use crate::format::syntax::values::pack_place;

/// A map of up to this many entries is searched for duplicate keys directly, which allocates nothing.
const SMALL_MAP_ENTRIES: usize = 16;

/// The sequence that an `At` is read from: the node's place, then the node itself.
pub(super) struct PlaceThenValue<'a, 'r, 's> {
    value: Decoder<'a, 'r, 's>,
    is_place_next: bool,
}

impl<'a, 'r, 's> PlaceThenValue<'a, 'r, 's> {
    pub fn new(value: Decoder<'a, 'r, 's>) -> Self {
        Self { value, is_place_next: true }
    }
}

impl<'de> SeqAccess<'de> for PlaceThenValue<'_, '_, '_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        if self.is_place_next {
            self.is_place_next = false;
            let packed = pack_place(self.value.node.place);
            return seed.deserialize(packed.into_deserializer()).map(Some);
        }
        seed.deserialize(self.value).map(Some)
    }
}

/// The items of a list. One that fails is reported and used up, so a visitor may ask for the next.
pub(super) struct Items<'a, 'r, 's> {
    list: Decoder<'a, 'r, 's>,
    remaining: slice::Iter<'a, Node>,
}

impl<'a, 'r, 's> Items<'a, 'r, 's> {
    pub fn new(list: Decoder<'a, 'r, 's>, items: &'a [Node]) -> Self {
        Self { list, remaining: items.iter() }
    }
}

impl<'de> SeqAccess<'de> for Items<'_, '_, '_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        let Some(node) = self.remaining.next() else { return Ok(None) };
        let item = Decoder { node, ..self.list };
        match seed.deserialize(item) {
            Ok(value) => Ok(Some(value)),
            Err(error) => Err(item.drop_node(error)),
        }
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.remaining.len())
    }
}

/// The entries of a map or struct. Keys that are repeated, unknown or not text are dealt with here and
/// skipped, so serde never sees one and never stops for it.
pub(super) struct Entries<'a, 'r, 's> {
    /// The value of the key that was handed out last. Before the first, the map itself.
    value: Decoder<'a, 'r, 's>,
    entries: &'a [[Node; 2]],
    next_index: usize,
    /// The keys that a struct takes. A map takes any.
    fields: Option<&'static [&'static str]>,
    /// The keys so far. Only a map of more than [`SMALL_MAP_ENTRIES`] fills it.
    line_by_key: HashMap<&'a str, u32>,
}

impl<'a, 'r, 's> Entries<'a, 'r, 's> {
    pub fn of_map(map: Decoder<'a, 'r, 's>, entries: &'a [[Node; 2]]) -> Self {
        Self { value: map, entries, next_index: 0, fields: None, line_by_key: HashMap::default() }
    }

    pub fn of_struct(map: Decoder<'a, 'r, 's>, entries: &'a [[Node; 2]], fields: &'static [&'static str]) -> Self {
        Self { fields: Some(fields), ..Self::of_map(map, entries) }
    }

    /// The line of an earlier entry with the same key as the one at `index`. Call it once for each entry.
    fn line_of_duplicate(&mut self, index: usize, key: &'a str) -> Option<u32> {
        if self.entries.len() > SMALL_MAP_ENTRIES {
            let [key_node, _] = &self.entries[index];
            return self.line_by_key.insert(key, key_node.place.line);
        }
        let [earlier_key, _] = self.entries[..index].iter().find(|[other, _]| other.text() == Some(key))?;
        Some(earlier_key.place.line)
    }

    /// A skipped value may be a list of definitions, as under a misspelled `roles`. This keeps each use of them
    /// from being reported as unknown.
    fn note_ids_as_unread(&self, skipped: &Node) {
        for item in skipped.as_list().unwrap_or_default() {
            let id_node = item.get("id").unwrap_or(item);
            if let Some(id) = id_node.text() {
                self.value.reporter.borrow_mut().note_unread(id);
            }
        }
    }
}

impl<'de> MapAccess<'de> for Entries<'_, '_, '_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        while let Some([key_node, value_node]) = self.entries.get(self.next_index) {
            let index = self.next_index;
            self.next_index += 1;

            let key_decoder = Decoder { node: key_node, key: "", ..self.value };
            let Some(key) = key_node.text() else {
                key_decoder.report_mismatch("a key", None);
                continue;
            };
            if let Some(line) = self.line_of_duplicate(index, key) {
                let help = format!("it is also on line {line}; join the two");
                key_decoder.report(format!("duplicate key {}", Quoted(key)), Some(help));
                self.note_ids_as_unread(value_node);
                continue;
            }
            if let Some(fields) = self.fields
                && !fields.contains(&key)
            {
                if key_decoder.format == Format::Foreign {
                    key_decoder.warn_if_misspelled(key, fields);
                } else {
                    key_decoder.report_unknown("key", key, fields);
                    self.note_ids_as_unread(value_node);
                }
                continue;
            }

            self.value = Decoder { node: value_node, key, ..self.value };
            return seed.deserialize(key_decoder).map(Some);
        }
        Ok(None)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self.value)
    }
}
