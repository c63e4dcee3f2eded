//! Builds trees from the YAML parser's events, with anchors and merge keys resolved.

use foldhash::{HashMap, HashSet};
use saphyr_parser::{Event, Marker, Parser, ScalarStyle, ScanError, Tag};

use super::node::{Node, Value};
use super::{Fault, Place, scalar};
use crate::base::limits;
use crate::base::text::{Escaped, Quoted};

/// What a value counts for toward the alias limit, besides its text.
const VALUE_BYTES: usize = 16;

/// How large a value is once its aliases are expanded.
#[derive(Clone, Copy)]
struct Extent {
    bytes: usize,
    height: usize,
}

/// A list or map that has not ended yet.
struct Open {
    place: Place,
    anchor: usize,
    first_child: usize,
    extent: Extent,
}

pub(super) fn parse(text: &str, start: Place, alias_bytes_left: &mut usize) -> Result<Vec<Node>, Fault> {
    let mut anchors: HashMap<usize, (Node, Extent)> = HashMap::default();
    let mut open: Vec<Open> = Vec::new();
    // The finished documents, then the children so far of each open collection.
    let mut nodes: Vec<Node> = Vec::new();

    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| syntax_fault(text, start, &error))?;
        let place = place_of(start, &span.start);
        let (node, anchor, extent) = match event {
            Event::Scalar(text, style, anchor, tag) => {
                let extent = Extent { bytes: VALUE_BYTES + text.len(), height: 0 };
                let is_bare = match check_tag(tag.as_deref(), place)? {
                    Some("str") => false,
                    // `!!int "80"` is a number in spite of its quotes.
                    Some("bool" | "int" | "float") if !scalar::in_manifest(&text).is_string() => true,
                    _ => style == ScalarStyle::Plain,
                };
                // An omitted value has no place of its own, so it takes its key's.
                let omitted = style == ScalarStyle::Plain && text.is_empty() && !open.is_empty();
                let key = nodes.last().filter(|key| omitted && key.text().is_some());
                let value =
                    if is_bare { Value::Bare(text.as_ref().into()) } else { Value::Quoted(text.as_ref().into()) };
                (Node { place: key.map_or(place, |key| key.place), value }, anchor, extent)
            }
            Event::SequenceStart(anchor, tag) | Event::MappingStart(anchor, tag) => {
                check_tag(tag.as_deref(), place)?;
                if open.len() == limits::NESTING {
                    return Err(Fault::too_deep(place));
                }
                let extent = Extent { bytes: VALUE_BYTES, height: 1 };
                open.push(Open { place, anchor, first_child: nodes.len(), extent });
                continue;
            }
            Event::SequenceEnd | Event::MappingEnd => {
                let Some(Open { place, anchor, first_child, extent }) = open.pop() else { continue };
                let value = if event == Event::SequenceEnd {
                    Value::List(nodes.drain(first_child..).collect())
                } else if nodes[first_child..].iter().step_by(2).any(is_merge_key) {
                    Value::Map(merge(&nodes.split_off(first_child))?.into())
                } else {
                    Value::Map(nodes.drain(first_child..).collect())
                };
                (Node { place, value }, anchor, extent)
            }
            Event::Alias(anchor) => {
                let Some((node, extent)) = anchors.get(&anchor).cloned() else {
                    return Err(Fault::new(place, "an alias is inside the value that it refers to"));
                };
                if open.len() + extent.height > limits::NESTING {
                    return Err(Fault::too_deep(place));
                }
                *alias_bytes_left = alias_bytes_left.checked_sub(extent.bytes).ok_or_else(|| {
                    let limit = limits::ALIAS_BYTES >> 20;
                    Fault::new(place, format!("aliases expand past the alias limit of {limit} MiB"))
                })?;
                (Node { place, ..node }, 0, extent)
            }
            _ => continue,
        };
        if anchor != 0 {
            anchors.insert(anchor, (node.clone(), extent));
        }
        if let Some(parent) = open.last_mut() {
            parent.extent.bytes += extent.bytes;
            parent.extent.height = parent.extent.height.max(extent.height + 1);
        }
        nodes.push(node);
    }
    Ok(nodes)
}

fn place_of(start: Place, marker: &Marker) -> Place {
    Place { line: marker.line() as u32, column: marker.col() as u32 + 1, ..start }
}

/// Refuses tags that would give a value another meaning, such as `!prod` meant as "not prod".
fn check_tag(tag: Option<&Tag>, place: Place) -> Result<Option<&str>, Fault> {
    match tag {
        None => Ok(None),
        Some(tag)
            if tag.is_yaml_core_schema()
                && ["str", "int", "float", "bool", "null", "timestamp", "seq", "map"]
                    .contains(&tag.suffix.as_str()) =>
        {
            Ok(Some(&tag.suffix))
        }
        Some(tag) => Err(Fault::new(place, format!("the YAML tag {} is not supported", Quoted(&tag.to_string())))
            .help("quote text that starts with `!`")),
    }
}

fn is_merge_key(key: &Node) -> bool {
    matches!(&key.value, Value::Bare(text) if text == "<<")
}

/// Applies a map's `<<` key. The map's own keys win, then those of earlier merged maps.
fn merge(children: &[Node]) -> Result<Vec<Node>, Fault> {
    let (merges, mut entries): (Vec<&[Node; 2]>, Vec<_>) =
        children.as_chunks().0.iter().partition(|[key, _]| is_merge_key(key));
    if let Some([key, _]) = merges.get(1) {
        return Err(Fault::new(key.place, "duplicate key `<<`").help("merge several maps with `<<: [*a, *b]`"));
    }
    let mut taken: HashSet<_> = entries.iter().map(|[key, _]| key.text()).collect();
    for map in merges.iter().flat_map(|[_, value]| match &value.value {
        Value::List(maps) => maps,
        _ => std::slice::from_ref(value),
    }) {
        if !matches!(map.value, Value::Map(_)) {
            return Err(Fault::new(map.place, format!("`<<` needs a map, found {}", map.describe())));
        }
        // Duplicates within one merged map stay in, so that they are reported.
        entries.extend(map.entries().iter().filter(|[key, _]| !taken.contains(&key.text())));
        taken.extend(map.entries().iter().map(|[key, _]| key.text()));
    }
    Ok(entries.into_iter().flatten().cloned().collect())
}

fn syntax_fault(text: &str, start: Place, error: &ScanError) -> Fault {
    let place = place_of(start, error.marker());
    if error.info().contains("recursion limit") {
        return Fault::too_deep(place);
    }
    let line = text.lines().nth(error.marker().line().saturating_sub(1)).unwrap_or_default();
    let word: String =
        line.chars().skip(error.marker().col()).take_while(|c| !c.is_whitespace() && !",]}".contains(*c)).collect();
    let fault = Fault::new(place, format!("invalid YAML: {}", Escaped(error.info())));
    if word.starts_with('*') {
        fault.help(format!("YAML reads a leading `*` as an alias; quote it: {}", Quoted(&format!("\"{word}\""))))
    } else if word == "-" && error.info().contains("plain scalar") {
        fault.help("quote it: `\"-\"`")
    } else if line.trim_start_matches(' ').starts_with('\t') || error.info().contains("found a tab") {
        fault.help("indent with spaces, not tabs")
    } else {
        fault
    }
}
