//! `scopegate keygen`: makes a signing key, and prints its public key.

use std::path::PathBuf;

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::output::print;
use crate::services::authoring::key_file;

/// Make a key for signing revisions, and print its public key
///
/// Give the file to `control --signing-key`, and the public key to `serve --trusted-key`. If the file exists, it is
/// kept, and its public key is printed.
#[derive(clap::Args)]
pub(crate) struct Keygen {
    /// The file to write the private key to
    file: PathBuf,
}

impl Keygen {
    pub fn run(self) -> Result<ExitStatus> {
        let key = key_file::read_or_create(&self.file)?;
        print(key.public())?;
        Ok(ExitStatus::Yes)
    }
}
