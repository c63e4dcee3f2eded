//! Cuts a diff down to what a reader may see.

use super::Redactor;
use crate::analysis::diff::{Access, Diff};
use crate::base::text::Quoted;

/// Stands for all that is left out, so that a diff with only hidden changes does not say that nothing changes.
const HIDDEN_ACCESS: &str = "access changes in scopes that you cannot view";

impl Redactor<'_> {
    /// Takes out what is in a hidden scope or names something from one, and notes that it did.
    pub fn redact_diff(&self, diff: &mut Diff) {
        if self.sees_all() {
            return;
        }
        // Every field is named, so that a new one does not compile until it is dealt with. No edit changes a route.
        let Diff { changes, routes: _, notes, roles, over_budget: _ } = diff;
        let mut is_redacted = false;
        for change in changes.iter_mut() {
            is_redacted |= remove_hidden(&mut change.access, |access| self.shows_access(access));
        }
        changes.retain(|change| !change.access.is_empty());
        is_redacted |= remove_hidden(notes, |note| !self.names_hidden(note));
        is_redacted |= remove_hidden(roles, |role| self.shows_path(&role.scope));
        if is_redacted {
            notes.push(HIDDEN_ACCESS.to_owned());
        }
    }

    fn shows_access(&self, access: &Access) -> bool {
        // An owner may be a group of any scope. An asserted group is at the root.
        let has_hidden_owner = access.owner.as_ref().is_some_and(|owner| self.names_hidden(&Quoted(owner).to_string()));
        // The example of an entry that sums up asserted groups may lie further down.
        let example_scope = access.example.scope.trim_end_matches("/*");
        let shows_example = example_scope.is_empty() || self.shows_path(example_scope);
        self.shows_path(&access.scope) && shows_example && !has_hidden_owner
    }
}

/// Keeps the items that are shown. Returns whether there were others.
fn remove_hidden<T>(items: &mut Vec<T>, is_shown: impl Fn(&T) -> bool) -> bool {
    let count = items.len();
    items.retain(is_shown);
    items.len() < count
}
