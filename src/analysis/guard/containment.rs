//! The check that access changes only where the author governs.
//!
//! It reads the diff and not the objects, so it also stops an indirect effect that the other checks do not foresee.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::objects::ObjectId;
use super::{Proposal, Refusal, governing};
use crate::analysis::diff::{Analysis, Direction, Found};
use crate::base::names::is_within;
use crate::base::text::Quoted;
use crate::engine::model::Holder;
use crate::format::document::Verb;

/// Refuses each gain or loss outside of `governed_scopes`, unless the author could make the same changes there too.
pub(super) fn check(proposal: &Proposal<'_>, governed_scopes: &BTreeSet<&str>, refusals: &mut BTreeSet<Refusal>) {
    let leavers = Leavers::of(proposal);
    let mut outside = BTreeSet::new();
    for (analysis, found) in proposal.found() {
        let scope = analysis.comparison.alignment.scopes[found.finding.scope].path;
        if !governed_scopes.iter().any(|governed| is_within(scope, governed)) && !leavers.explain(analysis, found) {
            outside.insert(scope);
        }
    }
    for scope in outside.into_iter().filter(|scope| !governing::governs_all_changes_at(proposal, scope)) {
        refusals.insert(Refusal {
            change: format!("change access at {}", Quoted(scope)),
            why: "that lies outside the scopes of the changed objects".into(),
            scope: scope.to_owned(),
        });
    }
}

/// Those whom a change takes out of some group.
///
/// Another project may have made the group an owner, or nested it in one of its own. What a member loses there must
/// not keep the group's admin from removing that member.
#[derive(Default)]
struct Leavers<'a> {
    principals: HashSet<&'a str>,
    /// Whether a child group is among them, and with it whoever asserts that.
    has_group: bool,
}

impl<'a> Leavers<'a> {
    fn of(proposal: &Proposal<'a>) -> Self {
        let old = proposal.old;
        let mut principals = Vec::new();
        let mut groups = Vec::new();
        for change in proposal.changes.iter().filter(|change| change.verb == Verb::Delete) {
            match change.id {
                ObjectId::Member(Holder::Principal(principal)) => principals.push(principal),
                ObjectId::Member(Holder::Group(child)) => groups.push(child),
                _ => {}
            }
        }
        let has_group = !groups.is_empty();
        for group in old.inverse().children.closure(groups) {
            principals.extend(old.inverse().members.from(group));
        }
        Self { principals: principals.into_iter().map(|id| old.principals.name(id)).collect(), has_group }
    }

    /// Whether a finding is only a loss of theirs.
    fn explain(&self, analysis: &Analysis<'_>, found: &Found<'_>) -> bool {
        let is_leaver = |actor: &u32| analysis.principal(*actor).is_some_and(|name| self.principals.contains(name));
        let is_by_assertion = self.has_group && !found.finding.case.asserted.is_empty();
        found.finding.direction == Direction::Loss && (is_by_assertion || found.actors.iter().all(is_leaver))
    }
}
