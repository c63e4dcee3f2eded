//! The check that access changes only within the scopes at which the author needed a governing permission.
//!
//! It reads the diff and not the objects, so it also stops an indirect effect that the other checks do not foresee.

use std::collections::BTreeSet;

use super::Refusal;
use crate::analysis::diff::Diff;
use crate::base::names::is_within;
use crate::base::text::Quoted;

/// Refuses each gain or loss that lies outside all of `governed_scopes`.
pub(super) fn check(diff: &Diff, governed_scopes: &BTreeSet<&str>, refusals: &mut BTreeSet<Refusal>) {
    for access in diff.changes.iter().flat_map(|change| &change.access) {
        let is_contained = governed_scopes.iter().any(|scope| is_within(&access.scope, scope));
        if !is_contained {
            refusals.insert(Refusal {
                change: format!("change access at {}", Quoted(&access.scope)),
                why: "that lies outside the scopes of the changed objects".into(),
                scope: access.scope.clone(),
            });
        }
    }
}
