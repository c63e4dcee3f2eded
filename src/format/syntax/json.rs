//! Builds trees with serde_json. It tells no places, so a cursor follows it through the text.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::rc::Rc;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::node::{Node, Value};
use super::{Fault, Place};
use crate::base::limits;
use crate::base::text::Escaped;

/// The values in the text. A list at the top is a list of documents.
pub(super) fn parse(text: &str, start: Place) -> Result<Vec<Node>, Fault> {
    let cursor = Cursor { rest: text.into(), place: start.into(), too_deep: false.into(), open: RefCell::default() };
    let fault = |error| match cursor.too_deep.get() {
        true => Fault::too_deep(cursor.place.get()),
        false => syntax_fault(text, start, &error),
    };
    let mut parser = serde_json::Deserializer::from_str(text);
    let mut documents = Vec::new();
    while !cursor.go_to_value().is_empty() {
        match (Seed { cursor: &cursor, depth: 0 }).deserialize(&mut parser).map_err(fault)? {
            Node { value: Value::List(items), .. } => documents.extend_from_slice(&items),
            document => documents.push(document),
        }
    }
    parser.end().map(|()| documents).map_err(fault)
}

fn syntax_fault(text: &str, start: Place, error: &serde_json::Error) -> Fault {
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    let line_start: usize = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let (before, after) = text.split_at(text.floor_char_boundary(line_start + error.column().saturating_sub(1)));
    let fault = Fault::new(start.after(before), format!("invalid JSON: {}", Escaped(cause)));
    match after.starts_with(['/', '#']) {
        true => fault.help("JSON has no comments; remove it, or use YAML"),
        false => fault,
    }
}

/// The text that no value has accounted for yet. Punctuation is for the parser to check.
struct Cursor<'a> {
    rest: Cell<&'a str>,
    place: Cell<Place>,
    too_deep: Cell<bool>,
    /// The children so far of each list and map that has not ended.
    open: RefCell<Vec<Node>>,
}

impl<'a> Cursor<'a> {
    fn pass(&self, bytes: usize) -> &'a str {
        let (passed, rest) = self.rest.get().split_at_checked(bytes).unwrap_or_default();
        self.rest.set(rest);
        self.place.set(self.place.get().after(passed));
        passed
    }

    fn pass_while(&self, mut belongs: impl FnMut(u8) -> bool) -> &'a str {
        self.pass(self.rest.get().bytes().take_while(|byte| belongs(*byte)).count())
    }

    /// Returns the text from the next value or key on.
    fn go_to_value(&self) -> &'a str {
        self.pass_while(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n' | b',' | b':' | b']' | b'}'));
        self.rest.get()
    }

    fn pass_escaped_string(&self) {
        self.pass(1);
        let mut escaped = false;
        self.pass_while(|byte| {
            let ends = byte == b'"' && !escaped;
            escaped = byte == b'\\' && !escaped;
            !ends
        });
        self.pass(1);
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
        let Self { cursor, depth } = self;
        if cursor.go_to_value().starts_with(['[', '{']) && depth >= limits::NESTING {
            cursor.too_deep.set(true);
            return Err(de::Error::custom("too deep"));
        }
        Ok(Node { place: cursor.place.get(), value: parser.deserialize_any(self)? })
    }
}

impl Seed<'_> {
    /// A number, boolean or null, spelled as in the file.
    fn bare<E: de::Error>(self) -> Result<Value, E> {
        let word = self.cursor.pass_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
        // Documents need no separator, so the parser would take `1-2` for two.
        if self.depth == 0 && serde_json::from_str::<IgnoredAny>(word).is_err() {
            return Err(E::custom("expected value"));
        }
        Ok(Value::Bare(word.into()))
    }

    /// Reads a list or map, for which `next` gives one child, or one key and value, at a time.
    fn children<const N: usize, E>(
        self,
        mut next: impl FnMut(Self) -> Result<Option<[Node; N]>, E>,
    ) -> Result<Rc<[Node]>, E> {
        let Self { cursor, depth } = self;
        cursor.pass(1);
        let first = cursor.open.borrow().len();
        while let Some(nodes) = next(Self { cursor, depth: depth + 1 })? {
            cursor.open.borrow_mut().extend(nodes);
        }
        Ok(cursor.open.borrow_mut().drain(first..).collect())
    }
}

macro_rules! bare_visits {
    ($($visit:ident: $type:ty),*) => {$(
        fn $visit<E: de::Error>(self, _: $type) -> Result<Value, E> {
            self.bare()
        }
    )*};
}

impl<'de> Visitor<'de> for Seed<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Value, E> {
        self.bare()
    }

    bare_visits!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_i128: i128, visit_u128: u128, visit_f64: f64);

    /// The parser lends a string that has no escapes.
    fn visit_borrowed_str<E>(self, text: &str) -> Result<Value, E> {
        self.cursor.pass(text.len() + 2);
        Ok(Value::Quoted(text.into()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        self.cursor.pass_escaped_string();
        Ok(Value::Quoted(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        self.children(|seed| Ok(list.next_element_seed(seed)?.map(|item| [item]))).map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Value, A::Error> {
        // A number comes as a map if any crate in the build turns on serde_json's `arbitrary_precision`.
        if !self.cursor.rest.get().starts_with('{') {
            return map.next_entry::<IgnoredAny, IgnoredAny>().and_then(|_| self.bare());
        }
        self.children(|seed| Ok(map.next_entry_seed(seed, seed)?.map(<[Node; 2]>::from))).map(Value::Map)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spots(node: &Node, found: &mut Vec<(u32, u32, String)>) {
        found.push((node.place.line, node.place.column, node.describe()));
        if let Value::List(children) | Value::Map(children) = &node.value {
            children.iter().for_each(|child| spots(child, found));
        }
    }

    #[test]
    fn places_and_spellings_are_those_of_the_yaml_parser() {
        let text = r#"{"é\"]\\": [1.50, -2e3, [], {}, "\\", true],
            "": {"}:,": null, "\u00e9\n": [["ü"], 0]}, "z" : false}"#;
        let start = Place { file: 0, line: 1, column: 1 };
        let [json, yaml] = [parse(text, start), super::super::yaml::parse(text, start, &mut 0)].map(|documents| {
            let mut found = Vec::new();
            spots(&documents.ok().unwrap()[0], &mut found);
            found
        });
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
