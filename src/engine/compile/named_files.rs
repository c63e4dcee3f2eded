//! Skips the files that belong to a catalog and are no entities, such as an API's definition.
//!
//! Which files those are is known only once every entity is read. Until then, whatever is neither policy nor
//! an entity is set aside. In the end it costs a warning if an entity names its file, and is an error if not.

use std::collections::BTreeMap;
use std::slice;

use foldhash::HashSet;

use super::leftovers::Leftovers;
use crate::base::limits;
use crate::format::document::{Document, policy_keys};
use crate::format::entity::has_known_kind;
use crate::format::files::FileKind;
use crate::format::syntax::{HeldErrors, Node, Reporter, decode};

const SKIPPED: &str = "the file is skipped, because an entity names it";
const TEMPLATE_SKIPPED: &str = "it is skipped, because it is part of a template";

/// The leftovers of all files, and the files and folders that entities name.
#[derive(Default)]
pub(super) struct NamedFiles<'s> {
    /// By file name.
    leftovers: BTreeMap<&'s str, Leftovers>,
    /// The files that are named and not yet looked at, as paths within the policy. They need not exist.
    pending_names: Vec<String>,
    /// The folders that templates copy from.
    template_folders: HashSet<String>,
}

impl<'s> NamedFiles<'s> {
    /// Keeps a file's leftovers for [`Self::finish`].
    pub fn set_aside(&mut self, file: &'s str, leftovers: Leftovers) {
        if !leftovers.is_empty() {
            self.leftovers.insert(file, leftovers);
        }
    }

    /// Notes the files that an entity names, and the folders that it copies from if it is a template.
    pub fn note_entity(&mut self, file: &str, entity: &Node) {
        self.note_names(file, entity);
        if let Some(steps) = entity.get("spec").and_then(|spec| spec.get("steps")) {
            self.note_steps(file, steps);
        }
    }

    /// Notes the folders that a template's step, or a list of steps, copies from.
    fn note_steps(&mut self, file: &str, steps: &Node) {
        for step in steps.as_list().unwrap_or(slice::from_ref(steps)) {
            if let Some(input) = step.get("input")
                && let Some(url) = input.get("url").and_then(Node::text)
            {
                self.note_template_folder(file, url);
            }
        }
    }

    /// Notes every file that a value in `file` names, at any depth.
    fn note_names(&mut self, file: &str, node: &Node) {
        if let Some(text) = node.text() {
            self.note_name(file, text);
        }
        for item in node.as_list().unwrap_or_default() {
            self.note_names(file, item);
        }
        for (key, value) in node.pairs() {
            if key.text() == Some("backstage.io/techdocs-ref")
                && let Some(location) = value.text()
            {
                self.note_techdocs(file, location);
            }
            self.note_names(file, value);
        }
    }

    /// TechDocs names the folder that has its configuration, as `dir:PATH` or `url:URL`.
    fn note_techdocs(&mut self, file: &str, location: &str) {
        let folder = location.strip_prefix("dir:").unwrap_or(location).trim_end_matches('/');
        for name in ["mkdocs.yml", "mkdocs.yaml"] {
            self.note_name(file, &format!("{folder}/{name}"));
        }
    }

    /// Notes the file that a value in `file` names, if it reads as a path or URL of a file that a policy could have.
    fn note_name(&mut self, file: &str, text: &str) {
        if !text.contains('.') {
            return;
        }
        let path = text.split(['#', '?']).next().unwrap_or_default();
        let file_name = path.rsplit('/').next().unwrap_or_default();
        if FileKind::of(file_name).is_none() {
            return;
        }
        if path.contains("://") || path.starts_with('/') {
            // There is no telling where in the repository the policy's folder is, so every tail of the path counts:
            // `/a/b/c.yaml` names `c.yaml`, `b/c.yaml` and `a/b/c.yaml`.
            for (slash, _) in path.rmatch_indices('/').take(limits::NESTING) {
                self.pending_names.push(path[slash + 1..].into());
            }
        } else if let Some(name) = resolve_relative(file, path.strip_prefix("file:").unwrap_or(path)) {
            self.pending_names.push(name);
        }
    }

    fn note_template_folder(&mut self, file: &str, url: &str) {
        let folder = if url.contains("://") { folder_of_url(file, url) } else { resolve_relative(file, url) };
        let Some(folder) = folder else { return };
        // A template that names the folder that it is in must not excuse all that is beside it.
        if !folder.is_empty() && !folders_of(file).any(|own| own == folder) {
            self.template_folders.insert(folder);
        }
    }

    /// Reports all that was set aside, and returns the documents that turn out to be policy.
    pub fn finish(mut self, reporter: &mut Reporter<'_>) -> Vec<Document> {
        let named = self.follow_names();
        let mut documents = Vec::new();
        for (file, leftovers) in self.leftovers {
            let in_template = folders_of(file).any(|folder| self.template_folders.contains(folder));
            let is_named = in_template || named.contains(file);
            for errors in leftovers.entity_errors {
                restore_errors(errors, in_template.then_some(TEMPLATE_SKIPPED), reporter);
            }
            for errors in leftovers.syntax_errors {
                restore_errors(errors, is_named.then_some(SKIPPED), reporter);
            }
            for errors in leftovers.deny_errors {
                if is_named {
                    reporter.restore_unless_stored(errors);
                } else {
                    reporter.restore(errors);
                }
            }
            for node in leftovers.documents {
                // An entity that lacks its `apiVersion` would not be registered, and a query could claim it.
                let may_be_skipped = in_template || (is_named && !has_known_kind(&node));
                if may_be_skipped && policy_keys(&node).next().is_some() {
                    refuse_unless_stored(&node, reporter);
                } else if may_be_skipped && !is_empty_policy(&node) {
                    reporter.warning(node.place, format!("this is neither policy nor an entity; {SKIPPED}"));
                } else if let Some(document) = decode::<Document>(&node, reporter) {
                    documents.push(document);
                }
            }
        }
        documents
    }

    /// The files with leftovers that an entity names, directly or through a `$ref` in another such file.
    fn follow_names(&mut self) -> HashSet<&'s str> {
        let mut named = HashSet::default();
        while let Some(name) = self.pending_names.pop() {
            let Some((&file, leftovers)) = self.leftovers.get_key_value(name.as_str()) else { continue };
            if named.insert(file) {
                for document in leftovers.documents.clone() {
                    self.note_names(file, &document);
                    // A template may keep its steps in files of their own.
                    self.note_steps(file, &document);
                }
            }
        }
        named
    }
}

/// Reports the errors of a document that is not valid as policy, and that the first release skipped.
fn refuse_unless_stored(node: &Node, reporter: &mut Reporter<'_>) {
    let mark = reporter.mark();
    decode::<Document>(node, reporter);
    let errors = reporter.hold_errors(mark);
    reporter.restore_unless_stored(errors);
}

/// Whether a document has nothing but `version` and `$schema`.
fn is_empty_policy(node: &Node) -> bool {
    let is_map = node.is_collection() && node.as_list().is_none();
    is_map && node.pairs().all(|(key, _)| matches!(key.text(), Some("version" | "$schema")))
}

/// Reports errors that were held back: as warnings if there is a reason to skip the file, and else as errors.
fn restore_errors(errors: HeldErrors, skip_reason: Option<&str>, reporter: &mut Reporter<'_>) {
    match skip_reason {
        Some(reason) => reporter.restore_as_warnings(errors, reason),
        None => reporter.restore(errors),
    }
}

/// `a` and `a/b` for `a/b/c.yaml`.
fn folders_of(file: &str) -> impl Iterator<Item = &str> {
    file.match_indices('/').map(|(slash, _)| &file[..slash])
}

/// The folder that a URL ends in. There is no telling where in the repository the policy's folder is,
/// so the URL has to lead through the top folder that `file` is in, if it is in one.
fn folder_of_url(file: &str, url: &str) -> Option<String> {
    let url = url.trim_end_matches('/');
    let Some(top) = folders_of(file).next() else { return url.rsplit('/').next().map(String::from) };
    let (_, below) = url.rsplit_once(&format!("/{top}/"))?;
    Some(format!("{top}/{below}"))
}

/// The name within the policy of a path that is relative to a file, unless it leads out of the policy.
fn resolve_relative(file: &str, path: &str) -> Option<String> {
    let mut segments: Vec<_> = file.split('/').collect();
    segments.pop();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." => {
                segments.pop()?;
            }
            _ => segments.push(segment),
        }
    }
    Some(segments.join("/"))
}
