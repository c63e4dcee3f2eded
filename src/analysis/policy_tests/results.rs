//! The results of a policy's tests, and how they print.

use std::fmt;

use serde::Serialize;

use super::coverage::Unexercised;
use crate::base::diagnostic::Diagnostic;
use crate::base::text::{Escaped, count};

/// How many of one test's failures are printed.
const MAX_SHOWN_FAILURES: usize = 20;

/// The results of all test files.
#[derive(Serialize)]
pub(crate) struct Results<'a> {
    pub tests: Vec<TestResult>,
    #[serde(flatten)]
    pub unexercised: Unexercised<'a>,
    /// Names in tests that the policy lacks, and that look like no typo.
    pub warnings: Vec<Diagnostic>,
}

/// The result of one test.
#[derive(Serialize)]
pub(crate) struct TestResult {
    pub name: String,
    pub file: String,
    pub line: u32,
    /// How many queries its lists multiply to.
    pub queries: usize,
    /// Each misspelled name, and each wrong answer with its query.
    pub failures: Vec<String>,
}

impl Results<'_> {
    /// How many tests failed.
    pub fn failed(&self) -> usize {
        self.failed_tests().count()
    }

    fn failed_tests(&self) -> impl Iterator<Item = &TestResult> {
        self.tests.iter().filter(|test| !test.failures.is_empty())
    }
}

impl fmt::Display for Results<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.tests.is_empty() {
            return write!(f, "found no tests: write some in a `*.test.yaml` file beside the policy");
        }
        for test in self.failed_tests() {
            writeln!(f, "FAIL {}:{}: {}", Escaped(&test.file), test.line, Escaped(&test.name))?;
            for failure in test.failures.iter().take(MAX_SHOWN_FAILURES) {
                writeln!(f, "  {failure}")?;
            }
            let hidden = test.failures.len().saturating_sub(MAX_SHOWN_FAILURES);
            if hidden > 0 {
                writeln!(f, "  and {hidden} more")?;
            }
        }
        self.unexercised.fmt(f)?;
        let failed = self.failed();
        let passed = count(self.tests.len() - failed, "test");
        let checks = count(self.tests.iter().map(|test| test.queries).sum(), "check");
        write!(f, "{passed} passed, {failed} failed ({checks})")
    }
}
