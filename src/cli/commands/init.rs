//! `scopegate init`

use std::path::PathBuf;

use anyhow::Result;

use crate::cli::Outcome;
use crate::cli::output::print;
use crate::format::presets::Preset;
use crate::services::authoring::starter;

/// Write a small working policy with a test
///
/// It never overwrites a file.
#[derive(clap::Args)]
pub(crate) struct Init {
    /// Start from a built-in access model
    #[arg(long, value_name = "NAME")]
    preset: Option<Preset>,
    /// The folder to write to; it is made if need be
    dir: PathBuf,
}

impl Init {
    pub fn run(self) -> Result<Outcome> {
        starter::write(&self.dir, self.preset)?;
        let dir = self.dir.display();
        print(format_args!("wrote policy.yaml and policy.test.yaml in {dir}\nnext: scopegate test {dir}"))?;
        Ok(Outcome::Yes)
    }
}
