//! Finds and reads the test files that belong to a policy.

use std::fs;
use std::path::Path;

use anyhow::{Context as _, Result, bail};

use crate::base::sources::Sources;
use crate::format::files::{FileKind, Listing};

/// What replaces the extension of a policy file to give the names of its test files.
const TEST_EXTENSIONS: [&str; 3] = ["test.yaml", "test.yml", "test.json"];

/// Rejects the path of a test file, where that of a policy belongs.
pub(crate) fn reject_test_file(path: &Path) -> Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    if FileKind::of(&name) == Some(FileKind::Test) {
        bail!("`{}` is a test file; give the policy's folder or file", path.display());
    }
    Ok(())
}

/// All test files in a policy's folder, or those beside its one file: `shop.test.yaml` for `shop.yaml`.
pub(crate) fn read(policy_path: &Path) -> Result<Sources> {
    if policy_path.is_dir() {
        return Ok(Listing::of(policy_path)?.contents(FileKind::Test)?);
    }
    let mut files = Sources::new();
    for extension in TEST_EXTENSIONS {
        let path = policy_path.with_extension(extension);
        if !path.exists() {
            continue;
        }
        let content = fs::read(&path).with_context(|| format!("cannot read `{}`", path.display()))?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        files = files.with(name, content);
    }
    Ok(files)
}
