//! The field types of documents. They work with [`super::decode`] alone, which tells them places
//! and lets them carry on after an error.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use compact_str::CompactString;
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::Place;

/// The names by which these types ask the decoder for special treatment.
pub(super) const AT: &str = "$At";
pub(super) const ONE_OR_MORE: &str = "$OneOrMore";
pub(super) const NULLABLE: &str = "$Nullable";
/// A struct whose serde name ends like this may be written as its first field alone.
pub(super) const OR_ID: &str = "OrId";

/// A value and where it was written.
#[derive(Clone, Debug, Default)]
pub(crate) struct At<T> {
    pub place: Place,
    pub value: T,
}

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

impl<T> Default for OneOrMore<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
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

/// Reads an optional field for which null means absent. Elsewhere null is an error, since a
/// missing restriction grants more.
pub(crate) fn nullable<'de, D: Deserializer<'de>, T: Deserialize<'de>>(decoder: D) -> Result<Option<T>, D::Error> {
    Ok(decoder.deserialize_newtype_struct(NULLABLE, Collect(PhantomData::<List<T>>))?.0.pop())
}

struct Collect<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for Collect<At<T>> {
    type Value = At<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value with its place")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut parts: A) -> Result<At<T>, A::Error> {
        match (parts.next_element::<u128>()?, parts.next_element()?) {
            (Some(place), Some(value)) => Ok(At {
                place: Place { file: (place >> 64) as u32, line: (place >> 32) as u32, column: place as u32 },
                value,
            }),
            _ => Err(de::Error::invalid_length(0, &self)),
        }
    }
}

/// A place as the one number that [`At`] reads.
pub(super) fn pack(place: Place) -> u128 {
    u128::from(place.file) << 64 | u128::from(place.line) << 32 | u128::from(place.column)
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Collect<List<T>> {
    type Value = List<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut entries: A) -> Result<List<T>, A::Error> {
        let mut list = Vec::with_capacity(entries.size_hint().unwrap_or(0));
        // The decoder has reported an entry that fails, and has moved past it.
        while let Some(entry) = entries.next_element().transpose() {
            list.extend(entry.ok());
        }
        Ok(List(list))
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Collect<Map<T>> {
    type Value = Map<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Map<T>, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose()).collect::<Result<_, _>>().map(Map)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for At<T> {
    fn deserialize<D: Deserializer<'de>>(decoder: D) -> Result<Self, D::Error> {
        decoder.deserialize_newtype_struct(AT, Collect(PhantomData::<Self>))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(decoder: D) -> Result<Self, D::Error> {
        decoder.deserialize_seq(Collect(PhantomData::<Self>))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Map<T> {
    fn deserialize<D: Deserializer<'de>>(decoder: D) -> Result<Self, D::Error> {
        decoder.deserialize_map(Collect(PhantomData::<Self>))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMore<T> {
    fn deserialize<D: Deserializer<'de>>(decoder: D) -> Result<Self, D::Error> {
        Ok(Self(decoder.deserialize_newtype_struct(ONE_OR_MORE, Collect(PhantomData::<List<T>>))?.0))
    }
}
