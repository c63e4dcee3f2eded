//! Works out which tool a document is for, and the kind, id and scope of its entity.
//!
//! A mistake in these is an error, unlike doubt in any other field. Neither tool accepts such an entity, and
//! skipping it would let a query claim the resource, or let a binding reach a group further up.

use super::format::{BackstageName, Header};
use super::reference::{DEFAULT_NAMESPACE, backstage_id};
use super::{IGNORED, Tool, non_empty};
use crate::base::text::{Quoted, likely_meant};
use crate::format::syntax::{At, Node, Place, Reporter, Text, decode_foreign};

/// The levels of Harness's tree, by depth.
const HARNESS_LEVELS: [&str; 3] = ["account", "organization", "project"];
/// A vendor within this many edits of Harness or Backstage is taken for a typo.
const MAX_VENDOR_TYPOS: usize = 2;

/// A kind of entity that has a meaning here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct EntityKind {
    /// In lower case.
    pub name: &'static str,
    /// The type of the resource that it registers, if any.
    pub resource_type: Option<&'static str>,
}

const KINDS: [EntityKind; 8] = [
    EntityKind { name: "component", resource_type: Some("catalog") },
    EntityKind { name: "api", resource_type: Some("catalog") },
    EntityKind { name: "resource", resource_type: Some("catalog") },
    EntityKind { name: "system", resource_type: Some("catalog") },
    EntityKind { name: "domain", resource_type: Some("catalog") },
    EntityKind { name: "workflow", resource_type: Some("workflow") },
    EntityKind { name: "group", resource_type: None },
    EntityKind { name: "user", resource_type: None },
];

impl EntityKind {
    fn named(name: &str) -> Option<Self> {
        KINDS.into_iter().find(|kind| kind.name.eq_ignore_ascii_case(name))
    }

    /// Whether it is a System or a Domain. Stored revisions hold these unchecked, so nothing about one may
    /// be an error, and one gives way to whatever else has its name.
    pub fn is_grouping(self) -> bool {
        matches!(self.name, "system" | "domain")
    }
}

/// Which entity a document describes.
pub(super) struct EntityName {
    pub id: Text,
    pub scope: Text,
    /// The namespace of a Backstage entity.
    pub namespace: Option<Text>,
    /// Whether the entity may have been meant for a scope further down.
    pub may_be_misplaced: bool,
}

/// The tool whose entity this is. `None` for a document that is skipped.
pub(super) fn read_tool(document: &Node, api_version: &Node, reporter: &mut Reporter<'_>) -> Option<Tool> {
    let version = api_version.text().unwrap_or_default();
    let is_known_kind = has_known_kind(document);
    match version.split_once('/') {
        Some(("harness.io", "v1")) => return Some(Tool::Harness),
        Some(("backstage.io", _)) => return Some(Tool::Backstage),
        // Plugins' own kinds, such as software templates.
        Some((vendor, _)) if vendor.ends_with(".backstage.io") && !is_known_kind => return None,
        _ => {}
    }
    if is_known_kind && may_be_misspelled_version(version) {
        reporter
            .error(api_version.place, format!("unknown apiVersion {}", Quoted(version)))
            .help("write `harness.io/v1` or `backstage.io/v1alpha1`");
    } else {
        reporter
            .warning(api_version.place, format!("a document with apiVersion {} is skipped", Quoted(version)))
            .help("only `harness.io/v1` and `backstage.io/*` entities are read");
    }
    None
}

/// Whether a document's `kind` is one that has a meaning here.
pub(crate) fn has_known_kind(document: &Node) -> bool {
    document.get("kind").and_then(Node::text).and_then(EntityKind::named).is_some()
}

/// Whether an `apiVersion` names no vendor, or has a typo of Harness or Backstage, such as `backstage/v1alpha1`.
fn may_be_misspelled_version(version: &str) -> bool {
    let Some((vendor, _)) = version.split_once('/') else { return true };
    let vendor = vendor.to_lowercase();
    let without_ending = match vendor.rsplit_once('.') {
        Some((name, _)) => name,
        None => &vendor,
    };
    is_near_any(without_ending, ["harness", "backstage"]) || is_near_any(&vendor, ["harness.io", "backstage.io"])
}

fn is_near_any(vendor: &str, known: [&str; 2]) -> bool {
    known.iter().any(|name| strsim::osa_distance(vendor, name) <= MAX_VENDOR_TYPOS)
}

/// The entity's kind, if it is one that has a meaning here. A misspelled kind must not be skipped in
/// silence, because a query may claim any owner for a resource that is not registered.
pub(super) fn read_kind(document: &Node, reporter: &mut Reporter<'_>) -> Option<EntityKind> {
    let Some(At { place, value: name }) = document.get("kind").and_then(text_with_place) else {
        reporter.error(document.place, "the entity has no `kind`");
        return None;
    };
    if let Some(kind) = EntityKind::named(name) {
        return Some(kind);
    }
    let meant = likely_meant(name, KINDS.map(|kind| kind.name));
    let help = meant.map(|meant| format!("did you mean `{meant}`?"));
    let is_word = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if !is_word {
        reporter.error(place, format!("kind {} is not a word in ASCII letters", Quoted(name))).help = help;
    } else if let Some(help) = help {
        reporter.warning(place, format!("entities of kind {} are skipped", Quoted(name))).help(help);
    }
    None
}

fn text_with_place(node: &Node) -> Option<At<&str>> {
    Some(At { place: node.place, value: node.text()? })
}

/// A Harness entity is at the scope that its organization and project identifiers spell.
pub(super) fn read_harness(document: &Node, header: &Header, reporter: &mut Reporter<'_>) -> Option<EntityName> {
    require_texts(document, &["apiVersion", "kind", "identifier", "orgIdentifier", "projectIdentifier"], reporter)?;
    let Some(id) = header.identifier.clone() else {
        reporter.error(document.place, "the entity has no `identifier`");
        return None;
    };
    let segments = match (non_empty(&header.org_identifier), non_empty(&header.project_identifier)) {
        (None, None) => vec![],
        (Some(organization), None) => vec![organization],
        (Some(organization), Some(project)) => vec![organization, project],
        (None, Some(project)) => {
            reporter.error(project.place, "the entity has a `projectIdentifier` and no `orgIdentifier`");
            return None;
        }
    };
    if let Some(segment) = segments.iter().find(|segment| segment.contains('/')) {
        reporter.error(segment.place, format!("identifier {} holds `/`", Quoted(segment)));
        return None;
    }
    let path: Vec<_> = segments.iter().map(|segment| segment.as_str()).collect();
    let scope = At {
        place: segments.last().map_or(id.place, |segment| segment.place),
        value: format!("/{}", path.join("/")).into(),
    };
    let may_be_misplaced = match non_empty(&header.scope) {
        Some(level) => check_level(level, segments.len(), reporter),
        None => false,
    };
    Some(EntityName { id, scope, namespace: None, may_be_misplaced })
}

/// Warns if `scope` contradicts the identifiers, which are what counts. Returns whether it may mean a level
/// below theirs: an entity that is placed too high would grant in more of the tree than was meant.
fn check_level(claimed: &Text, depth: usize, reporter: &mut Reporter<'_>) -> bool {
    let word = claimed.to_ascii_lowercase();
    // A prefix counts, as in `ORG`.
    let claimed_depth = HARNESS_LEVELS.iter().position(|level| level.starts_with(word.as_str()));
    if claimed_depth == Some(depth) {
        return false;
    }
    // An unknown word may stand for the lowest level.
    let may_be_lower = claimed_depth.unwrap_or(HARNESS_LEVELS.len() - 1) > depth;
    let consequence = if may_be_lower { "; it grants nothing" } else { "" };
    let level = HARNESS_LEVELS[depth];
    let message =
        format!("`scope` is {}, but the identifiers put the entity at {level} level{consequence}", Quoted(claimed));
    reporter.warning(claimed.place, message).help("check `orgIdentifier` and `projectIdentifier`");
    may_be_lower
}

/// A Backstage entity is at `/`. A namespace other than the default one becomes part of its id.
pub(super) fn read_backstage(document: &Node, reporter: &mut Reporter<'_>) -> Option<EntityName> {
    require_texts(document, &["apiVersion", "kind"], reporter)?;
    require_once(document, "metadata", reporter)?;
    let Some(metadata) = document.get("metadata") else { return report_missing_name(document.place, reporter) };
    require_texts(metadata, &["name", "namespace"], reporter)?;
    if metadata.get("name").is_none_or(Node::is_null) {
        return report_missing_name(metadata.place, reporter);
    }
    let mark = reporter.mark();
    let decoded = decode_foreign(metadata, reporter);
    reporter.downgrade_errors(mark, IGNORED);
    let BackstageName { name, namespace } = decoded?;

    // Such a name would pass for one in another namespace.
    if let Some(part) = [&name].into_iter().chain(&namespace).find(|part| part.contains(['/', ':'])) {
        reporter.error(part.place, format!("name {} holds `/` or `:`", Quoted(part)));
        return None;
    }
    let namespace = namespace.filter(|namespace| !namespace.is_empty());
    let id = backstage_id(namespace_or_default(&namespace), &name);
    Some(EntityName {
        id: At { place: name.place, value: id.into() },
        scope: At { place: name.place, value: "/".into() },
        namespace,
        may_be_misplaced: false,
    })
}

pub(super) fn namespace_or_default(namespace: &Option<Text>) -> &str {
    match namespace {
        Some(namespace) => namespace,
        None => DEFAULT_NAMESPACE,
    }
}

fn report_missing_name(place: Place, reporter: &mut Reporter<'_>) -> Option<EntityName> {
    reporter.error(place, "the entity has no `metadata.name`");
    None
}

/// Requires that a map has each of these keys at most once, and no list or map as its value. Returns `None`
/// once it has reported an error.
fn require_texts(map: &Node, keys: &[&str], reporter: &mut Reporter<'_>) -> Option<()> {
    for key in keys {
        require_once(map, key, reporter)?;
        if let Some(value) = map.get(key)
            && value.is_collection()
        {
            reporter.error(value.place, format!("the entity's `{key}` is not text"));
            return None;
        }
    }
    Some(())
}

fn require_once(map: &Node, key: &str, reporter: &mut Reporter<'_>) -> Option<()> {
    let Some(second) = map.repeated_key(key) else { return Some(()) };
    reporter.error(second.place, format!("duplicate key `{key}`")).help("is a `---` missing above it?");
    None
}
