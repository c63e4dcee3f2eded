//! `scopegate export`

use std::fs;
use std::io::{self, Write as _};
use std::path::PathBuf;

use anyhow::{Context as _, Result, bail, ensure};

use crate::cli::flags::remote::Remote;
use crate::cli::output::print;
use crate::cli::{Outcome, block_on};
use crate::engine::compile::compile_stored;
use crate::transport::api::ExportRequest;
use crate::transport::feed::DeltaAssembler;
use crate::transport::net::describe_status;

/// Write a revision's files to a folder, and print its number last
#[derive(clap::Args)]
pub(crate) struct Export {
    /// A folder that is empty or does not exist
    dir: PathBuf,
    /// Which revision [default: the newest]
    #[arg(long, value_name = "N")]
    revision: Option<u64>,
    #[command(flatten)]
    remote: Remote,
}

impl Export {
    pub fn run(self) -> Result<Outcome> {
        // Files that were there would become part of the policy.
        ensure!(
            !fs::read_dir(&self.dir).is_ok_and(|mut entries| entries.next().is_some()),
            "`{}` is not empty",
            self.dir.display()
        );
        let (sources, revision) = block_on(async {
            let request = ExportRequest { revision: self.revision.unwrap_or(0) };
            let mut parts = self.remote.control().await?.export(request).await.map_err(describe_status)?.into_inner();
            let mut assembler = DeltaAssembler::default();
            while let Some(update) = parts.message().await.map_err(describe_status)?.and_then(|part| part.update) {
                assembler.apply(&update.splices).map_err(anyhow::Error::msg)?;
                if let Some(revision) = update.revision {
                    return Ok((assembler.finish(&revision.digest).map_err(anyhow::Error::msg)?, revision.number));
                }
            }
            bail!("the export was cut short")
        })?;
        for (name, content) in sources.iter() {
            let path = self.dir.join(name);
            let written =
                fs::create_dir_all(path.parent().unwrap_or(&self.dir)).and_then(|()| fs::write(&path, content));
            written.with_context(|| format!("cannot write `{}`", path.display()))?;
        }
        if let Ok(snapshot) = compile_stored(&sources) {
            for fault in snapshot.tolerated_errors() {
                writeln!(io::stderr(), "correct this before you publish the files: {fault:#}")?;
            }
        }
        print(format_args!("exported revision {revision}"))?;
        Ok(Outcome::Yes)
    }
}
