//! Words the answer to a request's edits, so that it names nothing from a scope that the caller may not see.
//!
//! The audit record has it all. Where something is left out of an answer, one line says so, without a count.

use serde_json::json;
use tonic::Status;

use super::draft::id_of;
use crate::analysis::guard::{Judgement, Refusal};
use crate::analysis::visibility::Redactor;
use crate::base::diagnostic::{Diagnostic, SPELLING_HELP};
use crate::base::text::Quoted;
use crate::format::syntax::Node;
use crate::transport::api::{ApplyResponse, Edit};

const MAX_LISTED_REFUSALS: usize = 20;
const MAX_LISTED_ERRORS: usize = 10;

/// Stands for the changes that are left out.
pub(super) const HIDDEN_CHANGES: &str = "make changes in scopes that you cannot view";
const HIDDEN_NOTES: &str = "the audit record has notes on scopes that you cannot view";
const HIDDEN_ERROR: &str = "it conflicts with an entry in a scope that you cannot view";

/// What there is to say of a change, besides the guard's judgement.
pub(super) struct Notes<'a> {
    /// From the edits, and the compiler's new warnings.
    pub messages: Vec<String>,
    /// The names of the files that lost their comments.
    pub rewritten_files: Vec<&'a str>,
}

impl Notes<'_> {
    /// Every note, for the audit record and for a caller who sees every scope.
    pub fn in_full(&self) -> Vec<String> {
        let mut notes = self.messages.clone();
        for name in &self.rewritten_files {
            notes.push(format!("{} is written anew, without its comments", Quoted(name)));
        }
        notes
    }

    fn redacted(&self, redactor: &Redactor<'_>) -> Vec<String> {
        if redactor.sees_all() {
            return self.in_full();
        }
        let mut notes = self.messages.clone();
        notes.retain(|note| !redactor.names_hidden(note));
        if notes.len() < self.messages.len() {
            notes.push(HIDDEN_NOTES.to_owned());
        }
        // A file is often named after the scope that it is about.
        if !self.rewritten_files.is_empty() {
            notes.push("a file is written anew, without its comments".to_owned());
        }
        notes
    }
}

/// Lets the answer repeat the names in the edits and in their parsed definitions.
pub(super) fn allow_own_names(redactor: &mut Redactor<'_>, edits: &[Edit], definitions: &[Node]) {
    if redactor.sees_all() {
        return;
    }
    for edit in edits {
        for name in [&edit.id, &edit.scope].into_iter().chain(&edit.members) {
            allow_text(redactor, name);
        }
    }
    let mut pending: Vec<_> = definitions.iter().collect();
    while let Some(node) = pending.pop() {
        allow_text(redactor, id_of(node));
        pending.extend(node.items());
        pending.extend(node.fields().map(|(_, value)| value));
    }
}

fn allow_text(redactor: &mut Redactor<'_>, text: &str) {
    redactor.allow_name(text);
    if let Some(group) = text.strip_prefix("group:") {
        redactor.allow_name(group);
    }
}

/// The answer to a change that the guard allows. Its `revision` and `saved` are left for whoever commits it.
pub(super) fn allowed_response(judgement: Judgement, notes: &Notes<'_>, redactor: &Redactor<'_>) -> ApplyResponse {
    let Judgement { changes: all_changes, change_scopes, mut diff, .. } = judgement;
    let change_count = all_changes.len();
    let mut changes = Vec::new();
    for (change, scope) in all_changes.into_iter().zip(&change_scopes) {
        if redactor.shows_path(scope) && !redactor.names_hidden_scope(&change) {
            changes.push(change);
        }
    }
    if changes.len() < change_count {
        changes.push(HIDDEN_CHANGES.to_owned());
    }
    redactor.redact_diff(&mut diff);
    ApplyResponse {
        changes,
        diff: diff.to_string(),
        diff_json: json!(diff).to_string(),
        notes: notes.redacted(redactor),
        ..ApplyResponse::default()
    }
}

/// Lists the guard's refusals.
pub(super) fn refusal_error(refusals: &[Refusal], redactor: &Redactor<'_>) -> Status {
    let is_shown =
        |refusal: &&Refusal| redactor.shows_path(&refusal.scope) && !redactor.names_hidden_scope(&refusal.to_string());
    let shown: Vec<_> = refusals.iter().filter(is_shown).collect();

    let mut lines = Vec::new();
    for refusal in shown.iter().take(MAX_LISTED_REFUSALS) {
        lines.push(format!("you may not {refusal}"));
    }
    if shown.len() > MAX_LISTED_REFUSALS {
        lines.push(format!("and {} more", shown.len() - MAX_LISTED_REFUSALS));
    }
    if shown.len() < refusals.len() {
        lines.push("you may not make this change in a scope that you cannot view".into());
    }
    Status::permission_denied(lines.join("\n"))
}

/// Lists the compiler's errors.
pub(super) fn invalid_policy_error<'d>(
    errors: impl Iterator<Item = &'d Diagnostic>,
    redactor: &Redactor<'_>,
) -> Status {
    let mut causes = Vec::new();
    let mut has_hidden = false;
    for error in errors.take(MAX_LISTED_ERRORS) {
        // Help on anything but spelling may suggest a name from any scope, so it is only for those who see them all.
        let cause = match &error.help {
            Some(help) if redactor.sees_all() || help.starts_with(SPELLING_HELP) => {
                format!("{} ({help})", error.message)
            }
            _ => error.message.clone(),
        };
        if redactor.names_hidden(&cause) {
            has_hidden = true;
        } else {
            causes.push(cause);
        }
    }
    if has_hidden {
        causes.push(HIDDEN_ERROR.to_owned());
    }
    Status::invalid_argument(format!("the policy would be invalid: {}", causes.join("; ")))
}
