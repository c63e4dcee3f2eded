//! `scopegate inject`

use std::io::{self, Write as _};
use std::path::PathBuf;

use anyhow::Result;

use crate::cli::Outcome;
use crate::cli::flags::injection::InjectionArgs;
use crate::services::kubernetes::Manifest;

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
        let manifest = Manifest::read(&self.file)?;
        let injected = manifest.inject(&self.injection.into_config())?;
        io::stdout().write_all(injected.yaml.as_bytes())?;
        if injected.changed_pods == 0 {
            writeln!(
                io::stderr(),
                "nothing changed: each pod lacks the label `scopegate.io/inject: \"true\"` \
                 or has a container named `scopegate`, or its workload is of a kind that is not built into Kubernetes"
            )?;
        }
        Ok(Outcome::Yes)
    }
}
