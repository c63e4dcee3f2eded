//! Defines names and resolves references to them, with an error for each that fails.

use super::Compiler;
use crate::base::limits;
use crate::base::names::{Subject, SubjectKind, scope_depth};
use crate::base::text::{Quoted, has_invisible, is_decomposed};
use crate::engine::model::{GroupId, Holder, Id, LevelSet, Principal, PrincipalId, ScopeId, Scopes, Table};
use crate::format::syntax::{At, List, Place, Reporter, Text};

pub(super) const PRINCIPAL_HELP: &str = "write `user:ID`, `serviceaccount:ID` or `group:ID`";

impl Reporter<'_> {
    /// Checks text that must match a query's exactly, for what would make it miss unnoticed.
    pub(super) fn check_literal(&mut self, what: &str, text: &str, place: Place) -> Option<()> {
        let fault = if text.is_empty() {
            "is empty".into()
        } else if text.len() > limits::ID_BYTES {
            format!("is over the id length limit of {} bytes", limits::ID_BYTES)
        } else if text.trim().len() != text.len() {
            "starts or ends with white space".into()
        } else if has_invisible(text) {
            "holds an invisible character".into()
        } else {
            if is_decomposed(text) {
                self.warning(place, format!("{what} {} has an accent as a separate character", Quoted(text)))
                    .help("it does not match the usual spelling, which looks the same; type it again");
            }
            return Some(());
        };
        self.error(place, format!("{what} {} {fault}", Quoted(text)));
        None
    }

    /// Checks an id, which also must not look like a pattern.
    pub(super) fn check_id(&mut self, what: &str, id: &str, place: Place) -> Option<()> {
        self.check_literal(what, id, place)?;
        if id.contains('*') {
            self.error(place, format!("{what} {} holds `*`, which is no wildcard here", Quoted(id)));
            return None;
        }
        Some(())
    }

    /// Adds a definition to its table.
    pub(super) fn define<I: Id, V>(
        &mut self,
        table: &mut Table<I, V>,
        what: &str,
        scope: ScopeId,
        id: &Text,
        value: V,
    ) -> Option<I> {
        if self.check_id(what, id, id.place).is_none() {
            self.note_unread(id);
            return None;
        }
        table.insert(scope, id, id.place, value).map_err(|first| self.duplicate(what, id, table.place(first))).ok()
    }

    pub(super) fn duplicate(&mut self, what: &str, id: &Text, first: Place) {
        let help = format!("it is also defined at {}", self.locate(first));
        self.error(id.place, format!("{what} {} is defined twice", Quoted(id))).help(help);
    }

    pub(super) fn undeclared<'a>(
        &mut self,
        what: &str,
        name: &str,
        place: Place,
        known: impl IntoIterator<Item = &'a str>,
    ) {
        if !self.may_be_unread(name) {
            let help = self.suggest(name, known);
            self.error(place, format!("unknown {what} {}", Quoted(name))).help = help;
        }
    }

    /// Resolves the name of something that has no scope.
    pub(super) fn resolve<I: Id, V>(&mut self, table: &Table<I, V>, what: &str, name: &str, place: Place) -> Option<I> {
        let found = table.find(name);
        if found.is_none() {
            self.undeclared(what, name, place, table.names());
        }
        found
    }

    /// Resolves a name to the nearest definition at or above the scope that uses it.
    pub(super) fn resolve_from<I: Id, V>(
        &mut self,
        table: &Table<I, V>,
        what: &str,
        (name, place): (&str, Place),
        (scopes, from): (&Scopes, ScopeId),
    ) -> Option<I> {
        let found = table.find_nearest(scopes.upward(from), name);
        if found.is_none() {
            let elsewhere = self.wants_suggestions().then(|| table.ids().find(|id| table.name(*id) == name));
            if let Some(id) = elsewhere.flatten() {
                let (here, there) = (Quoted(scopes.name(from)), Quoted(scopes.name(table.scope(id))));
                self.error(place, format!("{what} {} is not visible at {here}", Quoted(name)))
                    .help(format!("it is defined at {there}, and is visible only there and below"));
            } else {
                let visible = table.ids().filter(|id| scopes.is_within(from, table.scope(*id)));
                self.undeclared(what, name, place, visible.map(|id| table.name(id)));
            }
        }
        found
    }

    /// The entries of a list that restricts something. An empty one could be read as "none" or as
    /// "no restriction", so it is an error.
    pub(super) fn restriction<'a, T>(&mut self, key: &str, list: &'a At<List<T>>) -> &'a [T] {
        if list.is_empty() {
            self.empty_restriction(key, list.place);
        }
        list
    }

    pub(super) fn empty_restriction(&mut self, key: &str, place: Place) {
        self.error(place, format!("{} is empty", Quoted(key)))
            .help("list at least one, or remove the key to lift the restriction");
    }
}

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
