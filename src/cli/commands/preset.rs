//! `scopegate preset`: prints a preset, or the names of all.

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::output::print;
use crate::format::presets::{PRESETS, Preset};

/// Print a preset, which is a built-in access model, or list the presets
///
/// A policy uses one with the line `preset: NAME`. To change one, save it as a file of your own.
#[derive(clap::Args)]
pub(crate) struct PrintPreset {
    /// The preset to print; without it, all their names are listed
    name: Option<Preset>,
}

impl PrintPreset {
    pub fn run(self) -> Result<ExitStatus> {
        match self.name {
            Some(preset) => print(preset.text.trim_end())?,
            None => print(PRESETS.map(|preset| preset.name).join("\n"))?,
        }
        Ok(ExitStatus::Yes)
    }
}
