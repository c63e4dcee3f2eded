//! Compiles what the rest of a policy builds on: its settings, levels and environments.

use super::{Compiler, all_entries};
use crate::base::limits;
use crate::base::text::Quoted;
use crate::engine::model::{Environment, ScopeId};
use crate::format::document::Document;
use crate::format::syntax::{At, List, Place, Reporter, Text};

const FORMAT_VERSION: &str = "1";
const DEFAULT_LEVELS: [&str; 3] = ["account", "organization", "project"];

impl Compiler<'_> {
    pub(super) fn compile_settings(&mut self, documents: &[Document]) {
        for document in documents {
            self.reporter.check_version(&document.version);
        }

        let stated = documents.iter().filter_map(|document| document.case_insensitive_users.as_ref());
        let case_insensitive = self.reporter.agreed_value("case_insensitive_users", stated, bool::eq);
        self.policy.case_insensitive_users = case_insensitive.is_some_and(|setting| setting.value);

        self.compile_levels(documents);
    }

    fn compile_levels(&mut self, documents: &[Document]) {
        let stated = documents.iter().filter_map(|document| document.levels.as_ref());
        if let Some(levels) = self.reporter.agreed_value("levels", stated, have_same_names) {
            if levels.is_empty() || levels.len() > limits::LEVELS {
                self.reporter.error(levels.place, format!("`levels` needs from 1 to {} names", limits::LEVELS));
            }
            for name in levels.iter().take(limits::LEVELS) {
                self.reporter.define(&mut self.policy.levels, "level", ScopeId::ROOT, name, ());
            }
        }
        if self.policy.levels.len() == 0 {
            for name in DEFAULT_LEVELS {
                self.policy.levels.intern(name, Place::default(), ());
            }
        }
    }

    pub(super) fn compile_environments(&mut self, documents: &[Document]) {
        let environments = &mut self.policy.environments;
        for written in all_entries(documents, |document| &document.environments) {
            let compiled = Environment { critical: written.critical };
            self.reporter.define(environments, "environment", ScopeId::ROOT, &written.id, compiled);
        }
    }
}

fn have_same_names(first: &List<Text>, second: &List<Text>) -> bool {
    first.iter().map(|name| &name.value).eq(second.iter().map(|name| &name.value))
}

impl Reporter<'_> {
    /// Reports a document's `version` unless this release reads it.
    pub fn check_version(&mut self, version: &Option<Text>) {
        let Some(version) = version else { return };
        // Tools that read every number as a float write `1.0`.
        let number = version.strip_suffix(".0").unwrap_or(version);
        if number != FORMAT_VERSION {
            self.error(version.place, format!("unknown format version {}", Quoted(version)))
                .help(format!("this release reads version {FORMAT_VERSION}"));
        }
    }

    /// The value of a setting that several documents may state. It is the first, and any that differs is an error.
    pub(super) fn agreed_value<'d, T>(
        &mut self,
        key: &str,
        mut stated: impl Iterator<Item = &'d At<T>>,
        are_equal: impl Fn(&T, &T) -> bool,
    ) -> Option<&'d At<T>> {
        let first = stated.next()?;
        for other in stated {
            if !are_equal(first, other) {
                let help = format!("the other is at {}", self.locate(first.place));
                self.error(other.place, format!("`{key}` has two different values")).help(help);
            }
        }
        Some(first)
    }
}
