//! Builds trees with serde_json, which finds places by watching how far the parser has read.

use std::cell::Cell;
use std::{fmt, io};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::node::{Node, Value};
use super::{Fault, Place};
use crate::limits;
use crate::text::Plain;

/// The values in the text. A list at the top is a list of documents.
pub(super) fn parse(text: &str, start: Place) -> Result<Vec<Node>, Fault> {
    let cursor = Cursor { text, read: Cell::new(0), located: Cell::new((0, start)), too_deep: Cell::new(None) };
    let mut parser = serde_json::Deserializer::from_reader(&cursor);
    let mut documents = Vec::new();
    // `end` fails as long as there is another value, and leaves its first byte read.
    while parser.end().is_err() {
        match (Seed { cursor: &cursor, depth: 0 }).deserialize(&mut parser) {
            Ok(Node { value: Value::List(items), .. }) => documents.extend_from_slice(&items),
            Ok(document) => documents.push(document),
            Err(error) => return Err(cursor.fault(&error)),
        }
    }
    Ok(documents)
}

struct Cursor<'a> {
    text: &'a str,
    /// How many bytes the parser has taken.
    read: Cell<usize>,
    /// The last offset whose place was worked out.
    located: Cell<(usize, Place)>,
    too_deep: Cell<Option<Place>>,
}

impl Cursor<'_> {
    fn last_read(&self) -> usize {
        self.text.floor_char_boundary(self.read.get().saturating_sub(1))
    }

    fn place_of(&self, offset: usize) -> Place {
        let (from, place) = self.located.get();
        let place = place.after(self.text.get(from..offset).unwrap_or_default());
        self.located.set((offset.max(from), place));
        place
    }

    fn fault(&self, error: &serde_json::Error) -> Fault {
        if let Some(place) = self.too_deep.get() {
            return Fault::too_deep(place);
        }
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        let line_start: usize =
            self.text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        let offset = self.text.floor_char_boundary(line_start + error.column().saturating_sub(1));
        let fault = Fault::new(self.place_of(offset), format!("invalid JSON: {}", Plain(cause)));
        match self.text[offset..].starts_with(['/', '#']) {
            true => fault.help("JSON has no comments; remove it, or use YAML"),
            false => fault,
        }
    }
}

impl io::Read for &Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (Some(slot), Some(byte)) = (buffer.first_mut(), self.text.as_bytes().get(self.read.get())) else {
            return Ok(0);
        };
        *slot = *byte;
        self.read.set(self.read.get() + 1);
        Ok(1)
    }
}

#[derive(Clone, Copy)]
struct Seed<'a> {
    cursor: &'a Cursor<'a>,
    depth: usize,
}

impl<'de> DeserializeSeed<'de> for Seed<'_> {
    type Value = Node;

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<Node, D::Error> {
        // The parser has read either the value's first byte or the colon before it.
        let text = self.cursor.text;
        let source = text[self.cursor.last_read()..].trim_start_matches([':', ' ', '\t', '\n']);
        let place = self.cursor.place_of(text.len() - source.len());
        if self.depth >= limits::NESTING && source.starts_with(['[', '{']) {
            self.cursor.too_deep.set(Some(place));
            return Err(de::Error::custom("too deep"));
        }
        let children = Seed { depth: self.depth + 1, ..self };
        Ok(Node { place, value: parser.deserialize_any(ValueVisitor { source, children })? })
    }
}

struct ValueVisitor<'a> {
    /// The text from the start of the value on.
    source: &'a str,
    children: Seed<'a>,
}

impl ValueVisitor<'_> {
    /// A number, boolean or null, spelled as in the file.
    fn bare<E>(self) -> Result<Value, E> {
        let token = self.source.split(|c: char| !c.is_ascii_alphanumeric() && !"+-.".contains(c)).next();
        Ok(Value::Bare(token.unwrap_or_default().into()))
    }
}

impl<'de> Visitor<'de> for ValueVisitor<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        self.bare()
    }

    fn visit_bool<E>(self, _: bool) -> Result<Value, E> {
        self.bare()
    }

    fn visit_i64<E>(self, _: i64) -> Result<Value, E> {
        self.bare()
    }

    fn visit_u64<E>(self, _: u64) -> Result<Value, E> {
        self.bare()
    }

    fn visit_f64<E>(self, _: f64) -> Result<Value, E> {
        self.bare()
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(Value::Quoted(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let mut nodes = Vec::new();
        while let Some(item) = list.next_element_seed(self.children)? {
            nodes.push(item);
        }
        Ok(Value::List(nodes.into()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Value, A::Error> {
        let mut nodes = Vec::new();
        while let Some((key, value)) = map.next_entry_seed(self.children, self.children)? {
            nodes.extend([key, value]);
        }
        Ok(Value::Map(nodes.into()))
    }
}
