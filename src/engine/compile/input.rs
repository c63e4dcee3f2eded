//! Reads a policy's files, and the preset that they name, into documents and entities.

use super::leftovers::Leftovers;
use super::named_files::NamedFiles;
use super::separator::check_separator;
use crate::base::sources::Sources;
use crate::base::text::Quoted;
use crate::format::document::{Document, policy_keys};
use crate::format::entity::Catalog;
use crate::format::presets::{PRESETS, Preset};
use crate::format::syntax::{Reader, Reporter, decode};

#[derive(Default)]
pub(super) struct Input {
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

        if let Some(preset) = input.preset(reporter) {
            let own = input.documents.len();
            input.files.push(preset.file.into());
            for node in reader.read(preset.file, preset.text.as_bytes(), reporter) {
                input.documents.extend(decode::<Document>(&node, reporter));
            }
            // The preset goes first, so that a clash with it is reported in the user's file.
            input.documents.rotate_left(own);
        }
        input
    }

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
            if let Some(version) = node.get("apiVersion") {
                check_separator(&node, reporter);
                named_files.note_entity(name, &node);
                let mark = reporter.mark();
                self.catalog.add(&node, version, reporter);
                let errors = reporter.hold_errors(mark);
                if !errors.is_empty() {
                    leftovers.entity_errors.push(errors);
                }
            } else if policy_keys(&node).next().is_some() {
                self.documents.extend(decode::<Document>(&node, reporter));
            } else {
                leftovers.documents.push(node);
            }
        }
        named_files.set_aside(name, leftovers);
    }

    fn preset(&self, reporter: &mut Reporter<'_>) -> Option<Preset> {
        let name = reporter.agreed(
            "preset",
            self.documents.iter().filter_map(|document| document.preset.as_ref()),
            PartialEq::eq,
        )?;
        let preset = Preset::named(name);
        if preset.is_none() {
            let names = PRESETS.map(|preset| preset.name);
            let help =
                reporter.suggest(name, names).unwrap_or_else(|| format!("expected one of `{}`", names.join("`, `")));
            reporter.error(name.place, format!("unknown preset {}", Quoted(name))).help(help);
            PRESETS.iter().for_each(|preset| reporter.note_unread(preset.text));
        }
        preset
    }
}
