//! The audit record of a revision: how it is stored, and how much of it a reader of the history is shown.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::answer::HIDDEN_CHANGES;
use crate::analysis::visibility::Redactor;
use crate::services::control::store::Authorship;
use crate::transport::api::HistoryEntry;

/// All that a request changed, whatever its author may see of that.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub(super) struct AuditRecord {
    pub changes: Vec<String>,
    pub notes: Vec<String>,
    /// How many lines a page of the history left out for their size.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub left_out: Option<usize>,
}

impl AuditRecord {
    /// What the history says of the revision. Without a message from the author, its first change stands in.
    pub fn authorship(&self, author: &str, message: &str) -> Authorship {
        let message = if message.is_empty() { self.summary() } else { message.to_owned() };
        Authorship { author: author.to_owned(), message, audit: json!(self).to_string() }
    }

    fn summary(&self) -> String {
        match self.changes.as_slice() {
            [] => String::new(),
            [only] => only.clone(),
            [first, ..] => format!("{first}, and more"),
        }
    }
}

/// Cuts the history down for a reader who does not see every scope.
///
/// A revision may be about any scope, so they are shown only their own edits, and of those what they may see today.
pub(super) fn redact_history(entries: &mut Vec<HistoryEntry>, reader: &str, redactor: &Redactor<'_>) {
    if redactor.sees_all() {
        return;
    }
    // A publish has no audit record, and its author is whatever the publisher said.
    entries.retain(|entry| entry.author == reader && !entry.audit.is_empty());
    for entry in entries {
        let mut record: AuditRecord = serde_json::from_str(&entry.audit).unwrap_or_default();
        let change_count = record.changes.len();
        record.changes.retain(|change| !redactor.names_hidden_scope(change));
        if record.changes.len() < change_count {
            record.changes.push(HIDDEN_CHANGES.to_owned());
        }
        // A note need not say in which scope its group was, and the group may be gone.
        record.notes.clear();
        if redactor.names_hidden_scope(&entry.message) {
            entry.message = record.summary();
        }
        entry.audit = json!(record).to_string();
    }
}
