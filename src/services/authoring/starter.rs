//! Writes a small working policy.

use std::fs::{self, File};
use std::io::Write as _;
use std::path::Path;

use anyhow::{Context as _, Result, bail};

use super::schema::{policy_schema, test_schema};
use crate::format::presets::Preset;

pub(crate) fn write(dir: &Path, preset: Option<Preset>) -> Result<()> {
    // A starter is a policy, then `---`, then its tests.
    let starter = preset.map_or(include_str!("starter.yaml"), |preset| preset.starter);
    let (policy, tests) = starter.split_once("---\n").unwrap_or_default();
    let with_schema = |schema, text| format!("# yaml-language-server: $schema=.schema/{schema}.json\n{text}");
    let files = [
        ("policy.yaml", with_schema("policy", policy)),
        ("policy.test.yaml", with_schema("test", tests)),
        (".schema/policy.json", serde_json::to_string_pretty(&policy_schema())? + "\n"),
        (".schema/test.json", serde_json::to_string_pretty(&test_schema())? + "\n"),
    ]
    .map(|(name, content)| (dir.join(name), content));

    if let Some((path, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        bail!("`{}` exists already; nothing was written", path.display());
    }
    fs::create_dir_all(dir.join(".schema")).with_context(|| format!("cannot make `{}`", dir.display()))?;
    for (path, content) in &files {
        File::create_new(path)
            .and_then(|mut file| file.write_all(content.as_bytes()))
            .with_context(|| format!("cannot write `{}`", path.display()))?;
    }
    Ok(())
}
