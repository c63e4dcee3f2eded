//! `scopegate inject`

use std::io::{self, Read as _, Write as _};
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use serde::de::IgnoredAny;

use crate::cli::Outcome;
use crate::cli::flags::injection::InjectionArgs;
use crate::services::kubernetes::manifest;

/// Add the sidecar to the labelled pods and workloads of a manifest, and print it as YAML
///
/// It makes the same change as the injector. Comments are not kept.
#[derive(clap::Args)]
pub(crate) struct Inject {
    /// A YAML or JSON file, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    injection: InjectionArgs,
}

impl Inject {
    pub fn run(self) -> Result<Outcome> {
        let (name, mut content) = (self.file.to_string_lossy(), Vec::new());
        let read = match &*name {
            "-" => io::stdin().read_to_end(&mut content),
            _ => std::fs::File::open(&self.file).and_then(|mut file| file.read_to_end(&mut content)),
        };
        read.with_context(|| format!("cannot read `{name}`"))?;
        // YAML does not read all of JSON's escapes, and standard input has no name to tell which it is.
        let is_piped_json = name == "-" && serde_json::from_slice::<IgnoredAny>(&content).is_ok();
        let name = if is_piped_json { "stdin.json" } else { &name };
        let (yaml, changed) = manifest::inject(&self.injection.into_config(), name, &content)?;
        io::stdout().write_all(yaml.as_bytes())?;
        if changed == 0 {
            writeln!(
                io::stderr(),
                "nothing changed: each pod lacks the label `scopegate.io/inject: \"true\"` \
                 or has a container named `scopegate`, or its workload is of a kind that is not built into Kubernetes"
            )?;
        }
        Ok(Outcome::Yes)
    }
}
