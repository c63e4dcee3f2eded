//! `scopegate schema`: prints a JSON Schema.

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::output::print;
use crate::services::authoring::schema::{policy_schema, test_schema};

/// Print a JSON Schema, with which editors complete and check files
#[derive(clap::Args)]
pub(crate) struct Schema {
    /// Whether to print the schema of policy files or of test files
    #[arg(value_enum, default_value_t = SchemaKind::Policy)]
    files: SchemaKind,
}

/// The files that a schema describes.
#[derive(Clone, Copy, clap::ValueEnum)]
enum SchemaKind {
    Policy,
    Test,
}

impl Schema {
    pub fn run(self) -> Result<ExitStatus> {
        let schema = match self.files {
            SchemaKind::Policy => policy_schema()?,
            SchemaKind::Test => test_schema()?,
        };
        print(schema)?;
        Ok(ExitStatus::Yes)
    }
}
