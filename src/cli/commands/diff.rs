//! `scopegate diff`: prints the diff of two policies, or the guard's judgement of the change.

use std::fmt::Display;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::facts::{FactArgs, facts_for_policy};
use crate::cli::flags::query::warn_of_spellings;
use crate::cli::output::{Format, print, print_to_stderr};
use crate::engine::decision::Query;
use crate::services::authoring::load::{load, load_as_stored};

/// List who gains and loses which access from one policy to another
///
/// Exits 1 if access differs, and 0 if not. With --as, exits 1 only if that principal may not make the change.
#[derive(clap::Args)]
pub(crate) struct Diff {
    /// The policy before the change, as a file or folder
    old: PathBuf,
    /// The policy after the change, as a file or folder
    new: PathBuf,
    /// Ask the guard whether this principal may make the change, by the rules of OLD
    #[arg(long = "as", value_name = "PRINCIPAL")]
    principal: Option<String>,
    /// With --as: an asserted group, which is a platform group that the principal is in; repeat for more
    #[arg(long, value_name = "ID", requires = "principal")]
    group: Vec<String>,
    #[command(flatten)]
    facts: FactArgs,
    /// List every entry as text, where a long diff is otherwise summarized
    #[arg(long, conflicts_with_all = ["format", "principal"])]
    full: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t = DiffFormat::Text)]
    format: DiffFormat,
}

/// The value of this command's `--format`.
#[derive(Clone, Copy, clap::ValueEnum)]
enum DiffFormat {
    Text,
    Json,
    Markdown,
}

impl Diff {
    pub fn run(self) -> Result<ExitStatus> {
        let old = load_as_stored(&self.old)?;
        for error in old.tolerated_errors() {
            print_to_stderr(format_args!("in the old policy: {error:#}"))?;
        }
        let new = load(&self.new)?;

        let facts = self.facts.into_texts()?;
        let Some(author) = &self.principal else {
            ensure!(facts.is_empty(), "--fact gives a fact about the author, so it needs --as");
            let diff = old.diff(&new);
            if self.full {
                print(diff.text_in_full())?;
            } else {
                self.format.print(&diff, || diff.markdown())?;
            }
            return Ok(ExitStatus::yes_if(diff.is_empty()));
        };
        // The query is never decided. It only carries the author's names to the warning.
        warn_of_spellings(&old.policy, &Query::new(author, "*:*", "/").groups(&self.group))?;
        let judgement = old.guard_with_facts(&new, author, &self.group, &facts_for_policy(&facts, &old.policy)?)?;
        self.format.print(&judgement, || judgement.markdown())?;
        Ok(ExitStatus::yes_if(judgement.allowed))
    }
}

impl DiffFormat {
    fn print(self, result: &(impl Display + Serialize), to_markdown: impl FnOnce() -> String) -> Result<()> {
        match self {
            Self::Text => Format::Text.print(result),
            Self::Json => Format::Json.print(result),
            Self::Markdown => print(to_markdown()),
        }
    }
}
