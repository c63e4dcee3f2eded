//! A policy's files while they are edited.
//!
//! A draft takes the files apart into entries: the items of each document's lists, such as one role or one binding.
//! Edits replace, delete and add entries. [`Draft::finish`] then writes the files that have a changed entry.
//!
//! People keep these files in Git, so their comments and layout should survive. A file is therefore changed by
//! replacing only the lines of its changed entries. That is a guess about YAML from indentation alone, and an anchor
//! or a list in brackets defeats it. So the result is parsed again, and used only if it says exactly what the edited
//! documents say. Otherwise the file is written whole, which is always right but loses its comments.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde_json::json;

use crate::base::sources::Sources;
use crate::format::syntax::{Node, Place, Reader, Reporter, is_json};

/// The file that new entries go to. It is written whole at each change.
pub(super) const ADMIN_FILE: &str = "scopegate-admin.yaml";

/// A policy's files, and the changes to their entries so far.
pub(super) struct Draft<'a> {
    sources: &'a Sources,
    /// The files as they were parsed, with [`ADMIN_FILE`] even if it does not exist yet.
    files: Vec<File<'a>>,
    /// The index of [`ADMIN_FILE`] in `files`.
    admin_file: usize,
    /// In the order of the files, and then the new ones.
    entries: Vec<Entry>,
}

/// A parsed file.
struct File<'a> {
    name: &'a str,
    documents: Vec<Node>,
}

/// One list of one document.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ListLocation {
    /// An index into [`Draft::files`].
    file: usize,
    /// An index into that file's documents.
    document: usize,
    /// The list's key, such as `roles`.
    key: String,
}

/// An item of one of a document's lists.
pub(super) struct Entry {
    list: ListLocation,
    node: Node,
    /// Where it was in its file, unless it is new.
    place: Option<Place>,
    state: EntryState,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum EntryState {
    Unchanged,
    /// Added or replaced.
    Written,
    Deleted,
}

/// The result of a draft.
pub(super) struct EditedFiles<'a> {
    /// All the policy's files.
    pub sources: Sources,
    /// The names of those that had to be written whole, and lost their comments and layout.
    pub rewritten_files: Vec<&'a str>,
}

impl Entry {
    pub fn node(&self) -> &Node {
        &self.node
    }

    /// The key of its list, such as `roles`.
    pub fn list(&self) -> &str {
        &self.list.key
    }

    pub fn id(&self) -> &str {
        id_of(&self.node)
    }

    /// Where it was in its file, unless it is new. The compiled policy has the same place for it.
    pub fn place(&self) -> Option<Place> {
        self.place
    }

    pub fn replace(&mut self, node: Node) {
        self.node = node;
        self.state = EntryState::Written;
    }

    pub fn delete(&mut self) {
        self.state = EntryState::Deleted;
    }

    fn is_changed(&self) -> bool {
        self.state != EntryState::Unchanged
    }

    fn is_deleted(&self) -> bool {
        self.state == EntryState::Deleted
    }
}

impl<'a> Draft<'a> {
    pub fn new(sources: &'a Sources) -> Self {
        let mut files = parse_files(sources);
        let admin_file = prepare_admin_file(&mut files);
        let entries = entries_of(&files);
        Self { sources, files, admin_file, entries }
    }

    /// The entries of all lists as they were before any edit.
    pub fn stored_entries(&self) -> Vec<Entry> {
        entries_of(&self.files)
    }

    /// The entries that are not deleted, of all lists.
    pub fn all_entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| !entry.is_deleted())
    }

    /// The entries that are not deleted, of all the lists with one key.
    pub fn entries<'d>(&'d self, list: &str) -> impl Iterator<Item = &'d Entry> {
        self.all_entries().filter(move |entry| entry.list.key == list)
    }

    /// Like [`Self::entries`], for changing them.
    pub fn entries_mut<'d>(&'d mut self, list: &str) -> impl Iterator<Item = &'d mut Entry> {
        self.entries.iter_mut().filter(move |entry| entry.list.key == list && !entry.is_deleted())
    }

    /// Adds an entry to the first document of [`ADMIN_FILE`].
    pub fn add(&mut self, list: &str, node: Node) {
        let list = ListLocation { file: self.admin_file, document: 0, key: list.into() };
        self.entries.push(Entry { list, node, place: None, state: EntryState::Written });
    }

    /// Writes the changes into the files.
    pub fn finish(self) -> EditedFiles<'a> {
        let mut edited = EditedFiles { sources: self.sources.clone(), rewritten_files: Vec::new() };
        let mut entries_by_file = vec![Vec::new(); self.files.len()];
        for entry in &self.entries {
            entries_by_file[entry.list.file].push(entry);
        }
        for (file, entries) in self.files.iter().zip(entries_by_file) {
            if entries.iter().any(|entry| entry.is_changed()) {
                edited.write(file, &entries);
            }
        }
        edited
    }
}

impl<'a> EditedFiles<'a> {
    /// Writes one file, given all its entries.
    fn write(&mut self, file: &File<'a>, entries: &[&Entry]) {
        let documents = edited_documents(file, entries);
        let old_content = self.sources.files.get(file.name);
        let is_admin_file = file.name == ADMIN_FILE;

        let text = if !is_admin_file
            && let Some(old_content) = old_content
            && let Some(text) = replace_changed_lines(old_content, entries)
            && parses_as(file.name, &text, &documents)
        {
            text
        } else if is_json(file.name) {
            documents.iter().map(|document| document.to_json() + "\n").collect()
        } else {
            let had_comments = old_content.is_some_and(|content| content.contains(&b'#'));
            if !is_admin_file || had_comments {
                self.rewritten_files.push(file.name);
            }
            to_yaml(&documents)
        };
        self.sources.files.insert(file.name.into(), text.into());
    }
}

/// An entry's id. An entry that is only text, such as a scope's path or a member's name, is its own id.
pub(super) fn id_of(node: &Node) -> &str {
    node.get("id").unwrap_or(node).text().unwrap_or_default()
}

/// An entry's `scope`, which is the root unless it is given.
pub(super) fn scope_of(node: &Node) -> &str {
    text_of(node, "scope").unwrap_or("/")
}

pub(super) fn text_of<'n>(node: &'n Node, key: &str) -> Option<&'n str> {
    node.get(key)?.text()
}

/// The items of the list under a key. A missing list has none.
pub(super) fn items_of<'n>(node: &'n Node, key: &str) -> &'n [Node] {
    node.get(key).map(Node::items).unwrap_or_default()
}

pub(super) fn to_node(value: serde_json::Value) -> Node {
    Node::from(&value)
}

/// The documents in a text, or its first error. The name tells JSON from YAML.
pub(super) fn parse_documents(name: &str, content: &[u8]) -> Result<Vec<Node>, String> {
    let mut reporter = Reporter::default();
    let documents = Reader::new().read(name, content, &mut reporter);
    match reporter.finish().first() {
        Some(error) => Err(format!("{error:#}")),
        None => Ok(documents),
    }
}

fn parse_files(sources: &Sources) -> Vec<File<'_>> {
    let mut reader = Reader::new();
    // One reporter numbers the files as the compiler does, so that places can be compared with the policy's.
    let mut reporter = Reporter::default();
    let mut files = Vec::new();
    for (name, content) in sources.iter() {
        files.push(File { name, documents: reader.read(name, content, &mut reporter) });
    }
    files
}

/// Makes sure that [`ADMIN_FILE`] is there and starts with a document that can take entries. Returns its index.
fn prepare_admin_file(files: &mut Vec<File<'_>>) -> usize {
    let index = files.iter().position(|file| file.name == ADMIN_FILE).unwrap_or(files.len());
    if index == files.len() {
        files.push(File { name: ADMIN_FILE, documents: Vec::new() });
    }
    let documents = &mut files[index].documents;
    if documents.first().is_none_or(is_entity) {
        documents.insert(0, to_node(json!({"version": 1})));
    }
    index
}

/// Whether a document belongs to a catalog. Those are never edited.
fn is_entity(document: &Node) -> bool {
    document.get("apiVersion").is_some()
}

fn entries_of(files: &[File<'_>]) -> Vec<Entry> {
    let mut entries = Vec::new();
    for (file_index, file) in files.iter().enumerate() {
        for (document_index, document) in file.documents.iter().enumerate() {
            if is_entity(document) {
                continue;
            }
            for (key, value) in document.fields() {
                for item in value.items() {
                    entries.push(Entry {
                        list: ListLocation { file: file_index, document: document_index, key: key.into() },
                        node: item.clone(),
                        place: Some(item.place),
                        state: EntryState::Unchanged,
                    });
                }
            }
        }
    }
    entries
}

/// A file's documents, in which each list with a changed entry is rebuilt from its entries.
fn edited_documents(file: &File<'_>, entries: &[&Entry]) -> Vec<Node> {
    let mut lists = BTreeMap::<&ListLocation, Vec<&Entry>>::new();
    for entry in entries {
        lists.entry(&entry.list).or_default().push(entry);
    }
    let mut documents = file.documents.clone();
    for (list, entries) in lists {
        if entries.iter().any(|entry| entry.is_changed()) {
            let remaining = entries.iter().filter(|entry| !entry.is_deleted());
            let items = remaining.map(|entry| entry.node.clone()).collect();
            documents[list.document].set(&list.key, Some(Node::list(items)));
        }
    }
    documents
}

fn to_yaml(documents: &[Node]) -> String {
    let texts: Vec<_> = documents.iter().map(Node::to_yaml).collect();
    texts.join("---\n")
}

/// Whether a text says the same as the documents, whatever its layout.
fn parses_as(name: &str, text: &str, documents: &[Node]) -> bool {
    parse_documents(name, text.as_bytes()).is_ok_and(|parsed| to_yaml(&parsed) == to_yaml(documents))
}

/// Replaces the lines of each changed entry. Returns `None` unless each starts on a line that starts with a dash.
fn replace_changed_lines(content: &[u8], entries: &[&Entry]) -> Option<String> {
    let text = str::from_utf8(content).ok()?;
    let mut lines: Vec<_> = text.split_inclusive('\n').map(String::from).collect();
    let mut changed: Vec<_> = entries.iter().filter(|entry| entry.is_changed()).collect();
    // From the bottom up, so that the line numbers of the entries still to come stay right.
    changed.sort_by_key(|entry| Reverse(entry.place));
    for entry in changed {
        let start = (entry.place?.line as usize).checked_sub(1)?;
        let first_line = lines.get(start)?;
        if !first_line.trim_start().starts_with("- ") {
            return None;
        }
        let replacement = lines_for(entry, first_line);
        let end = end_of_entry(&lines, start);
        lines.splice(start..end, replacement);
    }
    Some(lines.concat())
}

/// An entry as YAML, with the indentation and the line ending of the line that it started on.
fn lines_for(entry: &Entry, old_line: &str) -> Vec<String> {
    if entry.is_deleted() {
        return Vec::new();
    }
    let margin = " ".repeat(indentation(old_line));
    let ending = if old_line.ends_with("\r\n") { "\r\n" } else { "\n" };
    let yaml = Node::list(vec![entry.node.clone()]).to_yaml();
    yaml.lines().map(|line| format!("{margin}{line}{ending}")).collect()
}

/// The index after the last line of the entry whose dash is on line `start`.
///
/// The entry goes on while lines are indented further than its dash. Blank lines and comments after its last line are
/// not part of it, since they may be about the next entry.
fn end_of_entry(lines: &[String], start: usize) -> usize {
    let dash_indentation = indentation(&lines[start]);
    let mut end = start + 1;
    for (index, line) in lines.iter().enumerate().skip(start + 1) {
        let content = line.trim();
        if content.is_empty() || content.starts_with('#') {
            continue;
        }
        if indentation(line) <= dash_indentation {
            break;
        }
        end = index + 1;
    }
    end
}

fn indentation(line: &str) -> usize {
    line.len() - line.trim_start_matches(' ').len()
}
