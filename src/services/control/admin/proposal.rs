//! Works out the policy that a request's edits would make, and has the guard judge it.
//!
//! Nothing here is stored. Errors quote the policy, so each is limited to what the caller may know of it.

use std::slice;

use foldhash::HashMap;
use serde_json::json;
use tonic::Status;

use super::draft::EditedFiles;
use super::edits::{Editor, scope_of_edit};
use super::spelling::meanings;
use crate::analysis::guard::{AdminRights, Refusal};
use crate::analysis::visibility::Visibility;
use crate::base::diagnostic::{Diagnostic, SPELLING_HELP};
use crate::base::names::{Subject, SubjectKind};
use crate::base::sources::Sources;
use crate::base::text::Quoted;
use crate::engine::compile::compile_stored;
use crate::engine::model::{GroupId, Policy};
use crate::engine::snapshot::Snapshot;
use crate::transport::api::{ApplyResponse, Edit, Operation};
use crate::transport::identity::Identity;

const MAX_LISTED_REFUSALS: usize = 20;
const MAX_LISTED_ERRORS: usize = 10;

/// A policy that the guard allows as the next revision.
pub(super) struct AllowedChange {
    pub sources: Sources,
    pub snapshot: Snapshot,
    /// What changes. Its `revision` and `saved` are left for whoever commits it.
    pub response: ApplyResponse,
}

/// Edits `old_sources`, of which `old` is the snapshot. Fails unless the result compiles and the guard allows it.
pub(super) fn propose(
    old_sources: &Sources,
    old: &Snapshot,
    edits: &[Edit],
    caller: &Identity,
) -> Result<AllowedChange, Status> {
    require_administrator(old, caller)?;
    // An administrator may have no scope to view.
    let visibility = Visibility::of(old, &caller.principal, &caller.groups).ok();
    let visibility = visibility.as_ref();

    let mut editor = Editor::new(old_sources, &old.policy);
    for edit in edits {
        editor.apply(edit)?;
    }
    let mut notes = editor.notes;
    let EditedFiles { mut sources, rewritten_files } = editor.draft.finish();
    let mut new = compile_edited(&sources, old, visibility)?;

    // Whoever adds a scope joins the groups that `scope_groups` generates for it. Only compiling tells which they are.
    let generated = new_generated_groups(&old.policy, &new.policy);
    if !generated.is_empty() {
        sources = with_member(&sources, &new.policy, &generated, &caller.principal)?;
        new = compile_edited(&sources, old, visibility)?;
    }

    // The files must not be edited after this.
    let judgement = old.guard(&new, &caller.principal, &caller.groups)?;
    if !judgement.allowed {
        return Err(refusal_error(&judgement.refusals, &old.policy, visibility));
    }
    for edit in edits {
        confirm_removal(edit, &new.policy)?;
    }

    for warning in added_diagnostics(old.warnings().iter(), new.warnings().iter()) {
        notes.push(warning.message.clone());
    }
    for name in rewritten_files {
        notes.push(format!("{} is written anew, without its comments", Quoted(name)));
    }
    let diff = judgement.diff.to_string();
    let diff_json = json!(judgement.diff).to_string();
    let response = ApplyResponse { changes: judgement.changes, diff, diff_json, notes, ..ApplyResponse::default() };
    Ok(AllowedChange { sources, snapshot: new, response })
}

/// An edit's errors tell what exists in the policy, so a caller with no part in administration may not even try one.
fn require_administrator(old: &Snapshot, caller: &Identity) -> Result<(), Status> {
    if AdminRights::new(old, &caller.principal, &caller.groups)?.is_administrator() {
        return Ok(());
    }
    let message = format!("{} holds no permission that `administration` names", Quoted(&caller.principal));
    Err(Status::permission_denied(message))
}

/// The ids of the generated groups that the old policy has no group for.
fn new_generated_groups<'new>(old: &Policy, new: &'new Policy) -> Vec<&'new str> {
    let ids = new.administration.generated.iter().map(|generated| new.groups.name(generated.group));
    ids.filter(|id| old.groups.find(id).is_none()).collect()
}

/// The files with a principal added to each of some groups at the root.
fn with_member(sources: &Sources, policy: &Policy, groups: &[&str], principal: &str) -> Result<Sources, Status> {
    let member = principal.to_owned();
    let mut editor = Editor::new(sources, policy);
    for group in groups {
        editor.add_members(group, "/", slice::from_ref(&member))?;
    }
    Ok(editor.draft.finish().sources)
}

/// Compiles the edited files. They may keep the errors that are tolerated in the stored revision, but not add any.
fn compile_edited(sources: &Sources, old: &Snapshot, visibility: Option<&Visibility>) -> Result<Snapshot, Status> {
    let new = compile_stored(sources).map_err(|invalid| invalid_policy_error(invalid.errors(), visibility))?;
    let added_errors = added_diagnostics(old.tolerated_errors(), new.tolerated_errors());
    if !added_errors.is_empty() {
        return Err(invalid_policy_error(added_errors.into_iter(), visibility));
    }
    Ok(new)
}

fn invalid_policy_error<'d>(errors: impl Iterator<Item = &'d Diagnostic>, visibility: Option<&Visibility>) -> Status {
    let sees_all = visibility.is_some_and(Visibility::sees_all);
    let mut causes = Vec::new();
    for error in errors.take(MAX_LISTED_ERRORS) {
        // Help on anything but spelling may suggest a name from any scope, so it is only for those who see them all.
        match &error.help {
            Some(help) if sees_all || help.starts_with(SPELLING_HELP) => {
                causes.push(format!("{} ({help})", error.message));
            }
            _ => causes.push(error.message.clone()),
        }
    }
    Status::invalid_argument(format!("the policy would be invalid: {}", causes.join("; ")))
}

/// The diagnostics that an edit adds. An edit moves lines, so they are matched by message and not by place.
fn added_diagnostics<'old, 'new>(
    old: impl Iterator<Item = &'old Diagnostic>,
    new: impl Iterator<Item = &'new Diagnostic>,
) -> Vec<&'new Diagnostic> {
    let mut unmatched = HashMap::<&str, usize>::default();
    for diagnostic in old {
        *unmatched.entry(&diagnostic.message).or_default() += 1;
    }
    let mut added = Vec::new();
    for diagnostic in new {
        match unmatched.get_mut(diagnostic.message.as_str()) {
            Some(count) if *count > 0 => *count -= 1,
            _ => added.push(diagnostic),
        }
    }
    added
}

/// Lists the guard's refusals. Of those in scopes that the caller cannot view, it only says that there are some.
fn refusal_error(refusals: &[Refusal], old: &Policy, visibility: Option<&Visibility>) -> Status {
    let is_visible =
        |scope: &str| scope == "/" || visibility.is_some_and(|visibility| visibility.would_show_path(old, scope));
    let visible: Vec<_> = refusals.iter().filter(|refusal| is_visible(&refusal.scope)).collect();

    let mut lines = Vec::new();
    for refusal in visible.iter().take(MAX_LISTED_REFUSALS) {
        lines.push(format!("you may not {refusal}"));
    }
    if visible.len() > MAX_LISTED_REFUSALS {
        lines.push(format!("and {} more", visible.len() - MAX_LISTED_REFUSALS));
    }
    if visible.len() < refusals.len() {
        lines.push("you may not make this change in a scope that you cannot view".into());
    }
    Status::permission_denied(lines.join("\n"))
}

/// Fails if the new policy still has what an edit removes.
///
/// Removing `user:ann` from a group's `members` does nothing if her Backstage entity has the group in `memberOf`.
/// To report success would let the caller believe that her access is gone.
fn confirm_removal(edit: &Edit, new: &Policy) -> Result<(), Status> {
    let remaining = match (edit.operation(), edit.kind.as_str()) {
        (Operation::Delete, "principals") if principal_remains(new, &edit.id) => Some(edit.id.clone()),
        (Operation::Delete, "scopes") if new.scopes.find(&edit.id).is_some() => Some(edit.id.clone()),
        (Operation::RemoveMembers, _) => remaining_member(new, edit),
        _ => None,
    };
    let Some(name) = remaining else { return Ok(()) };
    let message = format!("{} would stay, because a catalog entity or another entry names it too", Quoted(&name));
    Err(Status::failed_precondition(message))
}

/// One who is disabled and in no group counts as deleted, since deleting may keep the flag on purpose.
fn principal_remains(new: &Policy, principal: &str) -> bool {
    let Some(id) = new.find_principal(principal) else { return false };
    let is_only_a_flag = new.principals[id].disabled && new.memberships.from(id).is_empty();
    !is_only_a_flag
}

/// The first of the edit's members, in any of its meanings, that the group still has.
fn remaining_member(new: &Policy, edit: &Edit) -> Option<String> {
    let group = new.find_group(scope_of_edit(edit), &edit.id)?;
    let mut names = edit.members.iter().flat_map(|member| meanings(new, member));
    names.find(|name| is_direct_member(new, group, name))
}

/// Whether a principal, or a group written as `group:ID`, is directly in a group.
fn is_direct_member(policy: &Policy, group: GroupId, name: &str) -> bool {
    let members = policy.inverse().members.from(group);
    if policy.find_principal(name).is_some_and(|id| members.contains(&id)) {
        return true;
    }
    let Some(Subject { kind: SubjectKind::Group, id, .. }) = Subject::parse(name) else { return false };
    let children = policy.inverse().children.from(group);
    children.iter().any(|child| policy.groups.name(*child) == id)
}
