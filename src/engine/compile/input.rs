//! Reads a policy's files, and the preset that they name, into documents and entities.

use super::leftovers::Leftovers;
use super::named_files::NamedFiles;
use super::separator::check_separator;
use crate::base::sources::Sources;
use crate::base::text::Quoted;
use crate::format::document::{Document, policy_keys};
use crate::format::entity::Catalog;
use crate::format::presets::{PRESETS, Preset};
use crate::format::syntax::{Node, Reader, Reporter, decode};

/// All that the passes compile.
#[derive(Default)]
pub(super) struct Input {
    /// The preset's documents, then the policy's own.
    pub documents: Vec<Document>,
    pub catalog: Catalog,
    /// The file names, indexed as places index them.
    pub files: Vec<String>,
}

impl Input {
    pub fn read<'s>(sources: &'s Sources, reporter: &mut Reporter<'s>) -> Self {
        let mut input = Self::default();
        let mut reader = Reader::new();
        let mut named_files = NamedFiles::default();
        for (name, content) in sources.iter() {
            input.add_file(name, content, &mut reader, &mut named_files, reporter);
        }
        input.documents.extend(named_files.finish(reporter));

        if let Some(preset) = input.find_preset(reporter) {
            input.add_preset(preset, &mut reader, reporter);
        }
        input
    }

    /// Sorts a file's documents into entities, policy and leftovers.
    fn add_file<'s>(
        &mut self,
        name: &'s str,
        content: &'s [u8],
        reader: &mut Reader,
        named_files: &mut NamedFiles<'s>,
        reporter: &mut Reporter<'s>,
    ) {
        self.files.push(name.into());
        let mut leftovers = Leftovers::default();
        let mark = reporter.mark();
        let nodes = reader.read(name, content, reporter);
        let syntax_errors = reporter.hold_errors(mark);
        if !syntax_errors.is_empty() {
            leftovers.add_unreadable(content, syntax_errors, reporter);
        }

        for node in nodes {
            if let Some(api_version) = node.get("apiVersion") {
                check_separator(&node, reporter);
                named_files.note_entity(name, &node);
                self.add_entity(&node, api_version, &mut leftovers, reporter);
            } else if policy_keys(&node).any(|key| key.is_original()) {
                self.add_document(&node, reporter);
            } else if policy_keys(&node).next().is_some() {
                self.add_document_if_valid(node, &mut leftovers, reporter);
            } else {
                leftovers.documents.push(node);
            }
        }
        named_files.set_aside(name, leftovers);
    }

    /// Adds an entity to the catalog. Its errors are held back, since the file may turn out to be in a template.
    fn add_entity(&mut self, node: &Node, api_version: &Node, leftovers: &mut Leftovers, reporter: &mut Reporter<'_>) {
        let mark = reporter.mark();
        self.catalog.add(node, api_version, reporter);
        let errors = reporter.hold_errors(mark);
        if !errors.is_empty() {
            leftovers.entity_errors.push(errors);
        }
    }

    fn add_document(&mut self, node: &Node, reporter: &mut Reporter<'_>) {
        if let Some(document) = decode::<Document>(node, reporter) {
            self.documents.push(document);
        }
    }

    /// Sets the document aside if it has errors, since the first release may have skipped it as another tool's.
    fn add_document_if_valid(&mut self, node: Node, leftovers: &mut Leftovers, reporter: &mut Reporter<'_>) {
        let mark = reporter.mark();
        let document = decode::<Document>(&node, reporter);
        if reporter.hold_errors(mark).is_empty() {
            self.documents.extend(document);
        } else {
            leftovers.documents.push(node);
        }
    }

    /// The preset that the documents name, if any.
    fn find_preset(&self, reporter: &mut Reporter<'_>) -> Option<Preset> {
        let stated = self.documents.iter().filter_map(|document| document.preset.as_ref());
        let name = reporter.agreed_value("preset", stated, PartialEq::eq)?;
        if let Some(preset) = Preset::named(name) {
            return Some(preset);
        }
        let names = PRESETS.map(|preset| preset.name);
        let help = reporter.suggest(name, names).unwrap_or_else(|| format!("expected one of `{}`", names.join("`, `")));
        reporter.error(name.place, format!("unknown preset {}", Quoted(name))).help(help);
        // Any preset may be the one that was meant, so a name from any of them is not reported as unknown.
        for preset in &PRESETS {
            reporter.note_unread(preset.text);
        }
        None
    }

    fn add_preset(&mut self, preset: Preset, reader: &mut Reader, reporter: &mut Reporter<'_>) {
        let own_documents = self.documents.len();
        self.files.push(preset.file.into());
        for node in reader.read(preset.file, preset.text.as_bytes(), reporter) {
            self.add_document(&node, reporter);
        }
        // The preset goes first, so that a clash with it is reported in the user's file.
        self.documents.rotate_left(own_documents);
    }
}
