//! Compiles what the rest of a policy builds on: settings, levels, scopes and environments.

use super::{Compiler, joined};
use crate::document::Document;
use crate::limits;
use crate::names::{scope_depth, scope_lineage};
use crate::snapshot::{BindingId, Environment, Id, LevelId, Scope, ScopeId};
use crate::syntax::{At, Place, Text};
use crate::text::Quoted;

const FORMAT_VERSION: &str = "1";
const DEFAULT_LEVELS: [&str; 3] = ["account", "organization", "project"];

impl Compiler<'_> {
    pub(super) fn settings(&mut self, documents: &[Document]) {
        for version in documents.iter().filter_map(|document| document.version.as_ref()) {
            if version.value != FORMAT_VERSION {
                self.report
                    .error(version.place, format!("unknown format version {}", Quoted(version)))
                    .help(format!("this release reads version {FORMAT_VERSION}"));
            }
        }

        let stated = documents.iter().filter_map(|document| document.case_insensitive_users.as_ref());
        let case_insensitive = self.agreed("case_insensitive_users", stated, bool::eq);
        self.policy.case_insensitive_users = case_insensitive.is_some_and(|setting| setting.value);

        let stated = documents.iter().filter_map(|document| document.levels.as_ref());
        let levels = self.agreed("levels", stated, |a, b| a.iter().map(|a| &a.value).eq(b.iter().map(|b| &b.value)));
        if let Some(levels) = levels {
            if levels.is_empty() || levels.len() > limits::LEVELS {
                self.report.error(levels.place, format!("`levels` needs from 1 to {} names", limits::LEVELS));
            }
            for name in levels.iter().take(limits::LEVELS) {
                self.report.define(&mut self.policy.levels, "level", ScopeId::ROOT, name, ());
            }
        }
        if self.policy.levels.len() == 0 {
            for name in DEFAULT_LEVELS {
                self.policy.levels.intern(name, Place::default(), ());
            }
        }
    }

    /// The value of a setting that several documents may state, as long as they agree.
    fn agreed<'d, T>(
        &mut self,
        key: &str,
        mut stated: impl Iterator<Item = &'d At<T>>,
        same: impl Fn(&T, &T) -> bool,
    ) -> Option<&'d At<T>> {
        let first = stated.next()?;
        for other in stated.filter(|other| !same(first, other)) {
            let help = format!("the other is at {}", self.report.locate(first.place));
            self.report.error(other.place, format!("`{key}` has two different values")).help(help);
        }
        Some(first)
    }

    pub(super) fn scopes(&mut self, documents: &[Document]) {
        let scope = |parent, depth| Scope {
            parent,
            level: LevelId::new(depth),
            bindings: BindingId::new(0)..BindingId::new(0),
        };
        self.policy.scopes.intern("/", Place::default(), scope(ScopeId::ROOT, 0));
        for path in joined(documents, |document| &document.scopes) {
            if self.check_scope(path).is_none() {
                self.report.lose(path);
                continue;
            }
            let mut parent = ScopeId::ROOT;
            for (index, ancestor) in scope_lineage(path).enumerate() {
                parent = self.policy.scopes.intern(ancestor, path.place, scope(parent, index + 1));
            }
        }
    }

    fn check_scope(&mut self, path: &Text) -> Option<()> {
        self.report.check_id("scope", path, path.place)?;
        let levels = &self.policy.levels;
        let fault = match scope_depth(path) {
            Ok(depth) if depth >= levels.len() => {
                format!("is deeper than the levels ({})", levels.names().collect::<Vec<_>>().join(", "))
            }
            Ok(_) if path.split('/').any(|segment| segment.trim() != segment) => {
                "has white space around a segment".into()
            }
            Ok(_) => return Some(()),
            Err(fault) => fault.into(),
        };
        self.report.error(path.place, format!("scope {} {fault}", Quoted(path)));
        None
    }

    pub(super) fn environments(&mut self, documents: &[Document]) {
        for environment in joined(documents, |document| &document.environments) {
            let compiled = Environment { critical: environment.critical };
            self.report.define(&mut self.policy.environments, "environment", ScopeId::ROOT, &environment.id, compiled);
        }
    }
}
