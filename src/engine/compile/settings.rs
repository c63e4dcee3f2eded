//! Compiles what the rest of a policy builds on: settings, levels, scopes and environments.

use super::{Compiler, joined};
use crate::base::limits;
use crate::base::text::{Quoted, quoted_list};
use crate::engine::model::{Environment, LevelSet, ScopeId};
use crate::format::document::{DefinedAt, Document};
use crate::format::syntax::{At, List, Place, Reporter, Text};

const FORMAT_VERSION: &str = "1";
const DEFAULT_LEVELS: [&str; 3] = ["account", "organization", "project"];

impl Reporter<'_> {
    pub fn check_version(&mut self, version: &Option<Text>) {
        // Tools that read every number as a float write `1.0`.
        let is_known = |version: &Text| version.strip_suffix(".0").unwrap_or(version) == FORMAT_VERSION;
        if let Some(version) = version.as_ref().filter(|version| !is_known(version)) {
            self.error(version.place, format!("unknown format version {}", Quoted(version)))
                .help(format!("this release reads version {FORMAT_VERSION}"));
        }
    }

    /// The value of a setting that several documents may state, as long as they agree.
    pub(super) fn agreed<'d, T>(
        &mut self,
        key: &str,
        mut stated: impl Iterator<Item = &'d At<T>>,
        same: impl Fn(&T, &T) -> bool,
    ) -> Option<&'d At<T>> {
        let first = stated.next()?;
        for other in stated.filter(|other| !same(first, other)) {
            let help = format!("the other is at {}", self.locate(first.place));
            self.error(other.place, format!("`{key}` has two different values")).help(help);
        }
        Some(first)
    }
}

impl Compiler<'_> {
    pub(super) fn settings(&mut self, documents: &[Document]) {
        documents.iter().for_each(|document| self.reporter.check_version(&document.version));

        let stated = documents.iter().filter_map(|document| document.case_insensitive_users.as_ref());
        let case_insensitive = self.reporter.agreed("case_insensitive_users", stated, bool::eq);
        self.policy.case_insensitive_users = case_insensitive.is_some_and(|setting| setting.value);

        let stated = documents.iter().filter_map(|document| document.levels.as_ref());
        let levels =
            self.reporter.agreed("levels", stated, |a, b| a.iter().map(|a| &a.value).eq(b.iter().map(|b| &b.value)));
        if let Some(levels) = levels {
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

    /// The levels at which one kind of thing may be defined.
    pub(super) fn definition_levels(
        &mut self,
        documents: &[Document],
        key: &str,
        rule: fn(&DefinedAt) -> &Option<At<List<Text>>>,
    ) -> LevelSet {
        documents
            .iter()
            .map(|document| self.levels(key, rule(&document.defined_at)))
            .fold(LevelSet::ALL, LevelSet::intersection)
    }

    /// The scope of a definition that may be made only at these levels.
    pub(super) fn home_within(
        &mut self,
        levels: LevelSet,
        what: &str,
        id: &Text,
        scope: &Option<Text>,
    ) -> Option<ScopeId> {
        let home = self.home(id, scope)?;
        let (names, level) = (&self.policy.levels, self.policy.scopes[home].level);
        if !levels.contains(level) {
            let allowed =
                quoted_list(names.ids().filter(|level| levels.contains(*level)).map(|level| names.name(level)));
            self.reporter
                .error(
                    scope.as_ref().unwrap_or(id).place,
                    format!("a {what} cannot be defined at level {}", Quoted(names.name(level))),
                )
                .help(format!("`defined_at` allows {allowed}"));
        }
        Some(home)
    }

    pub(super) fn environments(&mut self, documents: &[Document]) {
        for environment in joined(documents, |document| &document.environments) {
            let compiled = Environment { critical: environment.critical };
            self.reporter.define(
                &mut self.policy.environments,
                "environment",
                ScopeId::ROOT,
                &environment.id,
                compiled,
            );
        }
    }
}
