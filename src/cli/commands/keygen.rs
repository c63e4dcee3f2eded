//! `scopegate keygen`

use std::fs::File;
use std::io::Write as _;
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::PathBuf;

use anyhow::{Context as _, Result};

use crate::cli::Outcome;
use crate::cli::output::print;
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
        if !self.file.exists() {
            let pem = SigningKey::generate()?;
            let file = File::options().write(true).create_new(true).mode(0o600).open(&self.file);
            file.and_then(|mut file| file.write_all(pem.as_bytes()))
                .with_context(|| format!("cannot write `{}`", self.file.display()))?;
        }
        print(SigningKey::read(&self.file)?.public())?;
        Ok(Outcome::Yes)
    }
}
