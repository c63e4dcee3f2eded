//! Works out what a request would make of a policy, and has the guard judge it.

use tonic::Status;

use super::draft::Draft;
use super::edits::Editor;
use crate::console::Sight;
use crate::identity::Identity;
use crate::names::Subject;
use crate::proto::{ApplyResponse, Edit, Operation};
use crate::snapshot::Policy;
use crate::text::Quoted;
use crate::{Snapshot, Sources};

/// The new files, if the guard allows them, and what they change.
pub(super) fn propose(
    sources: &Sources,
    old: &Snapshot,
    edits: &[Edit],
    who: &Identity,
) -> Result<(Sources, Snapshot, ApplyResponse), Status> {
    // Errors name what exists, which is not for those who have no part in administration.
    Sight::require_any_authority(old, who)?;
    let mut editor = Editor { draft: Draft::new(sources), policy: &old.policy, notes: Vec::new() };
    edits.iter().try_for_each(|edit| editor.apply(edit))?;
    let (mut notes, (mut sources, rewritten)) = (editor.notes, editor.draft.finish());
    let mut new = compile(&sources)?;

    let is_new = |group: &&str| old.policy.groups.find(group).is_none();
    let made = new.policy.administration.generated.iter().map(|(group, _)| new.policy.groups.name(*group));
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
        let refusals: Vec<_> =
            judgement.refusals.iter().take(20).map(|refusal| format!("you may not {refusal}")).collect();
        let more =
            judgement.refusals.len().checked_sub(20).filter(|more| *more > 0).map(|more| format!("\nand {more} more"));
        return Err(Status::permission_denied(refusals.join("\n") + &more.unwrap_or_default()));
    }
    edits.iter().try_for_each(|edit| confirm_removal(edit, &new.policy))?;

    let known: foldhash::HashSet<_> = old.warnings().iter().map(|warning| &warning.message).collect();
    notes.extend(
        new.warnings()
            .iter()
            .filter(|warning| !known.contains(&warning.message))
            .map(|warning| warning.message.clone()),
    );
    notes.extend(rewritten.into_iter().map(|name| format!("{} is written anew, without its comments", Quoted(name))));
    let (diff, diff_json) = (judgement.diff.to_string(), serde_json::json!(judgement.diff).to_string());
    Ok((sources, new, ApplyResponse { changes: judgement.changes, diff, diff_json, notes, ..ApplyResponse::default() }))
}

fn compile(sources: &Sources) -> Result<Snapshot, Status> {
    crate::compile(sources).map_err(|invalid| {
        let errors = invalid.errors().take(10).map(|error| {
            error.message.clone() + &error.help.as_ref().map(|help| format!(" ({help})")).unwrap_or_default()
        });
        Status::invalid_argument(format!("the policy would be invalid: {}", errors.collect::<Vec<_>>().join("; ")))
    })
}

/// A removal that a catalog entity or a child's `parent` undoes must not pass for done.
fn confirm_removal(edit: &Edit, new: &Policy) -> Result<(), Status> {
    let principal =
        |name: &str| Subject::parse(name)?.canonical(new.case_insensitive_users, |name| new.principals.find(name));
    let stays = match (edit.operation(), edit.kind.as_str()) {
        (Operation::Delete, "principals") => principal(&edit.id).map(|_| &edit.id),
        (Operation::Delete, "scopes") => new.scopes.find(&edit.id).map(|_| &edit.id),
        (Operation::RemoveMembers, _) => {
            let group = new
                .scopes
                .find(if edit.scope.is_empty() { "/" } else { &edit.scope })
                .and_then(|scope| new.groups.find_at(scope, &edit.id));
            let (members, children) = group.map_or((&[][..], &[][..]), |group| {
                (new.inverse().members.from(group), new.inverse().children.from(group))
            });
            let is_child = |name: &str| {
                Subject::parse(name).is_some_and(|subject| {
                    subject.kind == crate::names::Kind::Group
                        && children.iter().any(|child| new.groups.name(*child) == subject.id)
                })
            };
            edit.members.iter().find(|name| principal(name).is_some_and(|id| members.contains(&id)) || is_child(name))
        }
        _ => None,
    };
    stays.map_or(Ok(()), |name| {
        Err(Status::failed_precondition(format!(
            "{} would stay, because a catalog entity or another entry names it too",
            Quoted(name)
        )))
    })
}
