//! `scopegate preset`

use anyhow::Result;
use clap::builder::PossibleValue;

use crate::cli::Outcome;
use crate::cli::output::print;
use crate::format::presets::{PRESETS, Preset};

/// Print a built-in policy file, or list them
///
/// A policy uses one with the line `preset: NAME`. To change one, save it as a file of your own.
#[derive(clap::Args)]
pub(crate) struct PrintPreset {
    /// Which one
    name: Option<Preset>,
}

impl PrintPreset {
    pub fn run(self) -> Result<Outcome> {
        match self.name {
            Some(preset) => print(preset.text.trim_end())?,
            None => print(PRESETS.map(|preset| preset.name).join("\n"))?,
        }
        Ok(Outcome::Yes)
    }
}

impl clap::ValueEnum for Preset {
    fn value_variants<'a>() -> &'a [Self] {
        &PRESETS
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(self.name.into())
    }
}
