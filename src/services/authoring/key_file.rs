//! Writes a signing key.

use std::fs::File;
use std::io::Write as _;
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::Path;

use anyhow::{Context as _, Result};

use crate::transport::feed::SigningKey;

pub(crate) fn create_if_missing(path: &Path) -> Result<()> {
    if !path.exists() {
        let pem = SigningKey::generate()?;
        let file = File::options().write(true).create_new(true).mode(0o600).open(path);
        file.and_then(|mut file| file.write_all(pem.as_bytes()))
            .with_context(|| format!("cannot write `{}`", path.display()))?;
    }
    Ok(())
}
