//! Checks, defines and looks up names in any table.

use crate::base::limits;
use crate::base::text::{Quoted, has_invisible, is_decomposed};
use crate::engine::model::{Id, ScopeId, Scopes, Table};
use crate::format::syntax::{At, List, Place, Reporter, Text};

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
