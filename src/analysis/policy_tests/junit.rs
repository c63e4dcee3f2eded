//! Writes test results as JUnit XML, which CI systems show.

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::results::{Results, TestResult};
use crate::base::text::Escaped;

impl Results<'_> {
    /// The results with one suite for each file.
    #[expect(clippy::expect_used, reason = "it fails only on I/O or invalid UTF-8, and writes strings to memory")]
    pub fn junit(&self) -> String {
        let mut report = Report::new("scopegate");
        for tests in self.tests.chunk_by(|a, b| a.file == b.file) {
            let mut suite = TestSuite::new(xml_text(&tests[0].file));
            suite.add_test_cases(tests.iter().map(test_case));
            report.add_test_suite(suite);
        }
        report.to_string().expect("a JUnit report can be written to a string")
    }
}

fn test_case(test: &TestResult) -> TestCase {
    let file = xml_text(&test.file);
    let mut case = TestCase::new(xml_text(&test.name), status(&test.failures));
    case.set_classname(&file);
    case.extra.insert("file".into(), file.into());
    case.extra.insert("line".into(), test.line.to_string().into());
    case
}

/// A test case has one failure at most. Its message is the test's first, and its text lists them all.
fn status(failures: &[String]) -> TestCaseStatus {
    let lines: Vec<_> = failures.iter().map(|failure| xml_text(failure)).collect();
    let Some(first) = lines.first() else { return TestCaseStatus::success() };
    let mut status = TestCaseStatus::non_success(NonSuccessKind::Failure);
    status.set_message(first);
    status.set_description(lines.join("\n"));
    status
}

/// XML cannot hold most control characters, U+FFFE or U+FFFF, even as references.
///
/// `quick_junit` escapes markup. But it drops control characters without a trace, and lets the other two through.
fn xml_text(text: &str) -> String {
    Escaped(text).to_string().replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}
