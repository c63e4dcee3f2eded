//! Judges whether a name that the policy lacks is a misspelling of one that it has.

use crate::base::text::{likely_meant, surely_meant};

/// How much an unknown name looks like a declared one.
pub(super) enum Likeness {
    /// It is a misspelling of this one.
    Typo(String),
    /// It may be, or it may be a name of its own.
    Near(String),
    /// No declared name is close.
    Unlike,
}

impl Likeness {
    /// A difference of one letter is surely a typo only in words of at least `shortest_word` letters.
    pub fn of<'a>(given: &str, declared: impl Iterator<Item = &'a str>, shortest_word: usize) -> Self {
        let declared: Vec<_> = declared.collect();
        let bare = without_catalog_prefix(given);
        let exact = declared.iter().copied().find(|name| *name == bare);
        if let Some(meant) = exact.or_else(|| surely_meant(bare, declared.iter().copied(), shortest_word)) {
            return Self::Typo(meant.into());
        }
        match likely_meant(bare, declared) {
            Some(near) => Self::Near(near.into()),
            None => Self::Unlike,
        }
    }

    /// The same, with text around the declared name.
    pub fn between(self, before: &str, after: &str) -> Self {
        match self {
            Self::Typo(name) => Self::Typo(format!("{before}{name}{after}")),
            Self::Near(name) => Self::Near(format!("{before}{name}{after}")),
            Self::Unlike => Self::Unlike,
        }
    }
}

/// The id in a reference as Harness and Backstage write it: `account.org/ann` or `component:default/api`.
fn without_catalog_prefix(reference: &str) -> &str {
    let Some((prefix, id)) = reference.split_once('/') else { return reference };
    let namespace = prefix.rsplit(':').next().unwrap_or(prefix).to_ascii_lowercase();
    if namespace == "default" || namespace == "account" || namespace.starts_with("account.") { id } else { reference }
}
