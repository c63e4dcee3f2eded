//! `scopegate schema`

use anyhow::Result;
use serde_json::{Value, json};

use crate::analysis::policy_tests::TestDocument;
use crate::cli::Outcome;
use crate::cli::output::print;
use crate::format::document::Document;
use crate::format::syntax::file_schema;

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
            Self::Test => file_schema::<TestDocument>(),
            Self::Policy => {
                let mut schema = file_schema::<Document>();
                // A document with an `apiVersion` is a catalog entity, and has its own tool's schema.
                let own = Value::from_iter(["properties", "additionalProperties"].map(|key| (key, schema.remove(key))));
                schema.insert("if".into(), json!({"not": {"required": ["apiVersion"]}}));
                schema.insert("then".into(), own);
                schema
            }
        };
        Ok(serde_json::to_string_pretty(&schema)?)
    }
}
