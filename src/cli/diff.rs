//! `scopegate diff`

use std::path::PathBuf;

use anyhow::Result;

use super::output::{Format, print};
use super::{Outcome, load};

/// List who gains and loses which access from one policy to another
///
/// Exits 1 if access differs, and 0 if not.
#[derive(clap::Args)]
pub(super) struct Diff {
    /// The policy as it is
    old: PathBuf,
    /// The policy as it would be
    new: PathBuf,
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
        let (old, new) = (load(&self.old)?, load(&self.new)?);
        let diff = old.diff(&new);
        match self.format {
            DiffFormat::Text => Format::Text.print(&diff)?,
            DiffFormat::Json => Format::Json.print(&diff)?,
            DiffFormat::Markdown => print(diff.markdown())?,
        }
        Ok(diff.is_empty().into())
    }
}
