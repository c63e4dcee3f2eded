//! The field types of documents. They work only with [`super::decode()`], which gives them places and lets them
//! go on after an error.
//!
//! # How a place travels through serde
//!
//! Serde lets a type ask a deserializer for data, but not for where the data was written. It does pass on the
//! name of a newtype struct, so the types here use reserved names as requests. [`At`] asks for a newtype struct
//! called `$At`. The decoder knows that name, and answers with a sequence of two elements that is not in the file:
//! the node's place, packed into one number, and then the node itself, which decodes as usual. So `role: viewer`
//! reaches an `At<CompactString>` as `[place, "viewer"]`, and structs that hold one simply derive `Deserialize`.
//!
//! [`OneOrMore`] and [`nullable`] ask in the same way, and are answered with a list: an empty one for null, and a
//! list of one for a single value. No Rust type's name starts with `$`, so nothing else asks by accident.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use compact_str::CompactString;
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::Place;

/// Asks the decoder for a node's place, and then its value.
pub(super) const AT: &str = "$At";
/// Asks the decoder for a list as it is, null as an empty list, and anything else as a list of one.
pub(super) const ONE_OR_MORE: &str = "$OneOrMore";
/// Asks the decoder for null as an empty list, and anything else as a list of one.
pub(super) const NULLABLE: &str = "$Nullable";
/// Asks the decoder for a list as it is, null as nothing, and anything else as text.
pub(super) const TEXT_OR_LIST: &str = "$TextOrList";
/// A struct whose serde name ends like this may be written as its first field alone.
pub(super) const OR_ID: &str = "OrId";

/// A value and where it was written.
#[derive(Clone, Debug, Default)]
pub(crate) struct At<T> {
    pub place: Place,
    pub value: T,
}

/// Text and where it was written.
pub(crate) type Text = At<CompactString>;

/// A list without the entries that could not be read.
#[derive(Clone, Debug)]
pub(crate) struct List<T>(pub Vec<T>);

/// A map with text keys, in the order written.
#[derive(Clone, Debug)]
pub(crate) struct Map<T>(pub Vec<(Text, T)>);

/// A list, or one value that stands for a list of one.
#[derive(Clone, Debug)]
pub(crate) struct OneOrMore<T = Text>(pub Vec<T>);

/// A stored attribute's value. Unlike in [`OneOrMore`], `a` and `[a]` differ.
#[derive(Clone, Debug)]
pub(crate) enum TextOrList {
    Null,
    Text(CompactString),
    List(Vec<String>),
}

impl<T> Deref for At<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Default for Map<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Default for OneOrMore<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

/// Reads an optional field for which null means absent. Elsewhere null is an error: a blank `environments:` that
/// was read as absent would lift a restriction, and so grant more.
pub(crate) fn nullable<'de, D: Deserializer<'de>, T: Deserialize<'de>>(decoder: D) -> Result<Option<T>, D::Error> {
    let List(mut at_most_one) = decoder.deserialize_newtype_struct(NULLABLE, ListVisitor(PhantomData))?;
    Ok(at_most_one.pop())
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for At<T> {
    fn deserialize<D: Deserializer<'de>>(decoder: D) -> Result<Self, D::Error> {
        decoder.deserialize_newtype_struct(AT, AtVisitor(PhantomData))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(decoder: D) -> Result<Self, D::Error> {
        decoder.deserialize_seq(ListVisitor(PhantomData))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Map<T> {
    fn deserialize<D: Deserializer<'de>>(decoder: D) -> Result<Self, D::Error> {
        decoder.deserialize_map(MapVisitor(PhantomData))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMore<T> {
    fn deserialize<D: Deserializer<'de>>(decoder: D) -> Result<Self, D::Error> {
        let List(items) = decoder.deserialize_newtype_struct(ONE_OR_MORE, ListVisitor(PhantomData))?;
        Ok(Self(items))
    }
}

impl<'de> Deserialize<'de> for TextOrList {
    fn deserialize<D: Deserializer<'de>>(decoder: D) -> Result<Self, D::Error> {
        decoder.deserialize_newtype_struct(TEXT_OR_LIST, TextOrListVisitor)
    }
}

/// A place as one number, which serde can carry in a single call. Each part has 32 bits.
pub(super) fn pack_place(place: Place) -> u128 {
    u128::from(place.file) << 64 | u128::from(place.line) << 32 | u128::from(place.column)
}

#[inline]
fn unpack_place(packed: u128) -> Place {
    Place { file: (packed >> 64) as u32, line: (packed >> 32) as u32, column: packed as u32 }
}

/// Builds an [`At`] from the decoder's sequence of a place and a value.
struct AtVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for AtVisitor<T> {
    type Value = At<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value with its place")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut parts: A) -> Result<At<T>, A::Error> {
        let packed_place = parts.next_element()?;
        let value = parts.next_element()?;
        match (packed_place, value) {
            (Some(packed_place), Some(value)) => Ok(At { place: unpack_place(packed_place), value }),
            _ => Err(de::Error::invalid_length(0, &self)),
        }
    }
}

/// Builds a [`List`] from the items that decode.
struct ListVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for ListVisitor<T> {
    type Value = List<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<List<T>, A::Error> {
        let mut list = Vec::with_capacity(items.size_hint().unwrap_or(0));
        loop {
            match items.next_element() {
                Ok(Some(item)) => list.push(item),
                Ok(None) => return Ok(List(list)),
                // The decoder has reported the item and moved past it.
                Err(_) => {}
            }
        }
    }
}

/// Builds a [`Map`].
struct MapVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for MapVisitor<T> {
    type Value = Map<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Map<T>, A::Error> {
        let mut map = Vec::new();
        while let Some(entry) = entries.next_entry()? {
            map.push(entry);
        }
        Ok(Map(map))
    }
}

/// Builds a [`TextOrList`].
struct TextOrListVisitor;

impl<'de> Visitor<'de> for TextOrListVisitor {
    type Value = TextOrList;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text or a list")
    }

    fn visit_unit<E>(self) -> Result<TextOrList, E> {
        Ok(TextOrList::Null)
    }

    fn visit_str<E>(self, text: &str) -> Result<TextOrList, E> {
        Ok(TextOrList::Text(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<TextOrList, A::Error> {
        let List(texts) = ListVisitor(PhantomData).visit_seq(items)?;
        Ok(TextOrList::List(texts))
    }
}
