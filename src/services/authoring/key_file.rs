//! Creates the file that holds a control plane's signing key.

use std::fs::File;
use std::io::{self, Write as _};
use std::os::unix::fs::OpenOptionsExt as _;
use std::path::Path;

use anyhow::{Context as _, Result};

use crate::transport::feed::SigningKey;

const OWNER_ONLY_MODE: u32 = 0o600;

/// The key in the file. If there is no such file, a new key is written to it first.
pub(crate) fn read_or_create(path: &Path) -> Result<SigningKey> {
    if !path.exists() {
        let pem = SigningKey::generate()?;
        write_private_file(path, &pem).with_context(|| format!("cannot write `{}`", path.display()))?;
    }
    SigningKey::read(path)
}

fn write_private_file(path: &Path, content: &str) -> io::Result<()> {
    // The mode is set at creation, so that nobody else can open the file even briefly.
    let mut file = File::options().write(true).create_new(true).mode(OWNER_ONLY_MODE).open(path)?;
    file.write_all(content.as_bytes())
}
