//! `scopegate export`

use std::fs;
use std::io::{self, Write as _};
use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::cli::flags::connection::Remote;
use crate::cli::output::print;
use crate::cli::{Outcome, block_on};
use crate::engine::compile::compile_stored;
use crate::services::client::export;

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
        let (sources, revision) =
            block_on(async { export::download(self.remote.control().await?, self.revision).await })?;
        export::write_files(&self.dir, &sources)?;
        if let Ok(snapshot) = compile_stored(&sources) {
            for fault in snapshot.tolerated_errors() {
                writeln!(io::stderr(), "correct this before you publish the files: {fault:#}")?;
            }
        }
        print(format_args!("exported revision {revision}"))?;
        Ok(Outcome::Yes)
    }
}
