//! `scopegate inject`: prints a manifest with the sidecar added.

use std::io::{self, Write as _};
use std::path::PathBuf;

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::injection::InjectionArgs;
use crate::cli::output::print_to_stderr;
use crate::services::kubernetes::Manifest;

/// Add the sidecar to the labelled pods and workloads of a Kubernetes manifest, and print it as YAML
///
/// It changes pods that have the label `scopegate.io/inject: "true"`, in the same way as `injector` does in a cluster.
/// Comments are not kept.
#[derive(clap::Args)]
pub(crate) struct Inject {
    /// The manifest: a YAML or JSON file, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    injection: InjectionArgs,
}

impl Inject {
    pub fn run(self) -> Result<ExitStatus> {
        let manifest = Manifest::read(&self.file)?;
        let injected = manifest.inject(&self.injection.into_config())?;
        io::stdout().write_all(injected.yaml.as_bytes())?;
        if injected.changed_pods == 0 {
            print_to_stderr(
                "nothing changed: each pod lacks the label `scopegate.io/inject: \"true\"` \
                 or has a container named `scopegate`, or its workload is of a kind that is not built into Kubernetes",
            )?;
        }
        Ok(ExitStatus::Yes)
    }
}
