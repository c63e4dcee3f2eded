//! Renders the tree of groups as indented text, as JSON, or as a Mermaid flowchart.

use std::fmt::Write as _;

use anyhow::Result;
use serde_json::json;

use crate::analysis::groups::GroupIndex;
use crate::engine::model::{GroupId, Id as _};
use crate::services::authoring::group_tree::{self, TreeEntry};

/// Groups that are nested deeper are indented no further. Formatting panics on a width over 65,535.
const DEEPEST_INDENT: usize = 200;

/// The value of this command's `--format`.
#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum TreeFormat {
    Text,
    Json,
    Mermaid,
}

pub(super) fn render(index: &GroupIndex<'_>, format: TreeFormat) -> Result<String> {
    let entries = group_tree::entries(index);
    match format {
        TreeFormat::Text => to_text(index, &entries),
        TreeFormat::Json => to_json(index, &entries),
        TreeFormat::Mermaid => to_mermaid(index, &entries),
    }
}

fn to_text(index: &GroupIndex<'_>, entries: &[TreeEntry]) -> Result<String> {
    let mut text = String::new();
    for entry in entries {
        let indent = 2 * entry.depth.min(DEEPEST_INDENT);
        let note = if entry.is_repeat { " (see above)" } else { "" };
        writeln!(text, "{:indent$}{}{note}", "", index.summary(entry.group))?;
    }
    Ok(text)
}

/// A flat list, with each group once.
fn to_json(index: &GroupIndex<'_>, entries: &[TreeEntry]) -> Result<String> {
    let mut list = Vec::new();
    for group in distinct_groups(entries) {
        let children: Vec<_> = index.children(group).into_iter().map(|child| index.summary(child)).collect();
        list.push(json!({"group": index.summary(group), "parent_of": children}));
    }
    Ok(serde_json::to_string_pretty(&list)?)
}

fn to_mermaid(index: &GroupIndex<'_>, entries: &[TreeEntry]) -> Result<String> {
    let mut text = String::from("flowchart TD\n");
    for group in distinct_groups(entries) {
        let summary = index.summary(group);
        let mut label = summary.id.to_owned();
        if summary.scope != "/" {
            write!(label, " at {}", summary.scope)?;
        }
        writeln!(text, "  g{}[\"{}\"]", group.index(), escape_for_mermaid(&label))?;
        for child in index.children(group) {
            writeln!(text, "  g{} --> g{}", group.index(), child.index())?;
        }
    }
    Ok(text)
}

fn distinct_groups(entries: &[TreeEntry]) -> impl Iterator<Item = GroupId> {
    entries.iter().filter(|entry| !entry.is_repeat).map(|entry| entry.group)
}

/// Mermaid reads HTML and Markdown in a label, so punctuation goes in as character codes.
fn escape_for_mermaid(label: &str) -> String {
    let mut escaped = String::new();
    for character in label.chars() {
        if character.is_alphanumeric() || " -/".contains(character) {
            escaped.push(character);
        } else {
            escaped.push_str(&format!("#{};", u32::from(character)));
        }
    }
    escaped
}
