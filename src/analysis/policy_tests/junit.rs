//! Writes test results as JUnit XML, which CI systems show.

use super::{Results, TestResult};
use crate::base::text::Escaped;

impl Results<'_> {
    pub fn junit(&self) -> String {
        let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
        xml += &format!("<testsuites name=\"scopegate\" {}>\n", counts(&self.tests));
        for suite in self.tests.chunk_by(|a, b| a.file == b.file) {
            let file = escape(&suite[0].file);
            xml += &format!("  <testsuite name=\"{file}\" {}>\n", counts(suite));
            for TestResult { name, line, failures, .. } in suite {
                xml += &format!(
                    "    <testcase name=\"{}\" classname=\"{file}\" file=\"{file}\" line=\"{line}\">",
                    escape(name)
                );
                if let Some(first) = failures.first() {
                    let all: Vec<_> = failures.iter().map(|failure| escape(failure)).collect();
                    xml += &format!("<failure message=\"{}\">{}</failure>", escape(first), all.join("\n"));
                }
                xml += "</testcase>\n";
            }
            xml += "  </testsuite>\n";
        }
        xml + "</testsuites>\n"
    }
}

fn counts(tests: &[TestResult]) -> String {
    format!("tests=\"{}\" failures=\"{}\"", tests.len(), tests.iter().filter(|test| !test.failures.is_empty()).count())
}

/// XML cannot hold control characters or the last two code points of a plane, even as references.
fn escape(text: &str) -> String {
    let text = Escaped(text).to_string().replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
