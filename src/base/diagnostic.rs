//! Errors and warnings about a policy, as users see them.

use std::fmt;

use serde::Serialize;
use unicode_width::UnicodeWidthStr as _;

use crate::base::text::{Escaped, count};

/// The start of help that only gives another spelling of a name that the user wrote. Such help reveals nothing
/// else of the policy.
pub(crate) const SPELLING_HELP: &str = "a policy writes it as";

/// Whether a [`Diagnostic`] stops the policy from loading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// The policy does not load.
    Error,
    /// The policy loads, but may not do what its author meant.
    Warning,
}

/// One error or warning, with its place.
///
/// `{}` prints it with its source line. `{:#}` prints it on one line, for logs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Error or warning.
    pub severity: Severity,
    /// The file's name within the policy.
    pub file: String,
    /// The line, from 1.
    pub line: u32,
    /// The column in characters, from 1.
    pub column: u32,
    /// What is wrong.
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
    /// The source line, or the part of a long one that is near the column.
    pub text: String,
    /// How many bytes of `text` come before the column.
    #[serde(skip)]
    pub(crate) caret: usize,
    /// Whether this is a warning only because the policy is a stored revision.
    #[serde(skip)]
    pub(crate) tolerated: bool,
}

impl Diagnostic {
    /// Writes the source line, and a caret under the column.
    ///
    /// The annotate-snippets crate is a worse fit for these two lines. As of 0.12 its gutter is fixed and starts
    /// with an empty row, so this layout could only be cut out of its output. It drops zero-width joiners from the
    /// line, which changes the user's text. And it adds up the widths of single characters, which misplaces the
    /// caret after an emoji that is made of several.
    fn write_source_line(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // `text` is public, so a caller may have shortened it.
        let before_column = self.text.get(..self.caret).unwrap_or(&self.text);
        // A terminal gives two cells to `漢`, and none to a combining accent.
        let padding = " ".repeat(before_column.width());
        write!(f, "\n  | {}\n  | {padding}^", self.text)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = match self.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
        };
        write!(f, "{}:{}:{}: {severity}: {}", Escaped(&self.file), self.line, self.column, self.message)?;
        if f.alternate() {
            if let Some(help) = &self.help {
                write!(f, " ({help})")?;
            }
            return Ok(());
        }
        if !self.text.is_empty() {
            self.write_source_line(f)?;
        }
        if let Some(help) = &self.help {
            write!(f, "\n  help: {help}")?;
        }
        Ok(())
    }
}

/// A policy that does not compile, with all its errors and warnings.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct InvalidPolicy {
    pub(crate) diagnostics: Vec<Diagnostic>,
}

impl InvalidPolicy {
    /// Every error and warning, sorted by place.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// The errors alone.
    pub fn errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error)
    }

    /// The number of errors and the first of them, on one line.
    #[cfg(feature = "sidecar")]
    pub(crate) fn summary(&self) -> String {
        let errors = count(self.errors().count(), "error");
        match self.errors().next() {
            Some(first) => format!("found {errors}, first {first:#}"),
            None => format!("found {errors}"),
        }
    }
}

impl fmt::Display for InvalidPolicy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "found {}", count(self.errors().count(), "error"))?;
        for diagnostic in &self.diagnostics {
            write!(f, "\n\n{diagnostic}")?;
        }
        Ok(())
    }
}
