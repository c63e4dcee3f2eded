//! Resolves the references that several passes meet: to scopes, levels, roles, principals and groups.
//!
//! A parameter `from` is the scope at which a name is used. A role or group is visible at its own scope and below.

use super::Compiler;
use crate::base::limits;
use crate::base::names::{Subject, SubjectKind, scope_depth};
use crate::base::text::{Quoted, quoted_list};
use crate::engine::model::{GroupId, Holder, LevelSet, Principal, PrincipalId, RoleId, ScopeId};
use crate::format::document::{DefinedAt, Document};
use crate::format::syntax::{At, List, Place, Text};

pub(super) const PRINCIPAL_HELP: &str = "write `user:ID`, `serviceaccount:ID` or `group:ID`";

impl Compiler<'_> {
    /// Resolves a declared scope.
    pub(super) fn resolve_scope(&mut self, path: &str, place: Place) -> Option<ScopeId> {
        if let Some(scope) = self.policy.scopes.find(path) {
            return Some(scope);
        }
        let last_segment = path.rsplit('/').next().unwrap_or(path);
        if let Err(problem) = scope_depth(path) {
            self.reporter.error(place, format!("scope {} {problem}", Quoted(path)));
        } else if !self.reporter.may_be_unread(last_segment) {
            let suggestion = self.reporter.suggest(path, self.policy.scopes.names());
            let help = suggestion.unwrap_or_else(|| "add it to `scopes`".into());
            self.reporter.error(place, format!("unknown scope {}", Quoted(path))).help(help);
        }
        None
    }

    /// Resolves the scope where `id` is defined, which defaults to the root.
    pub(super) fn resolve_defining_scope(&mut self, id: &str, scope: &Option<Text>) -> Option<ScopeId> {
        let Some(path) = scope else { return Some(ScopeId::ROOT) };
        let resolved = self.resolve_scope(path, path.place);
        if resolved.is_none() {
            // The definition is dropped, and its uses should not be reported as well.
            self.reporter.note_unread(id);
        }
        resolved
    }

    /// Like [`Self::resolve_defining_scope`], for what may be defined only at some levels. A scope at another level
    /// is an error, but is still returned, so that the definition's uses resolve.
    pub(super) fn resolve_defining_scope_at(
        &mut self,
        allowed_levels: LevelSet,
        what: &str,
        id: &Text,
        scope: &Option<Text>,
    ) -> Option<ScopeId> {
        let resolved = self.resolve_defining_scope(id, scope)?;
        let level = self.policy.scopes[resolved].level;
        if !allowed_levels.contains(level) {
            let levels = &self.policy.levels;
            let allowed = levels.ids().filter(|level| allowed_levels.contains(*level));
            let allowed = quoted_list(allowed.map(|level| levels.name(level)));
            let place = scope.as_ref().unwrap_or(id).place;
            let message = format!("a {what} cannot be defined at level {}", Quoted(levels.name(level)));
            self.reporter.error(place, message).help(format!("`defined_at` allows {allowed}"));
        }
        Some(resolved)
    }

    /// The levels at which one kind of thing may be defined: those that every document's `defined_at` allows.
    pub(super) fn resolve_defined_at(
        &mut self,
        documents: &[Document],
        key: &str,
        levels_of: fn(&DefinedAt) -> &Option<At<List<Text>>>,
    ) -> LevelSet {
        let mut allowed = LevelSet::ALL;
        for document in documents {
            let stated = self.resolve_levels(key, levels_of(&document.defined_at));
            allowed = allowed.intersection(stated);
        }
        allowed
    }

    /// Resolves the list of levels under a key. Without the key, that is every level.
    pub(super) fn resolve_levels(&mut self, key: &str, names: &Option<At<List<Text>>>) -> LevelSet {
        let Some(names) = names else { return LevelSet::ALL };
        let names = self.reporter.check_restriction(key, names).iter();
        names.filter_map(|name| self.reporter.resolve(&self.policy.levels, "level", name, name.place)).collect()
    }

    pub(super) fn resolve_role(&mut self, name: &Text, from: ScopeId) -> Option<RoleId> {
        self.reporter.resolve_from(&self.policy.roles, "role", name, name.place, &self.policy.scopes, from)
    }

    /// Reports a role that no scope at all defines. This is for a use whose own scope is not known.
    pub(super) fn check_role_exists(&mut self, name: &Text) {
        let roles = &self.policy.roles;
        if !roles.names().any(|defined| defined == name.value) {
            self.reporter.report_unknown("role", name, name.place, roles.names());
        }
    }

    /// Parses `kind:id`.
    pub(super) fn parse_subject<'t>(&mut self, text: &'t Text, from: ScopeId) -> Option<Subject<'t>> {
        if let Some(subject) = Subject::parse(text) {
            return Some(subject);
        }
        let Some((kind, id)) = text.split_once(':') else {
            // The error waits until every name is known, so that it can say who may be meant.
            self.deferred.add_without_kind(text, from);
            return None;
        };
        let help = match self.reporter.suggest(kind, SubjectKind::ALL.map(SubjectKind::as_str)) {
            Some(suggestion) if !id.is_empty() => suggestion,
            _ => PRINCIPAL_HELP.into(),
        };
        self.reporter.error(text.place, format!("{} is not a principal", Quoted(text))).help(help);
        None
    }

    /// The id of a user or service account, which is added if it is new. They need no definition.
    pub(super) fn intern_principal(&mut self, subject: Subject<'_>, place: Place) -> Option<PrincipalId> {
        let what = subject.kind.as_str();
        self.reporter.check_id(what, subject.id, place)?;
        if looks_like_list(subject.id) {
            self.reporter
                .warning(place, format!("{what} {} looks like a list", Quoted(subject.id)))
                .help("give each principal its own entry");
        }
        subject.with_canonical(self.policy.case_insensitive_users, |name| {
            // A query's limit is on the whole `kind:id`, so an id that is short enough alone may still be too long.
            if name.len() > limits::ID_BYTES {
                self.reporter.check_literal(what, name, place)?;
            }
            Some(self.policy.principals.intern(name, place, Principal::default()))
        })
    }

    /// Resolves a reference to a user, a service account or a group.
    pub(super) fn resolve_holder(&mut self, text: &Text, from: ScopeId) -> Option<Holder> {
        let subject = self.parse_subject(text, from)?;
        if subject.kind == SubjectKind::Group {
            return self.resolve_group(text, subject.id, from).map(Holder::Group);
        }
        let id = self.intern_principal(subject, text.place)?;
        let may_be_in_another_case = self.policy.has_entities && subject.id.bytes().any(|c| c.is_ascii_uppercase());
        if may_be_in_another_case || subject.id.contains('/') {
            self.deferred.add_grantee(id, text.place);
        }
        Some(Holder::Principal(id))
    }

    /// Resolves a group's id, which is all of `written` or follows `group:` in it.
    pub(super) fn resolve_group(&mut self, written: &Text, id: &str, from: ScopeId) -> Option<GroupId> {
        if let Some(group) = self.policy.find_visible_group(id, from) {
            return Some(group);
        }
        if let Some(meant) = self.policy.group_reading(id) {
            self.report_misspelled_group(written, id, meant, from);
            return None;
        }
        self.reporter.resolve_from(&self.policy.groups, "group", id, written.place, &self.policy.scopes, from)
    }
}

/// Whether an id goes on with another principal, as that of `user:ann, user:bob` does.
fn looks_like_list(id: &str) -> bool {
    id.split(',').skip(1).any(|part| Subject::parse(part.trim_start()).is_some())
}
