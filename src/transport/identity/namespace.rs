//! Keeps each issuer to ids of its own.
//!
//! An issuer claims the ids that match its patterns, and at most one issuer has none and takes the
//! rest. An issuer may use an id only if no other issuer claims it. So however patterns overlap, no
//! id is open to two issuers. Others' claims hold in any letter case, since a policy may fold case.

use super::claims::Pattern;

/// The ids of principals, or of groups, that one issuer may give.
#[derive(Clone, Debug, Default)]
pub(super) struct Namespace {
    /// What the issuer puts before each id.
    prefix: String,
    /// The ids that it claims, prefix included.
    own: Vec<Pattern>,
    /// The ids that other issuers claim.
    others: Vec<Pattern>,
}

impl Namespace {
    /// With a prefix, an issuer claims all that starts with it. Without one, it claims `patterns`.
    pub fn new(prefix: &str, patterns: Vec<Pattern>) -> Self {
        let own = if prefix.is_empty() { patterns } else { vec![Pattern::Prefix(prefix.into())] };
        Self { prefix: prefix.into(), own, others: Vec::new() }
    }

    /// The id as the policy knows it, whoever may give it.
    pub fn prefixed(&self, id: &str) -> String {
        [&self.prefix, id].concat()
    }

    /// The id as the policy knows it, unless it is not this issuer's to give.
    pub fn qualify(&self, id: &str) -> Option<String> {
        let id = self.prefixed(id);
        let is_own = self.own.is_empty() || self.own.iter().any(|pattern| pattern.matches(&id));
        let is_claimed_by_other = self.others.iter().any(|pattern| pattern.matches_in_any_case(&id));
        if is_own && !is_claimed_by_other { Some(id) } else { None }
    }

    /// Whether both take the unclaimed ids, or one's claim would leave a pattern of the other with nothing.
    pub fn clashes_with(&self, other: &Self) -> bool {
        if self.own.is_empty() && other.own.is_empty() {
            return true;
        }
        self.own.iter().any(|own| other.own.iter().any(|theirs| covers(own, theirs) || covers(theirs, own)))
    }

    /// Has each of two issuers keep out of the other's ids.
    pub fn separate(&mut self, other: &mut Self) {
        self.others.extend(other.own.iter().cloned());
        other.others.extend(self.own.iter().cloned());
    }
}

/// Whether `wide` matches every id that `narrow` does, as `ci-*` does for `ci-prod-*`.
fn covers(wide: &Pattern, narrow: &Pattern) -> bool {
    match (wide, narrow) {
        (_, Pattern::Exact(_))
        | (Pattern::Prefix(_), Pattern::Prefix(_))
        | (Pattern::Suffix(_), Pattern::Suffix(_)) => wide.matches_in_any_case(narrow.literal()),
        _ => false,
    }
}
