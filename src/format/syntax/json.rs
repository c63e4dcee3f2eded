//! Builds trees with serde_json.
//!
//! serde_json tells a visitor neither where a value is nor how a number was spelled. So a [`Cursor`] follows it
//! through the same text. Before each key or value, the cursor skips whitespace and punctuation, which puts it on
//! the first character: that is the node's place. Once the parser has said what is there, the cursor passes the
//! scalar or the opening bracket. The two stay together because both take values in the order written, and no value
//! starts with a character that is skipped. The cursor checks no syntax; that is left to the parser.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::rc::Rc;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::node::{Node, Value};
use super::{ParseError, Place};
use crate::base::limits;
use crate::base::text::Escaped;

/// The documents in the text. A list at the top is a list of documents.
pub(super) fn parse(text: &str, start: Place) -> Result<Vec<Node>, ParseError> {
    let cursor = Cursor::new(text, start);
    match parse_documents(text, &cursor) {
        Ok(documents) => Ok(documents),
        Err(_) if cursor.is_too_deep.get() => Err(ParseError::too_deep(cursor.place.get())),
        Err(error) => Err(syntax_error(text, start, &error)),
    }
}

fn parse_documents<'a>(text: &str, cursor: &'a Cursor<'a>) -> serde_json::Result<Vec<Node>> {
    let mut parser = serde_json::Deserializer::from_str(text);
    let mut documents = Vec::new();
    while !cursor.skip_to_value().is_empty() {
        let node = NodeSeed { cursor, depth: 0 }.deserialize(&mut parser)?;
        match node.as_list() {
            Some(items) => documents.extend_from_slice(items),
            None => documents.push(node),
        }
    }
    // The cursor skips a stray `]` or `,` at the end, which the parser must still reject.
    parser.end()?;
    Ok(documents)
}

fn syntax_error(text: &str, start: Place, error: &serde_json::Error) -> ParseError {
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();

    // serde_json counts a column in bytes, and a place counts it in characters.
    let earlier_lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
    let line_start: usize = earlier_lines.map(str::len).sum();
    let offset = text.floor_char_boundary(line_start + error.column().saturating_sub(1));
    let (before, after) = text.split_at(offset);

    let error = ParseError::new(start.after(before), format!("invalid JSON: {}", Escaped(cause)));
    if after.starts_with(['/', '#']) {
        return error.with_help("JSON has no comments; remove it, or use YAML");
    }
    error
}

/// How far the text has been turned into nodes. Every [`NodeSeed`] shares it, hence the cells.
struct Cursor<'a> {
    /// The text that no node has accounted for yet.
    rest: Cell<&'a str>,
    /// Where `rest` starts.
    place: Cell<Place>,
    /// Whether parsing stopped at the nesting limit. serde_json's error could carry only a message.
    is_too_deep: Cell<bool>,
    /// The children so far of each list and map that has not ended, the outermost first.
    children: RefCell<Vec<Node>>,
}

impl<'a> Cursor<'a> {
    fn new(text: &'a str, start: Place) -> Self {
        Self {
            rest: Cell::new(text),
            place: Cell::new(start),
            is_too_deep: Cell::new(false),
            children: RefCell::default(),
        }
    }

    /// Returns the text that it passed.
    fn advance(&self, bytes: usize) -> &'a str {
        let (passed, rest) = self.rest.get().split_at_checked(bytes).unwrap_or_default();
        self.rest.set(rest);
        self.place.set(self.place.get().after(passed));
        passed
    }

    fn advance_while(&self, accepts: impl Fn(&u8) -> bool) -> &'a str {
        let length = self.rest.get().bytes().take_while(accepts).count();
        self.advance(length)
    }

    /// Moves to the next value or key, and returns the text from there on.
    fn skip_to_value(&self) -> &'a str {
        self.advance_while(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n' | b',' | b':' | b']' | b'}'));
        self.rest.get()
    }

    /// Passes a string, with its quotes, whose length in the text is not known.
    fn skip_escaped_string(&self) {
        self.advance(1);
        let mut length = 0;
        let mut is_escaped = false;
        for byte in self.rest.get().bytes() {
            if byte == b'"' && !is_escaped {
                break;
            }
            is_escaped = byte == b'\\' && !is_escaped;
            length += 1;
        }
        self.advance(length);
        self.advance(1);
    }

    /// Passes an opening bracket. Returns where the collection's children start in `children`.
    #[inline]
    fn start_collection(&self) -> usize {
        self.advance(1);
        self.children.borrow().len()
    }

    #[inline]
    fn end_collection(&self, first_child: usize) -> Rc<[Node]> {
        self.children.borrow_mut().drain(first_child..).collect()
    }
}

/// Builds the node that the parser is about to read.
#[derive(Clone, Copy)]
struct NodeSeed<'a> {
    cursor: &'a Cursor<'a>,
    /// How many lists and maps the node is in.
    depth: usize,
}

impl<'de> DeserializeSeed<'de> for NodeSeed<'_> {
    type Value = Node;

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<Node, D::Error> {
        let is_collection = self.cursor.skip_to_value().starts_with(['[', '{']);
        if is_collection && self.depth >= limits::NESTING {
            self.cursor.is_too_deep.set(true);
            return Err(de::Error::custom("too deep"));
        }
        let place = self.cursor.place.get();
        let value = parser.deserialize_any(self)?;
        Ok(Node { place, value })
    }
}

impl NodeSeed<'_> {
    #[inline]
    fn for_child(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }

    /// The number, boolean or null at the cursor, spelled as in the file.
    fn read_bare_scalar<E: de::Error>(self) -> Result<Value, E> {
        let word = self.cursor.advance_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte));
        // Documents need no separator, so the parser would take `1-2` for two.
        if self.depth == 0 && serde_json::from_str::<IgnoredAny>(word).is_err() {
            return Err(E::custom("expected value"));
        }
        Ok(Value::Bare(word.into()))
    }
}

/// Visitor methods that ignore the parsed value and keep its spelling.
macro_rules! bare_visits {
    ($($visit:ident: $type:ty),*) => {$(
        fn $visit<E: de::Error>(self, _: $type) -> Result<Value, E> {
            self.read_bare_scalar()
        }
    )*};
}

impl<'de> Visitor<'de> for NodeSeed<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Value, E> {
        self.read_bare_scalar()
    }

    bare_visits!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_i128: i128, visit_u128: u128, visit_f64: f64);

    /// The parser borrows a string only if it has no escapes, so the file has just this text between quotes.
    fn visit_borrowed_str<E>(self, text: &str) -> Result<Value, E> {
        self.cursor.advance(text.len() + 2);
        Ok(Value::Quoted(text.into()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        self.cursor.skip_escaped_string();
        Ok(Value::Quoted(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let first_child = self.cursor.start_collection();
        while let Some(item) = list.next_element_seed(self.for_child())? {
            self.cursor.children.borrow_mut().push(item);
        }
        Ok(Value::List(self.cursor.end_collection(first_child)))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Value, A::Error> {
        // A number comes as a map if any crate in the build turns on serde_json's `arbitrary_precision`.
        if !self.cursor.rest.get().starts_with('{') {
            map.next_entry::<IgnoredAny, IgnoredAny>()?;
            return self.read_bare_scalar();
        }
        let first_child = self.cursor.start_collection();
        while let Some((key, value)) = map.next_entry_seed(self.for_child(), self.for_child())? {
            self.cursor.children.borrow_mut().extend([key, value]);
        }
        Ok(Value::Map(self.cursor.end_collection(first_child)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::syntax::yaml;

    /// The place and description of a node, and of all nodes in it.
    fn describe_all(node: &Node) -> Vec<(Place, String)> {
        let mut found = vec![(node.place, node.describe())];
        if let Value::List(children) | Value::Map(children) = &node.value {
            found.extend(children.iter().flat_map(describe_all));
        }
        found
    }

    #[test]
    fn places_and_spellings_are_those_of_the_yaml_parser() {
        let text = r#"{"é\"]\\": [1.50, -2e3, [], {}, "\\", true],
            "": {"}:,": null, "\u00e9\n": [["ü"], 0]}, "z" : false}"#;
        let start = Place::start_of_file(0);
        let json = describe_all(&parse(text, start).ok().unwrap()[0]);
        let yaml = describe_all(&yaml::parse(text, start, &mut 0).ok().unwrap()[0]);
        assert_eq!((json.len(), json), (20, yaml));
    }

    #[test]
    fn stray_punctuation_around_documents_is_refused() {
        for text in ["{},{}", "{}]", "{} }", ":{}", ",", "{}{},", "{}é", "nullnull {}", "1-2 {}"] {
            assert!(parse(text, Place::default()).is_err(), "{text}");
        }
        assert_eq!(parse("{}\n[{}, {}]{} ", Place::default()).ok().unwrap().len(), 4);
    }
}
