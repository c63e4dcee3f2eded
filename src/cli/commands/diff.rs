//! `scopegate diff`

use std::io::{self, Write as _};
use std::path::PathBuf;

use anyhow::Result;

use crate::analysis::guard::Judgement;
use crate::cli::Outcome;
use crate::cli::flags::query::warn_of_spellings;
use crate::cli::output::{Format, print};
use crate::engine::decision::Query;
use crate::services::authoring::load::{load, load_in_force};

/// List who gains and loses which access from one policy to another
///
/// Exits 1 if access differs, and 0 if not. With --as, exits 1 only if that principal may not make the change.
#[derive(clap::Args)]
pub(crate) struct Diff {
    /// The policy as it is
    old: PathBuf,
    /// The policy as it would be
    new: PathBuf,
    /// Judge, under OLD, whether this principal may make the change
    #[arg(long = "as", value_name = "PRINCIPAL")]
    principal: Option<String>,
    /// With --as: a platform group that is asserted for the principal; repeat for more
    #[arg(long, value_name = "ID", requires = "principal")]
    group: Vec<String>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t = DiffFormat::Text)]
    format: DiffFormat,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum DiffFormat {
    Text,
    Json,
    Markdown,
}

impl Diff {
    pub fn run(self) -> Result<Outcome> {
        let old = load_in_force(&self.old)?;
        for fault in old.tolerated_errors() {
            writeln!(io::stderr(), "in the old policy: {fault:#}")?;
        }
        let new = load(&self.new)?;
        if let Some(principal) = &self.principal {
            warn_of_spellings(&old.policy, &Query::new(principal, "*:*", "/").groups(&self.group))?;
            let judgement = old.guard(&new, principal, &self.group)?;
            self.format.print(&judgement, Judgement::markdown)?;
            return Ok(judgement.allowed.into());
        }
        let diff = old.diff(&new);
        self.format.print(&diff, crate::analysis::diff::Diff::markdown)?;
        Ok(diff.is_empty().into())
    }
}

impl DiffFormat {
    fn print<T: std::fmt::Display + serde::Serialize>(self, result: &T, markdown: fn(&T) -> String) -> Result<()> {
        match self {
            Self::Text => Format::Text.print(result),
            Self::Json => Format::Json.print(result),
            Self::Markdown => print(markdown(result)),
        }
    }
}
