//! `scopegate schema`

use anyhow::Result;

use crate::cli::Outcome;
use crate::cli::output::print;
use crate::services::authoring::schema::{policy_schema, test_schema};

/// Print a JSON Schema, with which editors complete and check files
#[derive(clap::Args)]
pub(crate) struct Schema {
    /// For which files
    #[arg(value_enum, default_value_t = Files::Policy)]
    files: Files,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Files {
    Policy,
    Test,
}

impl Schema {
    pub fn run(self) -> Result<Outcome> {
        print(self.files.schema()?)?;
        Ok(Outcome::Yes)
    }
}

impl Files {
    pub fn schema(self) -> Result<String> {
        let schema = match self {
            Self::Test => test_schema(),
            Self::Policy => policy_schema(),
        };
        Ok(serde_json::to_string_pretty(&schema)?)
    }
}
