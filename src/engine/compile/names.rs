//! Checks, defines and looks up names in any table, with an error for each that fails.
//!
//! These are methods of the reporter rather than the compiler, so that a caller can pass them one of the policy's
//! tables. Their `what` is the word for the thing in messages, such as `role`.

use crate::base::limits;
use crate::base::text::{Quoted, has_invisible, is_decomposed};
use crate::engine::model::{Id, ScopeId, Scopes, Table};
use crate::format::syntax::{At, List, Place, Reporter, Text};

impl Reporter<'_> {
    /// Checks text that must match a query's exactly, for what would make it miss unnoticed.
    pub(super) fn check_literal(&mut self, what: &str, text: &str, place: Place) -> Option<()> {
        if let Some(problem) = literal_problem(text) {
            self.error(place, format!("{what} {} {problem}", Quoted(text)));
            return None;
        }
        if is_decomposed(text) {
            self.warning(place, format!("{what} {} has an accent as a separate character", Quoted(text)))
                .help("it does not match the usual spelling, which looks the same; type it again");
        }
        Some(())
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

    /// Adds a definition to its table, unless its id is invalid or taken.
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
        match table.insert(scope, id, id.place, value) {
            Ok(defined) => Some(defined),
            Err(first) => {
                self.report_duplicate(what, id, table.place(first));
                None
            }
        }
    }

    pub(super) fn report_duplicate(&mut self, what: &str, id: &Text, first: Place) {
        let help = format!("it is also defined at {}", self.locate(first));
        self.error(id.place, format!("{what} {} is defined twice", Quoted(id))).help(help);
    }

    /// Reports a name that nothing defines, unless its definition may have been dropped for an error of its own.
    pub(super) fn report_unknown<'a>(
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
            self.report_unknown(what, name, place, table.names());
        }
        found
    }

    /// Resolves a name to the nearest definition at or above `from`, the scope that uses it.
    pub(super) fn resolve_from<I: Id, V>(
        &mut self,
        table: &Table<I, V>,
        what: &str,
        name: &str,
        place: Place,
        scopes: &Scopes,
        from: ScopeId,
    ) -> Option<I> {
        if let Some(found) = table.find_nearest(scopes.upward(from), name) {
            return Some(found);
        }
        // Looking at other scopes reads the whole table, so it is rationed like a suggestion.
        if self.wants_suggestions()
            && let Some(elsewhere) = table.ids().find(|id| table.name(*id) == name)
        {
            let here = Quoted(scopes.name(from));
            let there = Quoted(scopes.name(table.scope(elsewhere)));
            self.error(place, format!("{what} {} is not visible at {here}", Quoted(name)))
                .help(format!("it is defined at {there}, and is visible only there and below"));
        } else {
            let visible = table.ids().filter(|id| scopes.is_within(from, table.scope(*id)));
            self.report_unknown(what, name, place, visible.map(|id| table.name(id)));
        }
        None
    }

    /// The entries of a list that restricts something. An empty one could be read as "none" or as
    /// "no restriction", so it is an error.
    pub(super) fn check_restriction<'a, T>(&mut self, key: &str, list: &'a At<List<T>>) -> &'a [T] {
        if list.is_empty() {
            self.report_empty_restriction(key, list.place);
        }
        list
    }

    pub(super) fn report_empty_restriction(&mut self, key: &str, place: Place) {
        self.error(place, format!("{} is empty", Quoted(key)))
            .help("list at least one, or remove the key to lift the restriction");
    }
}

/// Why no query is likely to match this text, as the end of a sentence about it.
fn literal_problem(text: &str) -> Option<String> {
    if text.is_empty() {
        Some("is empty".into())
    } else if text.len() > limits::ID_BYTES {
        Some(format!("is over the id length limit of {} bytes", limits::ID_BYTES))
    } else if text.trim().len() != text.len() {
        Some("starts or ends with white space".into())
    } else if has_invisible(text) {
        Some("holds an invisible character".into())
    } else {
        None
    }
}
