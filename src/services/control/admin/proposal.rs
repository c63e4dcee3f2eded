//! Works out what a request would make of a policy, and has the guard judge it.

use tonic::Status;

use super::draft::Draft;
use super::edits::Editor;
use super::spelling::meanings;
use crate::analysis::guard::{AdminRights, Refusal};
use crate::analysis::visibility::Visibility;
use crate::base::diagnostic::{Diagnostic, SPELLING_HELP};
use crate::base::names::{Subject, SubjectKind};
use crate::base::sources::Sources;
use crate::base::text::Quoted;
use crate::engine::compile::compile_stored;
use crate::engine::model::Policy;
use crate::engine::snapshot::Snapshot;
use crate::transport::api::{ApplyResponse, Edit, Operation};
use crate::transport::identity::Identity;

/// The new files, if the guard allows them, and what they change.
pub(super) fn propose(
    sources: &Sources,
    old: &Snapshot,
    edits: &[Edit],
    who: &Identity,
) -> Result<(Sources, Snapshot, ApplyResponse), Status> {
    // Errors name what exists, which is not for those who have no part in administration.
    if !AdminRights::new(old, &who.principal, &who.groups)?.is_administrator() {
        let message = format!("{} holds no permission that `administration` names", Quoted(&who.principal));
        return Err(Status::permission_denied(message));
    }
    let visibility = Visibility::of(old, &who.principal, &who.groups).ok();
    let compile = |sources: &Sources| compile(sources, old, visibility.as_ref().is_some_and(Visibility::sees_all));
    let mut editor = Editor { draft: Draft::new(sources), policy: &old.policy, notes: Vec::new() };
    edits.iter().try_for_each(|edit| editor.apply(edit))?;
    let (mut notes, (mut sources, rewritten)) = (editor.notes, editor.draft.finish());
    let mut new = compile(&sources)?;

    let is_new = |group: &&str| old.policy.groups.find(group).is_none();
    let made = new.policy.administration.generated.iter().map(|made| new.policy.groups.name(made.group));
    let made: Vec<_> = made.filter(is_new).collect();
    if !made.is_empty() {
        let mut editor = Editor { draft: Draft::new(&sources), policy: &new.policy, notes: Vec::new() };
        made.iter()
            .try_for_each(|group| editor.change_members(group, "/", std::slice::from_ref(&who.principal), true))?;
        sources = editor.draft.finish().0;
        new = compile(&sources)?;
    }

    let judgement = old.guard(&new, &who.principal, &who.groups)?;
    if !judgement.allowed {
        let shown = |scope: &str| {
            scope == "/" || visibility.as_ref().is_some_and(|visibility| visibility.reaches(&old.policy, scope))
        };
        return Err(refuse(&judgement.refusals, shown));
    }
    edits.iter().try_for_each(|edit| confirm_removal(edit, &new.policy))?;

    notes.extend(added(old.warnings().iter(), new.warnings().iter()).iter().map(|warning| warning.message.clone()));
    notes.extend(rewritten.into_iter().map(|name| format!("{} is written anew, without its comments", Quoted(name))));
    let (diff, diff_json) = (judgement.diff.to_string(), serde_json::json!(judgement.diff).to_string());
    Ok((sources, new, ApplyResponse { changes: judgement.changes, diff, diff_json, notes, ..ApplyResponse::default() }))
}

/// Lists the refusals, and says no more of those in hidden scopes than that there are some.
fn refuse(refusals: &[Refusal], shown: impl Fn(&str) -> bool) -> Status {
    let (shown, hidden): (Vec<_>, Vec<_>) = refusals.iter().partition(|refusal| shown(&refusal.scope));
    let mut lines: Vec<_> = shown.iter().take(20).map(|refusal| format!("you may not {refusal}")).collect();
    lines.extend((shown.len() > 20).then(|| format!("and {} more", shown.len() - 20)));
    lines.extend((!hidden.is_empty()).then(|| "you may not make this change in a scope that you cannot view".into()));
    Status::permission_denied(lines.join("\n"))
}

/// Compiles the edited files. They may keep the faults of the stored revision, but not add to them.
fn compile(sources: &Sources, old: &Snapshot, sees_all: bool) -> Result<Snapshot, Status> {
    let new = compile_stored(sources).map_err(|invalid| invalid_policy(invalid.errors(), sees_all))?;
    let new_faults = added(old.tolerated_errors(), new.tolerated_errors());
    if !new_faults.is_empty() {
        return Err(invalid_policy(new_faults.into_iter(), sees_all));
    }
    Ok(new)
}

fn invalid_policy<'d>(errors: impl Iterator<Item = &'d Diagnostic>, sees_all: bool) -> Status {
    let mut causes = Vec::new();
    for error in errors.take(10) {
        // Other help may suggest a name from any scope, so it is only for those who see them all.
        match error.help.as_ref().filter(|help| sees_all || help.starts_with(SPELLING_HELP)) {
            Some(help) => causes.push(format!("{} ({help})", error.message)),
            None => causes.push(error.message.clone()),
        }
    }
    Status::invalid_argument(format!("the policy would be invalid: {}", causes.join("; ")))
}

/// The diagnostics that an edit adds. An edit moves lines, so they are counted by message and not by place.
fn added<'old, 'new>(
    old: impl Iterator<Item = &'old Diagnostic>,
    new: impl Iterator<Item = &'new Diagnostic>,
) -> Vec<&'new Diagnostic> {
    let mut unmatched = foldhash::HashMap::<&str, usize>::default();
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

/// A removal that a catalog entity or a child's `parent` undoes must not pass for done.
fn confirm_removal(edit: &Edit, new: &Policy) -> Result<(), Status> {
    let stays = match (edit.operation(), edit.kind.as_str()) {
        (Operation::Delete, "principals") => {
            let only_flagged = |id: &_| new.principals[*id].disabled && new.memberships.from(*id).is_empty();
            new.find_principal(&edit.id).filter(|id| !only_flagged(id)).map(|_| edit.id.clone())
        }
        (Operation::Delete, "scopes") => new.scopes.find(&edit.id).map(|_| edit.id.clone()),
        (Operation::RemoveMembers, _) => {
            let group = new.find_group(if edit.scope.is_empty() { "/" } else { &edit.scope }, &edit.id);
            let (members, children) = group.map_or((&[][..], &[][..]), |group| {
                (new.inverse().members.from(group), new.inverse().children.from(group))
            });
            let is_child = |name: &str| {
                Subject::parse(name).is_some_and(|subject| {
                    subject.kind == SubjectKind::Group
                        && children.iter().any(|child| new.groups.name(*child) == subject.id)
                })
            };
            let mut names = edit.members.iter().flat_map(|member| meanings(new, member));
            names.find(|name| new.find_principal(name).is_some_and(|id| members.contains(&id)) || is_child(name))
        }
        _ => None,
    };
    stays.map_or(Ok(()), |name| {
        Err(Status::failed_precondition(format!(
            "{} would stay, because a catalog entity or another entry names it too",
            Quoted(&name)
        )))
    })
}
