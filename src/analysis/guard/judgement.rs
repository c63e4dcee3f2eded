//! The guard's answer, and how it prints.

use std::fmt;

use serde::Serialize;

use crate::analysis::diff::Diff;
use crate::analysis::markdown::code_span;

/// What a change does, and whether a principal may make it. It prints as text for people.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Judgement {
    /// Whether nothing is refused.
    pub allowed: bool,
    /// Each object that is created, updated or deleted, in words.
    pub changes: Vec<String>,
    /// The scope of each of `changes`.
    #[serde(skip)]
    #[cfg(feature = "sidecar")]
    pub(crate) change_scopes: Vec<String>,
    /// Each change that the principal may not make, and why.
    pub refusals: Vec<Refusal>,
    /// The effect on access.
    pub diff: Diff,
}

/// A change that is refused.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Refusal {
    /// The change, in words.
    pub change: String,
    /// Why.
    pub why: String,
    /// The scope of what would change.
    pub scope: String,
}

impl Judgement {
    /// The judgement as Markdown, for a pull request.
    pub fn markdown(&self) -> String {
        let heading = if self.allowed { "Allowed" } else { "Refused" };
        let mut refusals = String::new();
        for refusal in &self.refusals {
            refusals += &format!("- {}\n", code_span(&refusal.to_string()));
        }
        format!("### {heading}\n{refusals}\n{}", self.diff.markdown())
    }
}

impl fmt::Display for Judgement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", self.diff)?;
        for refusal in &self.refusals {
            writeln!(f, "refused: {refusal}")?;
        }
        if self.allowed {
            f.write_str("The principal may make this change.")
        } else {
            f.write_str("The principal may not make this change.")
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.change, self.why)
    }
}
