//! Recognizes changes that can only take access away, without any analysis.
//!
//! These must get through even where the budget does not suffice. Otherwise a policy that is too complex could keep a
//! leaver's access in place, and could never be made simpler.

use super::changes::ObjectChange;
use super::governing::is_denied_group;
use super::objects::{ObjectId, attributes_fingerprint};
use crate::engine::facts::FactId;
use crate::engine::model::{GovernedKind, Policy};
use crate::format::document::Verb;

pub(super) fn takes_away([old, new]: [&Policy; 2], change: &ObjectChange<'_>) -> bool {
    match (change.verb, change.id) {
        (Verb::Delete, ObjectId::Binding(_)) => true,
        // A condition could itself be what uses up the budget, for this change and for every later one near it.
        (Verb::Create, ObjectId::Deny(id)) => new.deny(id).when.is_none(),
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
