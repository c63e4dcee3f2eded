//! Works out the policy that a request's edits would make, and has the guard judge it.
//!
//! Nothing here is stored. Errors quote the policy, so [`answer`](super::answer) words them.

use std::slice;

use foldhash::HashMap;
use tonic::Status;

use super::answer::{Notes, allow_own_names, allowed_response, invalid_policy_error, refusal_error};
use super::audit::AuditRecord;
use super::caller::{governs_at_root, query_by, rights_of};
use super::draft::EditedFiles;
use super::edits::{Editor, scope_of_edit};
use super::gone_groups::StayDenied;
use super::spelling::meanings;
use crate::analysis::guard::AdminRights;
use crate::analysis::visibility::{Redactor, Visibility};
use crate::base::diagnostic::Diagnostic;
use crate::base::names::{Subject, SubjectKind};
use crate::base::sources::Sources;
use crate::base::text::Quoted;
use crate::engine::compile::compile_stored;
use crate::engine::model::{GovernedKind, GroupId, Policy, Principal};
use crate::engine::snapshot::Snapshot;
use crate::services::control::store::Authorship;
use crate::transport::api::{ApplyRequest, ApplyResponse, Edit, Operation};
use crate::transport::identity::Identity;

/// A policy that the guard allows as the next revision.
pub(super) struct AllowedChange {
    pub sources: Sources,
    pub snapshot: Snapshot,
    /// With the whole audit record.
    pub authorship: Authorship,
    /// What the caller is told. Its `revision` and `saved` are left for whoever commits it.
    pub response: ApplyResponse,
}

/// Edits `old_sources`, of which `old` is the snapshot. Fails unless the result fits the quotas, compiles, and is
/// allowed by the guard.
pub(super) fn propose(
    old_sources: &Sources,
    old: &Snapshot,
    request: &ApplyRequest,
    caller: &Identity,
) -> Result<AllowedChange, Status> {
    let rights = rights_of(caller, old)?;
    require_administrator(&rights, caller)?;
    let visibility = Visibility::of_author(old, &query_by(caller))?;
    let proposer = Proposer { old_sources, old, request, caller, rights, visibility };

    let mut editor = Editor::new(old_sources, &old.policy);
    let edited = proposer.edit(&mut editor);
    let has_rewritten_denies = editor.has_rewritten_denies;
    let first_try = edited.and_then(|()| proposer.judge(editor));
    if first_try.is_ok() || !has_rewritten_denies {
        return first_try;
    }
    // A sync must not fail for a change to a deny that its caller never asked for.
    let mut editor = Editor::new(old_sources, &old.policy);
    editor.stay_denied = StayDenied::InTheGroup;
    proposer.edit(&mut editor)?;
    proposer.judge(editor)
}

/// A request, and what its caller may do and see in the old policy.
struct Proposer<'a> {
    old_sources: &'a Sources,
    old: &'a Snapshot,
    request: &'a ApplyRequest,
    caller: &'a Identity,
    rights: AdminRights<'a>,
    visibility: Visibility,
}

impl Proposer<'_> {
    fn edit(&self, editor: &mut Editor<'_>) -> Result<(), Status> {
        for edit in &self.request.edits {
            editor.apply(edit)?;
        }
        Ok(())
    }

    fn judge(&self, editor: Editor<'_>) -> Result<AllowedChange, Status> {
        let Self { old_sources, old, request, caller, .. } = *self;
        let mut redactor = Redactor::new(&old.policy, &self.visibility);
        let Editor { draft, notes: messages, definitions, mut growth, .. } = editor;
        allow_own_names(&mut redactor, &request.edits, &definitions);
        if governs_at_root(&self.rights, GovernedKind::Members) {
            growth.exempt_syncs();
        }
        let room_in_scopes = growth.check_scopes(&draft)?;
        let EditedFiles { mut sources, rewritten_files } = draft.finish();
        let room_in_file = growth.check_admin_file(old_sources, &sources)?;
        let mut new = compile_edited(&sources, old, &redactor)?;
        redactor.allow_added_scopes(&new.policy);

        // Whoever adds a scope joins the groups that `scope_groups` generates for it. Only compiling tells which they are.
        let generated = new_generated_groups(&old.policy, &new.policy);
        if !generated.is_empty() {
            sources = with_member(&sources, &new.policy, &generated, &caller.principal)?;
            new = compile_edited(&sources, old, &redactor)?;
        }

        // The files must not be edited after this.
        let judgement = old.guard_with_facts(&new, &caller.principal, &caller.groups, &caller.facts)?;
        if !judgement.allowed {
            return Err(refusal_error(&judgement.refusals, &redactor));
        }
        room_in_scopes.require(&judgement.diff)?;
        room_in_file.require(&judgement.diff)?;
        for edit in &request.edits {
            confirm_removal(edit, &new.policy)?;
        }

        let mut notes = Notes { messages, rewritten_files };
        for warning in added_diagnostics(old.warnings().iter(), new.warnings().iter()) {
            notes.messages.push(warning.message.clone());
        }
        let record = AuditRecord { changes: judgement.changes.clone(), notes: notes.in_full(), left_out: None };
        let authorship = record.authorship(&caller.principal, &request.message);
        let response = allowed_response(judgement, &notes, &redactor);
        Ok(AllowedChange { sources, snapshot: new, authorship, response })
    }
}

/// An edit's errors tell what exists in the policy, so a caller with no part in administration may not even try one.
fn require_administrator(rights: &AdminRights<'_>, caller: &Identity) -> Result<(), Status> {
    if rights.is_administrator() {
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
fn compile_edited(sources: &Sources, old: &Snapshot, redactor: &Redactor<'_>) -> Result<Snapshot, Status> {
    let new = compile_stored(sources).map_err(|invalid| invalid_policy_error(invalid.errors(), redactor))?;
    let added_errors = added_diagnostics(old.tolerated_errors(), new.tolerated_errors());
    if !added_errors.is_empty() {
        return Err(invalid_policy_error(added_errors.into_iter(), redactor));
    }
    Ok(new)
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

/// One who is disabled and in no group counts as deleted, since deleting may leave the flag on purpose. So does one
/// whom only denies name.
fn principal_remains(new: &Policy, principal: &str) -> bool {
    let Some(id) = new.find_principal(principal) else { return false };
    let Principal { declared, disabled, in_catalog, .. } = new.principals[id];
    if !new.memberships.from(id).is_empty() {
        return true;
    }
    let is_named_by_deny = new.denies.iter().any(|deny| deny.principals.principals.contains(&id));
    let is_only_denied = is_named_by_deny && !declared && !in_catalog && new.principal_bindings.from(id).is_empty();
    !disabled && !is_only_denied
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
