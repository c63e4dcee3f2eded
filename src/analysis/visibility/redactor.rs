//! Tells whether a message names something that its reader may not see.
//!
//! What is known to belong to one scope is filtered by that scope. But a sentence can name a second one, as
//! ``remove member `group:interns at /retail` of group `staff` at `/` `` does. And the compiler's messages and stored
//! audit records come with no scope at all. Every message puts names in backticks, so those are looked up here.

use std::cell::OnceCell;

use foldhash::HashSet;

use super::Visibility;
use crate::base::text::Quoted;
use crate::engine::model::{Id, Policy, Table};

/// Decides what one reader is told.
pub(crate) struct Redactor<'a> {
    policy: &'a Policy,
    visibility: &'a Visibility,
    sees_all: bool,
    /// The names that the reader wrote in the request. To repeat one tells them nothing.
    own_names: QuotedNames,
    /// The scopes that the reader's request creates.
    own_scopes: HashSet<String>,
    hidden_scopes: OnceCell<QuotedNames>,
    hidden_definitions: OnceCell<QuotedNames>,
}

impl<'a> Redactor<'a> {
    /// `visibility` must be of `policy`.
    pub fn new(policy: &'a Policy, visibility: &'a Visibility) -> Self {
        Self {
            policy,
            visibility,
            sees_all: visibility.sees_all(),
            own_names: QuotedNames::default(),
            own_scopes: HashSet::default(),
            hidden_scopes: OnceCell::new(),
            hidden_definitions: OnceCell::new(),
        }
    }

    /// Whether nothing is kept from the reader.
    pub fn sees_all(&self) -> bool {
        self.sees_all
    }

    /// Lets messages repeat a name that the reader wrote.
    pub fn allow_name(&mut self, name: &str) {
        self.own_names.insert(name);
    }

    /// Shows the scopes that the reader's change adds.
    pub fn allow_added_scopes(&mut self, new: &Policy) {
        for path in new.scopes.names() {
            if self.policy.scopes.find(path).is_none() {
                self.own_names.insert(path);
                self.own_scopes.insert(path.to_owned());
            }
        }
    }

    /// Whether the reader may be told what happens at a scope.
    pub fn shows_path(&self, path: &str) -> bool {
        self.sees_all || self.own_scopes.contains(path) || self.visibility.would_show_path(self.policy, path)
    }

    /// Whether a message names a hidden scope, even one that has been deleted.
    ///
    /// This is enough for the guard's sentences, which give the scope of all that they name.
    pub fn names_hidden_scope(&self, message: &str) -> bool {
        if self.sees_all {
            return false;
        }
        let mut before = "";
        for piece in message.split('`') {
            if !self.own_names.contains(piece) && path_in(before, piece).is_some_and(|path| !self.shows_path(path)) {
                return true;
            }
            before = piece;
        }
        let hidden = self.hidden_scopes.get_or_init(|| self.list_hidden_scopes());
        hidden.has_any_in(message, &self.own_names)
    }

    /// Whether a message names a hidden scope, or something that only hidden scopes define.
    pub fn names_hidden(&self, message: &str) -> bool {
        if self.sees_all {
            return false;
        }
        let hidden = self.hidden_definitions.get_or_init(|| self.list_hidden_definitions());
        self.names_hidden_scope(message) || hidden.has_any_in(message, &self.own_names)
    }

    fn list_hidden_scopes(&self) -> QuotedNames {
        let policy = self.policy;
        let mut hidden = QuotedNames::default();
        for scope in policy.scopes.ids().filter(|scope| !self.visibility.shows(*scope)) {
            hidden.insert(policy.scopes.name(scope));
        }
        // A long name is cut before its scope, so that `path_in` finds none.
        for group in policy.groups.ids().filter(|group| !self.visibility.shows(policy.groups.scope(*group))) {
            hidden.insert(&policy.qualified_group_name(group));
        }
        hidden
    }

    fn list_hidden_definitions(&self) -> QuotedNames {
        let policy = self.policy;
        let mut hidden = QuotedNames::default();
        for group in self.hidden_names_of(&policy.groups) {
            hidden.insert(group);
            hidden.insert(&format!("group:{group}"));
        }
        let mut others = self.hidden_names_of(&policy.roles);
        others.extend(self.hidden_names_of(&policy.resource_groups));
        for resource_type in policy.types.ids() {
            others.extend(self.hidden_names_of(&policy.types[resource_type].registry));
        }
        others.extend(self.hidden_rule_ids());
        for name in others {
            hidden.insert(name);
        }
        hidden
    }

    /// The ids of bindings and denies that no shown scope has.
    fn hidden_rule_ids(&self) -> HashSet<&'a str> {
        let bindings = self.policy.bindings.iter().map(|binding| (binding.scope, &binding.id));
        let denies = self.policy.denies.iter().map(|deny| (deny.scope, &deny.id));
        let mut shown = HashSet::default();
        let mut hidden = HashSet::default();
        for (scope, id) in bindings.chain(denies) {
            let ids = if self.visibility.shows(scope) { &mut shown } else { &mut hidden };
            ids.extend(id.as_deref());
        }
        hidden.retain(|id| !shown.contains(id));
        hidden
    }

    /// The names in a table that no shown scope defines.
    fn hidden_names_of<I: Id, V>(&self, table: &'a Table<I, V>) -> HashSet<&'a str> {
        let mut names: HashSet<_> = table.names().collect();
        for id in table.ids().filter(|id| self.visibility.shows(table.scope(*id))) {
            names.remove(table.name(id));
        }
        names
    }
}

/// The path in a piece of a message between backticks, given the words before it. A group's id may look like a path.
fn path_in<'m>(before: &str, piece: &'m str) -> Option<&'m str> {
    if piece.starts_with("group:") {
        let start = piece.rfind(" at /")? + " at ".len();
        return Some(&piece[start..]);
    }
    let follows_scope_word = before.ends_with(" at ") || before.ends_with("scope ");
    follows_scope_word.then_some(piece)
}

/// A set of names as they stand between a message's backticks: escaped, and cut if they are long.
#[derive(Default)]
struct QuotedNames {
    names: HashSet<String>,
    /// Those that have a backtick themselves, so that splitting a message does not find them.
    with_backtick: Vec<String>,
}

impl QuotedNames {
    fn insert(&mut self, name: &str) {
        let quoted = Quoted(name).to_string();
        let text = quoted[1..quoted.len() - 1].to_owned();
        if text.contains('`') {
            self.with_backtick.push(text.clone());
        }
        self.names.insert(text);
    }

    fn contains(&self, text: &str) -> bool {
        self.names.contains(text)
    }

    fn has_any_in(&self, message: &str, except: &Self) -> bool {
        let mut whole = self.with_backtick.iter().filter(|name| message.contains(name.as_str()));
        let mut pieces = message.split('`').filter(|piece| self.contains(piece));
        whole.any(|name| !except.contains(name)) || pieces.any(|name| !except.contains(name))
    }
}
