//! Defines names and resolves references to them, with an error for each that fails.

use super::Compiler;
use crate::base::limits;
use crate::base::names::{Subject, SubjectKind, scope_depth};
use crate::base::text::Quoted;
use crate::engine::model::{GroupId, Holder, LevelSet, Principal, PrincipalId, ScopeId};
use crate::format::syntax::{At, List, Place, Text};

pub(super) const PRINCIPAL_HELP: &str = "write `user:ID`, `serviceaccount:ID` or `group:ID`";

impl Compiler<'_> {
    /// Resolves a declared scope.
    pub(super) fn scope(&mut self, path: &str, place: Place) -> Option<ScopeId> {
        if let Some(scope) = self.policy.scopes.find(path) {
            return Some(scope);
        }
        if let Err(fault) = scope_depth(path) {
            self.reporter.error(place, format!("scope {} {fault}", Quoted(path)));
        } else if !self.reporter.may_be_unread(path.rsplit('/').next().unwrap_or(path)) {
            let help = self.reporter.suggest(path, self.policy.scopes.names());
            let help = help.unwrap_or_else(|| "add it to `scopes`".into());
            self.reporter.error(place, format!("unknown scope {}", Quoted(path))).help(help);
        }
        None
    }

    /// The scope of the definition `id`, which defaults to the root.
    pub(super) fn home(&mut self, id: &str, scope: &Option<Text>) -> Option<ScopeId> {
        let home = scope.as_ref().map_or(Some(ScopeId::ROOT), |path| self.scope(path, path.place));
        if home.is_none() {
            self.reporter.note_unread(id);
        }
        home
    }

    pub(super) fn levels(&mut self, key: &str, names: &Option<At<List<Text>>>) -> LevelSet {
        let Some(names) = names else { return LevelSet::ALL };
        let names = self.reporter.restriction(key, names).iter();
        names.filter_map(|name| self.reporter.resolve(&self.policy.levels, "level", name, name.place)).collect()
    }

    /// Reads `kind:id`, which is used at a scope.
    pub(super) fn subject<'t>(&mut self, text: &'t Text, from: ScopeId) -> Option<Subject<'t>> {
        if let Some(subject) = Subject::parse(text) {
            return Some(subject);
        }
        let Some((kind, id)) = text.split_once(':') else {
            self.unsettled.without_kind.push((text.clone(), from));
            return None;
        };
        let suggestion =
            self.reporter.suggest(kind, SubjectKind::ALL.map(SubjectKind::as_str)).filter(|_| !id.is_empty());
        let help = suggestion.unwrap_or_else(|| PRINCIPAL_HELP.into());
        self.reporter.error(text.place, format!("{} is not a principal", Quoted(text))).help(help);
        None
    }

    /// Interns a user or service account. They need no definition.
    pub(super) fn principal(&mut self, subject: Subject<'_>, place: Place) -> Option<PrincipalId> {
        let what = subject.kind.as_str();
        self.reporter.check_id(what, subject.id, place)?;
        if subject.id.split(',').skip(1).any(|part| Subject::parse(part.trim_start()).is_some()) {
            self.reporter
                .warning(place, format!("{what} {} looks like a list", Quoted(subject.id)))
                .help("give each principal its own entry");
        }
        subject.canonical(self.policy.case_insensitive_users, |name| {
            if name.len() > limits::ID_BYTES {
                self.reporter.check_literal(what, name, place)?;
            }
            Some(self.policy.principals.intern(name, place, Principal::default()))
        })
    }

    /// Resolves a reference to a user, a service account or a group.
    pub(super) fn holder(&mut self, text: &Text, from: ScopeId) -> Option<Holder> {
        let subject = self.subject(text, from)?;
        if subject.kind == SubjectKind::Group {
            return self.group(text, subject.id, from).map(Holder::Group);
        }
        let id = self.principal(subject, text.place)?;
        let may_be_in_another_case = self.policy.has_entities && subject.id.bytes().any(|c| c.is_ascii_uppercase());
        if may_be_in_another_case || subject.id.contains('/') {
            self.unsettled.grantees.push((id, text.place));
        }
        Some(Holder::Principal(id))
    }

    /// Resolves a group's id, which is all of `written` or follows `group:` in it.
    pub(super) fn group(&mut self, written: &Text, id: &str, from: ScopeId) -> Option<GroupId> {
        let found = self.policy.groups.find_nearest(self.policy.scopes.upward(from), id);
        if found.is_some() || self.report_misspelled_group(written, id, from) {
            return found;
        }
        self.reporter.resolve_from(&self.policy.groups, "group", (id, written.place), (&self.policy.scopes, from))
    }
}
