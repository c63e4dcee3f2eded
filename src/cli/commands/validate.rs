//! `scopegate validate`

use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use crate::base::diagnostic::{Diagnostic, InvalidPolicy, Severity};
use crate::base::sources::Sources;
use crate::base::text::count;
use crate::cli::Outcome;
use crate::cli::output::Format;
use crate::engine::snapshot::{Snapshot, Stats};
use crate::services::authoring::test_files::policy_in_tests;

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
