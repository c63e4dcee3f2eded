//! Writes a starter folder: a small working policy, its tests, and the schemas that editors check them with.

use std::fs::{self, File};
use std::io::{self, Write as _};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail};

use super::schema::{policy_schema, test_schema};
use crate::format::presets::Preset;

/// Like each preset's starter, it is a policy, then a line `---`, then its tests.
const DEFAULT_STARTER: &str = include_str!("starter.yaml");

/// A file that is yet to be written.
struct StarterFile {
    path: PathBuf,
    content: String,
}

/// Writes the starter of a preset, or the default one. If any of its files exists, it writes nothing.
pub(crate) fn write(folder: &Path, preset: Option<Preset>) -> Result<()> {
    let files = starter_files(folder, preset)?;
    for file in &files {
        // Unlike `exists`, this also sees a link that leads nowhere.
        if file.path.symlink_metadata().is_ok() {
            bail!("`{}` exists already; nothing was written", file.path.display());
        }
    }
    fs::create_dir_all(folder.join(".schema")).with_context(|| format!("cannot make `{}`", folder.display()))?;
    for file in &files {
        file.create().with_context(|| format!("cannot write `{}`", file.path.display()))?;
    }
    Ok(())
}

fn starter_files(folder: &Path, preset: Option<Preset>) -> Result<[StarterFile; 4]> {
    let starter = match preset {
        Some(preset) => preset.starter,
        None => DEFAULT_STARTER,
    };
    let (policy, tests) = starter.split_once("---\n").unwrap_or_default();
    Ok([
        StarterFile { path: folder.join("policy.yaml"), content: with_schema_comment("policy", policy) },
        StarterFile { path: folder.join("policy.test.yaml"), content: with_schema_comment("test", tests) },
        StarterFile { path: folder.join(".schema/policy.json"), content: policy_schema()? + "\n" },
        StarterFile { path: folder.join(".schema/test.json"), content: test_schema()? + "\n" },
    ])
}

/// Puts the comment that tells an editor of the schema before the YAML.
fn with_schema_comment(schema_name: &str, yaml: &str) -> String {
    format!("# yaml-language-server: $schema=.schema/{schema_name}.json\n{yaml}")
}

impl StarterFile {
    fn create(&self) -> io::Result<()> {
        File::create_new(&self.path)?.write_all(self.content.as_bytes())
    }
}
