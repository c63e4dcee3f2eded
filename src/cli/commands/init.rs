//! `scopegate init`: writes a starter folder.

use std::path::PathBuf;

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::output::print;
use crate::format::presets::Preset;
use crate::services::authoring::starter;

/// Write a small working policy and its tests, to start from
///
/// It also writes JSON Schemas for your editor. It never overwrites a file.
#[derive(clap::Args)]
pub(crate) struct Init {
    /// Start from this preset, which is a built-in access model
    #[arg(long, value_name = "NAME")]
    preset: Option<Preset>,
    /// The folder to write to; it is created if it does not exist
    dir: PathBuf,
}

impl Init {
    pub fn run(self) -> Result<ExitStatus> {
        starter::write(&self.dir, self.preset)?;
        let dir = self.dir.display();
        print(format_args!("wrote policy.yaml and policy.test.yaml in {dir}\nnext: scopegate test {dir}"))?;
        Ok(ExitStatus::Yes)
    }
}
