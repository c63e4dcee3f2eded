//! Refuses a caller whose groups may be incomplete, where the lack of one could get round a deny.
//!
//! While groups only grant, a group that is lost costs access, and the caller is let in with the rest. So credentials
//! are read without regard to the policy, and what could not be read is recorded for the policy to judge.

use super::{Identity, Unidentified};
use crate::base::limits;
use crate::engine::model::Policy;

pub(super) const OVERAGE: &str =
    "the issuer left the groups out of the token, since there are too many (group overage)";
pub(super) const NOT_SPLIT: &str =
    "the token's groups are one text, which counts as one group unless a separator is set";
pub(super) const WRONG_SHAPE: &str = "the token's groups, or some of them, have a shape that is not understood";
const SKIPPED: &str = "a group that the policy restricts is named in a form that does not count";
const OVER_LIMIT: &str = "there are too many groups, or one has too long a name";

/// What a credential says of the caller's groups, and [`Identity::groups`] does not.
#[derive(Clone, Debug, Default)]
pub(super) struct GroupGaps {
    /// Why there may be groups whose names are unknown.
    pub unreadable: Option<&'static str>,
    /// Texts that were taken for one group each, and look like lists.
    pub unsplit: Vec<String>,
    /// Names that the settings say not to count. Most are rightly left out, such as another app's roles.
    pub skipped: Vec<String>,
}

impl Identity {
    /// Fails if the caller may be in a group that [`Self::groups`] lacks, and that would take access away.
    #[inline]
    pub fn check_groups(&self, policy: &Policy) -> Result<(), Unidentified> {
        if policy.restricting_groups.is_empty() {
            return Ok(());
        }
        let Some(cause) = self.why_groups_are_in_doubt(policy) else { return Ok(()) };
        Err(Unidentified::bad_token(format!("the policy needs all of the caller's groups, but {cause}")))
    }

    fn why_groups_are_in_doubt(&self, policy: &Policy) -> Option<&'static str> {
        let GroupGaps { unreadable, unsplit, skipped } = &self.group_gaps;
        if unreadable.is_some() {
            return *unreadable;
        }
        // A text that is the name of a platform group is no list.
        if unsplit.iter().any(|text| policy.find_assertable(text).is_none()) {
            return Some(NOT_SPLIT);
        }
        if skipped.iter().any(|name| is_restricting(policy, name) && !self.groups.contains(name)) {
            return Some(SKIPPED);
        }
        let is_over_limit =
            self.groups.len() > limits::ASSERTED_GROUPS || self.groups.iter().any(|name| name.len() > limits::ID_BYTES);
        is_over_limit.then_some(OVER_LIMIT)
    }
}

fn is_restricting(policy: &Policy, name: &str) -> bool {
    policy.find_assertable(name).is_some_and(|group| policy.restricting_groups.binary_search(&group).is_ok())
}
