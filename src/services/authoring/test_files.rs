//! Finds a policy's test files.

use std::fs;
use std::path::Path;

use anyhow::{Context as _, Result};

use crate::base::diagnostic::{Diagnostic, Severity};
use crate::base::sources::Sources;
use crate::format::document::policy_keys;
use crate::format::files::{FileKind, Listing};
use crate::format::syntax::{Reader, Reporter};

pub(crate) fn test_files(policy: &Path) -> Result<Sources> {
    if policy.is_dir() {
        return Ok(Listing::of(policy)?.contents(FileKind::Test)?);
    }
    let beside = ["test.yaml", "test.yml", "test.json"].map(|extension| policy.with_extension(extension));
    beside.iter().filter(|path| path.exists()).try_fold(Sources::new(), |files, path| {
        let content = fs::read(path).with_context(|| format!("cannot read `{}`", path.display()))?;
        Ok(files.with(path.file_name().unwrap_or_default().to_string_lossy(), content))
    })
}

/// Warns of policy in a file that its name makes a test, such as one for an environment called `test`.
pub(crate) fn policy_in_tests(path: &Path) -> Result<Vec<Diagnostic>> {
    let (tests, mut reporter) = (Listing::of(path)?.contents(FileKind::Test)?, Reporter::default());
    for (name, content) in tests.iter() {
        for document in Reader::new().read(name, content, &mut reporter) {
            if let Some(key) = policy_keys(&document).find(|key| key.written == key.meant) {
                let message = format!("`{}` has no effect in a test file", key.meant);
                reporter.warning(key.place, message).help("take `.test` out of its name");
            }
        }
    }
    Ok(reporter.finish().into_iter().filter(|found| found.severity == Severity::Warning).collect())
}
