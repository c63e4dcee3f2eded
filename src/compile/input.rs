//! Reads a policy's files, and the preset that they name, into documents and entities.

use super::separator::check_separator;
use crate::Sources;
use crate::document::Document;
use crate::entity::Catalog;
use crate::presets::{PRESETS, Preset};
use crate::syntax::{Reader, Report, decode};
use crate::text::Quoted;

#[derive(Default)]
pub(super) struct Input {
    pub documents: Vec<Document>,
    pub catalog: Catalog,
    /// The file names, indexed as places index them.
    pub files: Vec<String>,
}

impl Input {
    pub fn read<'s>(sources: &'s Sources, report: &mut Report<'s>) -> Self {
        let (mut input, mut reader) = (Self::default(), Reader::new());
        for (name, content) in sources.iter() {
            input.add_file(name, content, &mut reader, report);
        }
        if let Some(preset) = input.preset(report) {
            let own = input.documents.len();
            input.add_file(preset.file, preset.text.as_bytes(), &mut reader, report);
            // The preset goes first, so that a clash with it is reported in the user's file.
            input.documents.rotate_left(own);
        }
        input
    }

    fn add_file<'s>(&mut self, name: &'s str, content: &'s [u8], reader: &mut Reader, report: &mut Report<'s>) {
        self.files.push(name.into());
        for node in reader.read(name, content, report) {
            match node.get("apiVersion") {
                Some(version) => {
                    check_separator(&node, report);
                    self.catalog.add(&node, version, report);
                }
                None => self.documents.extend(decode::<Document>(&node, report)),
            }
        }
    }

    fn preset(&self, report: &mut Report<'_>) -> Option<Preset> {
        let name = report.agreed(
            "preset",
            self.documents.iter().filter_map(|document| document.preset.as_ref()),
            PartialEq::eq,
        )?;
        let preset = Preset::named(name);
        if preset.is_none() {
            let names = PRESETS.map(|preset| preset.name);
            let help =
                report.suggest(name, names).unwrap_or_else(|| format!("expected one of `{}`", names.join("`, `")));
            report.error(name.place, format!("unknown preset {}", Quoted(name))).help(help);
            PRESETS.iter().for_each(|preset| report.lose(preset.text));
        }
        preset
    }
}
