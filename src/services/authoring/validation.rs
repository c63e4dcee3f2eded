//! Gathers all the diagnostics of the policy at a path.

use std::path::Path;

use anyhow::Result;

use crate::base::diagnostic::{Diagnostic, Severity};
use crate::base::sources::Sources;
use crate::engine::compile::compile;
use crate::engine::snapshot::Stats;
use crate::format::document::policy_keys;
use crate::format::files::{FileKind, Listing};
use crate::format::syntax::{Reader, Reporter};

/// What validating a policy found.
pub(crate) struct Validation {
    /// The compiler's, then those about test files.
    pub diagnostics: Vec<Diagnostic>,
    /// The size of the policy, or `None` if it does not compile.
    pub stats: Option<Stats>,
}

impl Validation {
    pub fn is_valid(&self) -> bool {
        self.stats.is_some()
    }
}

/// An invalid policy is a result. It is an error only if the files cannot be read.
pub(crate) fn validate(path: &Path) -> Result<Validation> {
    let sources = Sources::read(path)?;
    let mut validation = match compile(&sources) {
        Ok(snapshot) => Validation { diagnostics: snapshot.warnings().to_vec(), stats: Some(snapshot.stats()) },
        Err(invalid) => Validation { diagnostics: invalid.diagnostics().to_vec(), stats: None },
    };
    validation.diagnostics.extend(warnings_of_policy_in_tests(path)?);
    Ok(validation)
}

/// Warns of each file that holds policy but is named like a test, and so is not loaded.
///
/// That happens by accident: `bindings.test.yaml` may be meant for an environment called `test`.
fn warnings_of_policy_in_tests(path: &Path) -> Result<Vec<Diagnostic>> {
    let test_files = Listing::of(path)?.contents(FileKind::Test)?;
    let mut reporter = Reporter::default();
    for (name, content) in test_files.iter() {
        for document in Reader::new().read(name, content, &mut reporter) {
            if let Some(key) = policy_keys(&document).find(|key| key.written == key.meant) {
                let message = format!("`{}` has no effect in a test file", key.meant);
                reporter.warning(key.place, message).help("take `.test` out of its name");
            }
        }
    }
    // An error in a test file does not stop the policy from loading. `scopegate test` shows it.
    let mut diagnostics = reporter.finish();
    diagnostics.retain(|diagnostic| diagnostic.severity == Severity::Warning);
    Ok(diagnostics)
}
