//! `scopegate validate`: prints a policy's diagnostics, and a summary.

use std::fmt;
use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use crate::base::diagnostic::{Diagnostic, Severity};
use crate::base::text::count;
use crate::cli::exit_status::ExitStatus;
use crate::cli::output::Format;
use crate::engine::snapshot::Stats;
use crate::services::authoring::validation::validate;

/// List a policy's errors and warnings
///
/// Exits 0 if the policy would load, and 2 if not.
#[derive(clap::Args)]
pub(crate) struct Validate {
    /// The policy file or folder to validate
    path: PathBuf,
    /// Exit 1 if there are warnings
    #[arg(long)]
    deny_warnings: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Validate {
    pub fn run(self) -> Result<ExitStatus> {
        let validation = validate(&self.path)?;
        let output = ValidateOutput {
            valid: validation.is_valid(),
            diagnostics: &validation.diagnostics,
            stats: validation.stats.as_ref(),
        };
        self.format.print(&output)?;

        if !validation.is_valid() {
            return Ok(ExitStatus::Error);
        }
        if self.deny_warnings && !validation.diagnostics.is_empty() {
            return Ok(ExitStatus::No);
        }
        Ok(ExitStatus::Yes)
    }
}

/// A validation as it is printed. The fields' names are the keys of the JSON.
#[derive(Serialize)]
struct ValidateOutput<'a> {
    valid: bool,
    diagnostics: &'a [Diagnostic],
    #[serde(skip)]
    stats: Option<&'a Stats>,
}

impl fmt::Display for ValidateOutput<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for diagnostic in self.diagnostics {
            write!(f, "{diagnostic}\n\n")?;
        }
        let errors = self.diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error).count();
        let warnings = self.diagnostics.len() - errors;
        match self.stats {
            Some(stats) => write!(f, "valid: {}", describe_size(stats))?,
            None => write!(f, "invalid: {}", count(errors, "error"))?,
        }
        if warnings > 0 {
            write!(f, "; {}", count(warnings, "warning"))?;
        }
        Ok(())
    }
}

fn describe_size(stats: &Stats) -> String {
    let mut counts = vec![
        count(stats.scopes, "scope"),
        count(stats.roles, "role"),
        count(stats.groups, "group"),
        count(stats.bindings, "binding"),
    ];
    match stats.denies {
        0 => {}
        1 => counts.push("1 deny".into()),
        denies => counts.push(format!("{denies} denies")),
    }
    counts.join(", ")
}
