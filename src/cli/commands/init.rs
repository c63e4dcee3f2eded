//! `scopegate init`

use std::fs::{self, File};
use std::io::Write as _;
use std::path::PathBuf;

use anyhow::{Context as _, Result, bail};

use super::schema::Files;
use crate::cli::Outcome;
use crate::cli::output::print;
use crate::format::presets::Preset;

/// Write a small working policy with a test
///
/// It never overwrites a file.
#[derive(clap::Args)]
pub(crate) struct Init {
    /// Start from a built-in access model
    #[arg(long, value_name = "NAME")]
    preset: Option<Preset>,
    /// The folder to write to; it is made if need be
    dir: PathBuf,
}

impl Init {
    pub fn run(self) -> Result<Outcome> {
        // A starter is a policy, then `---`, then its tests.
        let starter = self.preset.map_or(include_str!("starter.yaml"), |preset| preset.starter);
        let (policy, tests) = starter.split_once("---\n").unwrap_or_default();
        let with_schema = |schema, text| format!("# yaml-language-server: $schema=.schema/{schema}.json\n{text}");
        let files = [
            ("policy.yaml", with_schema("policy", policy)),
            ("policy.test.yaml", with_schema("test", tests)),
            (".schema/policy.json", Files::Policy.schema()? + "\n"),
            (".schema/test.json", Files::Test.schema()? + "\n"),
        ]
        .map(|(name, content)| (self.dir.join(name), content));

        if let Some((path, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
            bail!("`{}` exists already; nothing was written", path.display());
        }
        fs::create_dir_all(self.dir.join(".schema"))
            .with_context(|| format!("cannot make `{}`", self.dir.display()))?;
        for (path, content) in &files {
            File::create_new(path)
                .and_then(|mut file| file.write_all(content.as_bytes()))
                .with_context(|| format!("cannot write `{}`", path.display()))?;
        }
        let dir = self.dir.display();
        print(format_args!("wrote policy.yaml and policy.test.yaml in {dir}\nnext: scopegate test {dir}"))?;
        Ok(Outcome::Yes)
    }
}
