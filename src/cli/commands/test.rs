//! `scopegate test`

use std::fs;
use std::io::{self, Write as _};
use std::path::PathBuf;

use anyhow::{Context as _, Result};

use crate::analysis::policy_tests;
use crate::cli::output::Format;
use crate::cli::{Outcome, load};
use crate::format::files::FileKind;
use crate::services::authoring::test_files::test_files;

/// Run a policy's *.test.yaml files
///
/// Exits 0 if all tests pass, 1 if one fails or there is none, and 2 if a file has errors.
#[derive(clap::Args)]
pub(crate) struct Test {
    /// A policy folder, or a policy file NAME.yaml with NAME.test.yaml beside it
    path: PathBuf,
    /// Also write the results to this file as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Exit 1 if no test exercises some binding
    #[arg(long)]
    deny_unexercised: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Test {
    pub fn run(self) -> Result<Outcome> {
        let is_test =
            self.path.file_name().and_then(|name| FileKind::of(&name.to_string_lossy())) == Some(FileKind::Test);
        anyhow::ensure!(!is_test, "`{}` is a test file; give the policy's folder or file", self.path.display());
        let snapshot = load(&self.path)?;
        let results = policy_tests::run(&snapshot, &test_files(&self.path)?).context("the tests are invalid")?;
        if self.format == Format::Text {
            for warning in &results.warnings {
                writeln!(io::stderr(), "{warning:#}")?;
            }
        }
        self.format.print(&results)?;
        if let Some(path) = &self.junit {
            fs::write(path, results.junit()).with_context(|| format!("cannot write `{}`", path.display()))?;
        }
        let covered = !self.deny_unexercised || results.unexercised.is_empty();
        Ok((!results.tests.is_empty() && results.failed() == 0 && covered).into())
    }
}
