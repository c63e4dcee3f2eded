//! Keeps a caller from getting round a disable or a deny that the policy states under another of the caller's names.
//!
//! A caller has another name in two cases:
//! - `serviceaccount:ci` is `user:ci` wherever its tokens are not told from users'.
//! - A user whose Backstage token says `user:default/ann` is `user:ann` in the policy.
//!
//! It could then get in through a wildcard or an asserted group. An alias only ever takes access away.

use std::time::SystemTime;

use super::Identity;
use crate::base::names::Subject;
use crate::engine::decision::{Actor, Query};
use crate::engine::model::Deny;
use crate::engine::snapshot::Snapshot;

impl Identity {
    /// The principal to decide for: an alias that the policy has disabled, or else the caller's own name.
    pub fn principal_in(&self, snapshot: &Snapshot) -> &str {
        self.aliases.iter().find(|alias| is_disabled(snapshot, alias)).unwrap_or(&self.principal)
    }

    /// The query to decide for the caller. It names an alias if that is disabled, or if a deny for it stops the query.
    #[inline]
    pub fn query_to_decide<'a>(&'a self, snapshot: &Snapshot, query: Query<'a>) -> Query<'a> {
        let principal = self.principal_in(snapshot);
        if snapshot.policy.denies.is_empty() || principal != self.principal {
            return Query { principal, ..query };
        }
        for alias in &self.aliases {
            if alias == principal || snapshot.policy.find_principal(alias).is_none() {
                continue;
            }
            // The time is fixed, or the deny could expire before the check, which the alias's bindings would then pass.
            let as_alias = Query { principal: alias, ..query }.at(SystemTime::now());
            if self.is_stopped_as(snapshot, &as_alias) {
                return as_alias;
            }
        }
        Query { principal, ..query }
    }

    /// An alias that a deny is for, if the deny says nothing of the caller under its own name.
    pub fn alias_denied_by(&self, snapshot: &Snapshot, deny: &Deny) -> Option<&str> {
        self.aliases.iter().find(|alias| self.is_denied_only_as(snapshot, alias, deny)).map(String::as_str)
    }

    fn is_stopped_as(&self, snapshot: &Snapshot, as_alias: &Query<'_>) -> bool {
        let policy = &snapshot.policy;
        let alias = as_alias.principal;
        // A query that is malformed is so under the caller's own name too.
        let Ok(resolved) = policy.resolve(as_alias) else { return false };
        let gate_query = policy.gate_query(&resolved).map(|(_, gate_query)| gate_query);
        for asked in gate_query.iter().chain([&resolved]) {
            let Ok(evaluator) = snapshot.evaluator(asked) else { continue };
            if snapshot
                .applying_denies(&evaluator)
                .into_iter()
                .any(|id| self.is_denied_only_as(snapshot, alias, policy.deny(id)))
            {
                // A closed gate does not stop a binding below it, and the alias's bindings are not the caller's.
                return snapshot.decide(&resolved).is_err();
            }
        }
        false
    }

    fn is_denied_only_as(&self, snapshot: &Snapshot, alias: &str, deny: &Deny) -> bool {
        let (Some(own), Some(other)) = (Subject::parse(&self.principal), Subject::parse(alias)) else { return false };
        let own = Actor { subject: own, asserted: &self.groups };
        let other = Actor { subject: other, asserted: &self.groups };
        names_without_wildcard(snapshot, deny, &other.subject)
            && !snapshot.is_in_audience(&other, &deny.except)
            && !snapshot.is_in_audience(&own, &deny.principals)
            && !snapshot.is_in_audience(&own, &deny.except)
    }
}

/// Whether `principals` has a principal or one of its stored groups. `user:*` must not reach every service account.
fn names_without_wildcard(snapshot: &Snapshot, deny: &Deny, subject: &Subject<'_>) -> bool {
    let Some(principal) = snapshot.policy.find_subject(*subject) else { return false };
    let named = &deny.principals;
    named.principals.binary_search(&principal).is_ok()
        || snapshot.with_effective(subject, |effective| {
            named.groups.iter().any(|group| effective.groups.binary_search(group).is_ok())
        })
}

pub(super) fn is_disabled(snapshot: &Snapshot, principal: &str) -> bool {
    let Some(subject) = Subject::parse(principal) else { return false };
    snapshot.with_effective(&subject, |effective| effective.disabled)
}
