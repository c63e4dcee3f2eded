//! `scopegate test`: runs a policy's tests, and prints their results.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context as _, Result};

use crate::analysis::policy_tests;
use crate::cli::exit_status::ExitStatus;
use crate::cli::output::{Format, print_to_stderr};
use crate::services::authoring::load::load;
use crate::services::authoring::test_files;

/// Run a policy's tests, which are in its *.test.yaml files
///
/// Exits 0 if all tests pass, 1 if one fails or there is none, and 2 if a file has errors.
#[derive(clap::Args)]
pub(crate) struct Test {
    /// A policy folder, or a policy file NAME.yaml with NAME.test.yaml beside it
    path: PathBuf,
    /// Also write the results to this file as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Exit 1 if the policy has a binding, deny or condition that no test exercises
    #[arg(long)]
    deny_unexercised: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Test {
    pub fn run(self) -> Result<ExitStatus> {
        test_files::reject_test_file(&self.path)?;
        let snapshot = load(&self.path)?;
        let files = test_files::read(&self.path)?;
        let results = policy_tests::run(&snapshot, &files).context("the tests are invalid")?;

        // The JSON has the warnings in it.
        if self.format == Format::Text {
            for warning in &results.warnings {
                print_to_stderr(format_args!("{warning:#}"))?;
            }
        }
        self.format.print(&results)?;
        if let Some(path) = &self.junit {
            fs::write(path, results.junit()).with_context(|| format!("cannot write `{}`", path.display()))?;
        }

        let has_passed = !results.tests.is_empty() && results.failed() == 0;
        let lacks_coverage = self.deny_unexercised && !results.unexercised.is_empty();
        Ok(ExitStatus::yes_if(has_passed && !lacks_coverage))
    }
}
