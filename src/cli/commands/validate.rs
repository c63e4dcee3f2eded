//! `scopegate validate`

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Serialize;

use crate::base::diagnostic::{Diagnostic, InvalidPolicy, Severity};
use crate::base::sources::Sources;
use crate::base::text::count;
use crate::cli::Outcome;
use crate::cli::output::Format;
use crate::engine::snapshot::{Snapshot, Stats};
use crate::format::document::policy_keys;
use crate::format::files::{FileKind, Listing};
use crate::format::syntax::{Reader, Reporter};

/// List a policy's errors and warnings
///
/// Exits 0 if the policy would load, and 2 if not.
#[derive(clap::Args)]
pub(crate) struct Validate {
    /// A policy file or folder
    path: PathBuf,
    /// Exit 1 if there are warnings
    #[arg(long)]
    deny_warnings: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Serialize)]
struct Findings<'a> {
    valid: bool,
    diagnostics: &'a [Diagnostic],
    #[serde(skip)]
    stats: Option<Stats>,
}

impl Validate {
    pub fn run(self) -> Result<Outcome> {
        let compiled = crate::engine::compile::compile(&Sources::read(&self.path)?);
        let own = compiled.as_ref().map_or_else(InvalidPolicy::diagnostics, Snapshot::warnings);
        let diagnostics = &[own, &policy_in_tests(&self.path)?].concat();
        let findings =
            Findings { valid: compiled.is_ok(), diagnostics, stats: compiled.as_ref().ok().map(Snapshot::stats) };
        let outcome = match findings.valid {
            true => Outcome::from(!self.deny_warnings || diagnostics.is_empty()),
            false => Outcome::Invalid,
        };
        self.format.print(&findings)?;
        Ok(outcome)
    }
}

/// Warns of policy in a file that its name makes a test, such as one for an environment called `test`.
fn policy_in_tests(path: &Path) -> Result<Vec<Diagnostic>> {
    let (tests, mut reporter) = (Listing::of(path)?.contents(FileKind::Test)?, Reporter::default());
    for (name, content) in tests.iter() {
        for document in Reader::new().read(name, content, &mut reporter) {
            if let Some(key) = policy_keys(&document).find(|key| key.written == key.meant) {
                let message = format!("`{}` has no effect in a test file", key.meant);
                reporter.warning(key.place, message).help("take `.test` out of its name");
            }
        }
    }
    Ok(reporter.finish().into_iter().filter(|found| found.severity == Severity::Warning).collect())
}

impl fmt::Display for Findings<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostics.iter().try_for_each(|diagnostic| write!(f, "{diagnostic}\n\n"))?;
        let errors = self.diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error).count();
        match self.stats {
            Some(Stats { scopes, roles, groups, bindings, .. }) => {
                let parts = [(scopes, "scope"), (roles, "role"), (groups, "group"), (bindings, "binding")];
                write!(f, "valid: {}", parts.map(|(number, noun)| count(number, noun)).join(", "))?;
            }
            None => write!(f, "invalid: {}", count(errors, "error"))?,
        }
        match self.diagnostics.len() - errors {
            0 => Ok(()),
            warnings => write!(f, "; {}", count(warnings, "warning")),
        }
    }
}
