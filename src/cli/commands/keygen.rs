//! `scopegate keygen`

use std::path::PathBuf;

use anyhow::Result;

use crate::cli::Outcome;
use crate::cli::output::print;
use crate::services::authoring::key_file;
use crate::transport::feed::SigningKey;

/// Make a key for `control --signing-key`, and print its public half for `serve --trusted-key`
///
/// If the file exists, it is kept, and its public half is printed.
#[derive(clap::Args)]
pub(crate) struct Keygen {
    /// The private key's file
    file: PathBuf,
}

impl Keygen {
    pub fn run(self) -> Result<Outcome> {
        key_file::create_if_missing(&self.file)?;
        print(SigningKey::read(&self.file)?.public())?;
        Ok(Outcome::Yes)
    }
}
