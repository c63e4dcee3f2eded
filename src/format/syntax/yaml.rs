//! Builds trees from the YAML parser's events, with aliases and merge keys resolved.
//!
//! Finished nodes go on one stack. The start of a list or map notes the stack's length, and its end replaces
//! everything above that with one node. What remains at the end of the text is the documents.
//!
//! An alias shares its anchor's children, so it costs little here. But decoding visits every copy, and a few
//! lines of aliases to aliases can stand for gigabytes. So each node is built with its [`ExpandedSize`], and each
//! alias is checked against the limits as if it were written out.

use std::slice;

use foldhash::{HashMap, HashSet};
use saphyr_parser::{Event, Marker, Parser, ScalarStyle, ScanError, Tag};

use super::node::{Node, Value};
use super::{ParseError, Place, scalar};
use crate::base::limits;
use crate::base::text::{Escaped, Quoted};

/// What a value counts for toward the alias limit, besides its text.
const VALUE_BYTES: usize = 16;
/// The parser numbers anchors from 1, and gives this for a value that has none.
const NO_ANCHOR: usize = 0;
/// The tags that may follow `!!`.
const SUPPORTED_TAGS: [&str; 8] = ["str", "int", "float", "bool", "null", "timestamp", "seq", "map"];

/// The documents in the text. What its aliases expand to is taken from `alias_bytes_left`.
pub(super) fn parse(text: &str, start: Place, alias_bytes_left: &mut usize) -> Result<Vec<Node>, ParseError> {
    let mut builder = TreeBuilder::default();
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| syntax_error(text, start, &error))?;
        let place = place_of(start, &span.start);
        match event {
            Event::Scalar(text, style, anchor, tag) => {
                let tag = check_tag(tag.as_deref(), place)?;
                builder.add_scalar(&text, style, tag, anchor, place);
            }
            Event::SequenceStart(anchor, tag) => {
                check_tag(tag.as_deref(), place)?;
                builder.start_collection(CollectionKind::List, anchor, place)?;
            }
            Event::MappingStart(anchor, tag) => {
                check_tag(tag.as_deref(), place)?;
                builder.start_collection(CollectionKind::Map, anchor, place)?;
            }
            Event::SequenceEnd => builder.end_list(),
            Event::MappingEnd => builder.end_map()?,
            Event::Alias(anchor) => builder.add_alias(anchor, place, alias_bytes_left)?,
            _ => {}
        }
    }
    Ok(builder.nodes)
}

/// How large a value is once its aliases are expanded.
#[derive(Clone, Copy)]
struct ExpandedSize {
    bytes: usize,
    /// How deep its lists and maps nest. A scalar has 0.
    nesting: usize,
}

/// A list or map that has not ended yet.
struct OpenCollection {
    kind: CollectionKind,
    place: Place,
    anchor: usize,
    /// Where its children start in [`TreeBuilder::nodes`].
    first_child: usize,
    /// With the children so far.
    size: ExpandedSize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum CollectionKind {
    List,
    Map,
}

/// A finished value that aliases may refer to.
struct Anchored {
    node: Node,
    size: ExpandedSize,
}

/// What has been built of one file.
#[derive(Default)]
struct TreeBuilder {
    /// The finished documents, then the children so far of each open collection.
    nodes: Vec<Node>,
    /// The outermost is first.
    open: Vec<OpenCollection>,
    anchors: HashMap<usize, Anchored>,
}

impl TreeBuilder {
    #[inline]
    fn add_scalar(&mut self, text: &str, style: ScalarStyle, tag: Option<&str>, anchor: usize, mut place: Place) {
        let is_bare = match tag {
            Some("str") => false,
            // `!!int "80"` is a number in spite of its quotes.
            Some("bool" | "int" | "float") if !scalar::manifest_value(text).is_string() => true,
            _ => style == ScalarStyle::Plain,
        };
        let value = if is_bare { Value::Bare(text.into()) } else { Value::Quoted(text.into()) };

        // An omitted value has no place of its own, so it takes its key's. In a list, the node before is no key.
        let is_omitted = style == ScalarStyle::Plain && text.is_empty();
        if is_omitted
            && self.open.last().is_some_and(|open| open.kind == CollectionKind::Map)
            && let Some(key) = self.nodes.last()
            && key.text().is_some()
        {
            place = key.place;
        }

        let size = ExpandedSize { bytes: VALUE_BYTES + text.len(), nesting: 0 };
        self.push(Node { place, value }, anchor, size);
    }

    #[inline]
    fn start_collection(&mut self, kind: CollectionKind, anchor: usize, place: Place) -> Result<(), ParseError> {
        if self.open.len() == limits::NESTING {
            return Err(ParseError::too_deep(place));
        }
        let size = ExpandedSize { bytes: VALUE_BYTES, nesting: 1 };
        self.open.push(OpenCollection { kind, place, anchor, first_child: self.nodes.len(), size });
        Ok(())
    }

    #[inline]
    fn end_list(&mut self) {
        let Some(list) = self.open.pop() else { return };
        let items = self.nodes.drain(list.first_child..).collect();
        self.push(Node { place: list.place, value: Value::List(items) }, list.anchor, list.size);
    }

    #[inline]
    fn end_map(&mut self) -> Result<(), ParseError> {
        let Some(map) = self.open.pop() else { return Ok(()) };
        let mut keys = self.nodes[map.first_child..].iter().step_by(2);
        let children = if keys.any(is_merge_key) {
            let written = self.nodes.split_off(map.first_child);
            apply_merge_key(&written)?.into()
        } else {
            self.nodes.drain(map.first_child..).collect()
        };
        self.push(Node { place: map.place, value: Value::Map(children) }, map.anchor, map.size);
        Ok(())
    }

    fn add_alias(&mut self, anchor: usize, place: Place, alias_bytes_left: &mut usize) -> Result<(), ParseError> {
        // The parser rejects an anchor that it has not seen, so one that is missing here has not ended yet.
        let Some(anchored) = self.anchors.get(&anchor) else {
            return Err(ParseError::new(place, "an alias is inside the value that it refers to"));
        };
        let size = anchored.size;
        if self.open.len() + size.nesting > limits::NESTING {
            return Err(ParseError::too_deep(place));
        }
        if size.bytes > *alias_bytes_left {
            let limit = limits::ALIAS_BYTES >> 20;
            return Err(ParseError::new(place, format!("aliases expand past the alias limit of {limit} MiB")));
        }
        *alias_bytes_left -= size.bytes;
        let node = Node { place, value: anchored.node.value.clone() };
        self.push(node, NO_ANCHOR, size);
        Ok(())
    }

    /// Adds a finished node to the innermost open collection, or as a document if none is open.
    #[inline]
    fn push(&mut self, node: Node, anchor: usize, size: ExpandedSize) {
        if anchor != NO_ANCHOR {
            self.anchors.insert(anchor, Anchored { node: node.clone(), size });
        }
        if let Some(parent) = self.open.last_mut() {
            parent.size.bytes += size.bytes;
            parent.size.nesting = parent.size.nesting.max(size.nesting + 1);
        }
        self.nodes.push(node);
    }
}

/// The parser counts lines from 1, but columns from 0.
fn place_of(start: Place, marker: &Marker) -> Place {
    Place { line: marker.line() as u32, column: marker.col() as u32 + 1, ..start }
}

/// Returns a tag's name. Rejects tags that would give a value another meaning, such as `!prod` meant as "not prod".
fn check_tag(tag: Option<&Tag>, place: Place) -> Result<Option<&str>, ParseError> {
    let Some(tag) = tag else { return Ok(None) };
    if tag.is_yaml_core_schema() && SUPPORTED_TAGS.contains(&tag.suffix.as_str()) {
        return Ok(Some(&tag.suffix));
    }
    let message = format!("the YAML tag {} is not supported", Quoted(&tag.to_string()));
    Err(ParseError::new(place, message).with_help("quote text that starts with `!`"))
}

fn is_merge_key(key: &Node) -> bool {
    matches!(&key.value, Value::Bare(text) if text == "<<")
}

/// A map's keys and values, with `<<` replaced by the entries of the maps that it names. The map's own keys
/// win, then those of earlier merged maps.
fn apply_merge_key(children: &[Node]) -> Result<Vec<Node>, ParseError> {
    let mut entries: Vec<&[Node; 2]> = Vec::new();
    let mut merge_value = None;
    for entry @ [key, value] in children.as_chunks().0 {
        if !is_merge_key(key) {
            entries.push(entry);
        } else if merge_value.is_none() {
            merge_value = Some(value);
        } else {
            let error = ParseError::new(key.place, "duplicate key `<<`");
            return Err(error.with_help("merge several maps with `<<: [*a, *b]`"));
        }
    }
    let merged_maps = match merge_value {
        Some(value) => value.as_list().unwrap_or(slice::from_ref(value)),
        None => &[],
    };

    let mut taken_keys: HashSet<_> = entries.iter().map(|[key, _]| key.text()).collect();
    for map in merged_maps {
        if !map.is_map() {
            return Err(ParseError::new(map.place, format!("`<<` needs a map, found {}", map.describe())));
        }
        // Its keys count as taken only afterwards, so that duplicates within it stay in and are reported.
        entries.extend(map.entries().iter().filter(|[key, _]| !taken_keys.contains(&key.text())));
        taken_keys.extend(map.entries().iter().map(|[key, _]| key.text()));
    }
    Ok(entries.into_iter().flatten().cloned().collect())
}

fn syntax_error(text: &str, start: Place, error: &ScanError) -> ParseError {
    let place = place_of(start, error.marker());
    if error.info().contains("recursion limit") {
        return ParseError::too_deep(place);
    }
    let message = format!("invalid YAML: {}", Escaped(error.info()));
    ParseError { place, message, help: syntax_help(text, error) }
}

/// Help for the common mistakes: a `*`, a `-` or a condition without quotes, and tabs.
fn syntax_help(text: &str, error: &ScanError) -> Option<String> {
    let line_index = error.marker().line().saturating_sub(1);
    let line = text.lines().nth(line_index).unwrap_or_default();
    let from_error = line.chars().skip(error.marker().col());
    let word: String = from_error.take_while(|c| !c.is_whitespace() && !",]}".contains(*c)).collect();

    let condition = line.split_once("when:").map_or("", |(_, value)| value.trim_start());

    if condition.starts_with('!') {
        Some("quote text that starts with `!`".into())
    } else if condition.starts_with(['"', '\'']) && error.info().contains("trailing content") {
        Some("quote the whole condition".into())
    } else if word.starts_with('*') {
        let quoted_word = format!("\"{word}\"");
        Some(format!("YAML reads a leading `*` as an alias; quote it: {}", Quoted(&quoted_word)))
    } else if word == "-" && error.info().contains("plain scalar") {
        Some("quote it: `\"-\"`".into())
    } else if line.trim_start_matches(' ').starts_with('\t') || error.info().contains("found a tab") {
        Some("indent with spaces, not tabs".into())
    } else {
        None
    }
}
