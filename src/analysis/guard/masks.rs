//! Finds what a change does under the cover of a deny.
//!
//! A deny can hide a gain from the diff. An author could deny themselves `catalog:*`, give themselves the attribute that
//! some binding of `catalog:*` asks for, and lift the deny. The second step changes no access, and by the third they
//! hold all that it gives.
//!
//! So the guard also judges the diff that the change would have without any deny. A deny can hide the same way that a
//! higher one has stopped applying, so there is one such diff for each level that has denies, without those from there
//! down. Denies at one level need not be told apart: whoever can lift one that hides another can lift both.

use std::collections::BTreeSet;

use super::changes::ObjectChange;
use super::objects::ObjectId;
use super::revoking;
use crate::analysis::diff::Analysis;
use crate::engine::model::{Policy, ScopeId};
use crate::format::document::Verb;

/// The further analyses that a change needs, besides the whole one.
pub(super) fn unmasked_analyses<'a>(whole: &Analysis<'a>, changes: &[ObjectChange<'_>]) -> Vec<Analysis<'a>> {
    let policies = whole.comparison.alignment.policies;
    if whole.is_over_budget || changes.iter().all(|change| hides_nothing(policies, change)) {
        return Vec::new();
    }
    let mut levels = BTreeSet::new();
    for policy in policies {
        levels.extend(policy.denies.iter().map(|deny| policy.scopes[deny.scope].level));
    }
    levels.into_iter().map(|level| whole.without_denies_from(level)).collect()
}

/// Whether the other checks see all that matters of a change, with or without a deny over it.
fn hides_nothing(policies: [&Policy; 2], change: &ObjectChange<'_>) -> bool {
    match (change.verb, change.id) {
        // What a binding would grant is required as its dormant access.
        (_, ObjectId::Binding(_)) => true,
        // At the root it may be a freeze, and `lockouts` must know all that its end would give.
        (Verb::Create, ObjectId::Deny(id)) => change.policy.deny(id).scope != ScopeId::ROOT,
        _ => revoking::takes_away(policies, change),
    }
}
