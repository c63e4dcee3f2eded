//! Looks passwords up in libpq's `.pgpass`, whose lines are `host:port:database:user:password`.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt as _;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::Parameters;
use super::parameters::in_home_folder;

/// The bits of a file's mode that give access to its group or to everyone.
const GROUP_AND_OTHERS: u32 = 0o077;

/// The path of a password file, which need not exist.
pub(super) struct PasswordFile(PathBuf);

/// What a password is looked up by.
pub(super) struct Login<'a> {
    pub host: &'a str,
    pub port: u16,
    pub database: &'a str,
    pub user: &'a str,
}

impl PasswordFile {
    /// Warns if the file cannot be used as it is.
    pub fn new(parameters: &Parameters) -> Option<Self> {
        let named = parameters.path("passfile");
        let is_named = named.is_some();
        let file = Self(named.or_else(|| in_home_folder(".pgpass"))?);
        if let Err(error) = file.read() {
            let is_absent = error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::NotFound);
            if is_named || !is_absent {
                tracing::warn!("the password file `{}` is ignored: {error}", file.0.display());
            }
        }
        Some(file)
    }

    fn read(&self) -> Result<Vec<u8>> {
        let metadata = fs::metadata(&self.0)?;
        ensure!(metadata.is_file(), "it is not a plain file");
        ensure!(
            metadata.permissions().mode() & GROUP_AND_OTHERS == 0,
            "others have access to it; its mode must be 0600 or less"
        );
        Ok(fs::read(&self.0)?)
    }

    /// The password of the first line that matches. The file is read each time, so that a password can be rotated.
    pub fn find(&self, login: &Login<'_>) -> Option<Vec<u8>> {
        let content = self.read().ok()?;
        let mut lines = content.split(|byte| *byte == b'\n').filter(|line| !line.starts_with(b"#"));
        lines.find_map(|line| password_in(line.strip_suffix(b"\r").unwrap_or(line), login))
    }
}

/// A line's password, if its other fields match.
fn password_in(line: &[u8], login: &Login<'_>) -> Option<Vec<u8>> {
    let mut rest = line;
    for value in [login.host, &login.port.to_string(), login.database, login.user] {
        rest = after_field(rest, value)?;
    }
    let mut password = Vec::new();
    while !rest.is_empty() && !rest.starts_with(b":") {
        password.push(take_byte(&mut rest)?);
    }
    Some(password)
}

/// What follows the first field, if that is `*` or the value. The colons of an IPv6 address need no escape.
fn after_field<'a>(line: &'a [u8], value: &str) -> Option<&'a [u8]> {
    if let Some(rest) = line.strip_prefix(b"*:") {
        return Some(rest);
    }
    let mut rest = line;
    for expected in value.bytes() {
        if take_byte(&mut rest) != Some(expected) {
            return None;
        }
    }
    rest.strip_prefix(b":")
}

/// Takes one byte, with the backslash that escapes it.
fn take_byte(text: &mut &[u8]) -> Option<u8> {
    let ([b'\\', byte, rest @ ..] | [byte, rest @ ..]) = *text else { return None };
    *text = rest;
    Some(*byte)
}
