//! Recognizes changes that can only take access away, without any analysis.
//!
//! These must get through even where the budget does not suffice. Otherwise a policy that is too complex could keep a
//! leaver's access in place, and could never be made simpler.

use super::Proposal;
use super::changes::ObjectChange;
use super::governing::is_denied_group;
use super::objects::{ObjectId, attributes_fingerprint};
use crate::engine::facts::FactId;
use crate::engine::model::{GovernedKind, Policy};
use crate::format::document::Verb;

pub(super) fn only_takes_away(proposal: &Proposal<'_>) -> bool {
    proposal.changes.iter().all(|change| takes_away(proposal, change))
}

fn takes_away(proposal: &Proposal<'_>, change: &ObjectChange<'_>) -> bool {
    let Proposal { old, new, .. } = *proposal;
    match (change.verb, change.id) {
        (Verb::Delete, ObjectId::Binding(_)) | (Verb::Create, ObjectId::Deny(_)) => true,
        (Verb::Delete, ObjectId::Member(_)) => {
            let groups = old.parents.closure(change.group_in(old));
            // A condition may forbid something to owners, and a member who leaves owns less.
            !groups.into_iter().any(|group| is_denied_group(old, group))
                && !old.conditions.iter().any(|condition| condition.facts.contains(FactId::RESOURCE_OWNED))
        }
        _ => {
            let name = &change.key.name;
            change.key.kind == GovernedKind::Principals
                && new.is_disabled(name)
                && attributes(old, name) == attributes(new, name)
        }
    }
}

fn attributes(policy: &Policy, principal: &str) -> String {
    let attributes = policy.find_principal(principal).and_then(|id| policy.principal_attributes.get(&id));
    attributes.map(attributes_fingerprint).unwrap_or_default()
}
