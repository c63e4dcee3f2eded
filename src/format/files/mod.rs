//! Reads a policy from a file or folder as one consistent set.

mod checksums;
mod listing;
mod walk;

use std::fs::File;
use std::io::{self, Read as _};
use std::path::{Path, PathBuf};

pub(crate) use listing::{FileKind, Listing};
#[cfg(feature = "sidecar")]
pub(crate) use listing::{ListedFile, Stamp, VOLUME_DATA};

use crate::base::limits;
use crate::base::sources::Sources;
use crate::base::text::Quoted;

/// How often a read starts over because the files changed under it.
const ATTEMPTS: usize = 20;

/// Why a policy could not be read from disk.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The operating system refused.
    #[error("cannot read {}: {cause}", show(path))]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The files are there, but are not a policy that may be loaded.
    #[error("{} {fault}", show(path))]
    Refused {
        /// The file or folder.
        path: PathBuf,
        /// What is wrong with it.
        fault: String,
    },
}

fn show(path: &Path) -> String {
    format!("`{}`", crate::base::text::Escaped(&path.to_string_lossy()))
}

impl ReadError {
    fn io(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { path: path.into(), cause }
    }

    pub(crate) fn refused(path: &Path, fault: impl Into<String>) -> Self {
        Self::Refused { path: path.into(), fault: fault.into() }
    }
}

impl Sources {
    /// Reads a policy file, or the `.yaml`, `.yml` and `.json` files of a folder tree. Entries that
    /// start with `.` and `*.test.yaml` files are left out.
    ///
    /// # Errors
    ///
    /// If a file cannot be read, there is none, a limit is passed, or the files do not match a
    /// `SHA256SUMS` beside them.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        read_consistent(path.as_ref(), Listing::policy)
    }
}

/// Runs `read` on a listing, again if need be, until the listing is the same before and after.
/// That keeps out a mix of two versions, and a folder that is being deleted after a swap.
pub(crate) fn read_consistent<T>(
    path: &Path,
    mut read: impl FnMut(&Listing) -> Result<T, ReadError>,
) -> Result<T, ReadError> {
    let mut before = Listing::of(path);
    for _ in 0..ATTEMPTS {
        let result = before.as_ref().ok().map(&mut read);
        match (before, Listing::of(path), result) {
            (Ok(first), Ok(second), Some(result)) if first == second => return result,
            (Err(_), Err(error), _) => return Err(error),
            (_, after, _) => before = after,
        }
    }
    Err(ReadError::refused(path, "kept changing while it was read"))
}

impl Listing {
    /// The policy files' contents, checked against any `SHA256SUMS`.
    pub fn policy(&self) -> Result<Sources, ReadError> {
        let sources = self.contents(FileKind::Policy)?;
        if sources.iter().next().is_none() {
            return Err(ReadError::refused(&self.given, "holds no policy files (`.yaml`, `.yml` or `.json`)"));
        }
        for (name, sums) in self.contents(FileKind::Checksums)?.iter() {
            checksums::verify(self, &sources, name, sums).map_err(|fault| {
                ReadError::refused(&self.given, format!("does not match {}: {fault}", Quoted(name)))
            })?;
        }
        Ok(sources)
    }

    /// The contents of the files of one kind. A file that links lead to twice is read once.
    pub fn contents(&self, kind: FileKind) -> Result<Sources, ReadError> {
        let (mut sources, mut total) = (Sources::new(), 0);
        for file in self.files.iter().filter(|file| file.kind == kind && file.same_as.is_none()) {
            let too_large = |what, limit: usize| format!("is over the {what} limit of {} MiB", limit >> 20);
            if file.stamp.bytes > limits::FILE_BYTES as u64 {
                return Err(ReadError::refused(&file.path, too_large("file size", limits::FILE_BYTES)));
            }
            let mut content = Vec::with_capacity(file.stamp.bytes as usize + 1);
            File::open(&file.path)
                .and_then(|opened| opened.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut content))
                .map_err(ReadError::io(&file.path))?;
            total += content.len();
            if total > limits::POLICY_BYTES {
                return Err(ReadError::refused(&self.given, too_large("total size", limits::POLICY_BYTES)));
            }
            sources = sources.with(&file.name, content);
        }
        Ok(sources)
    }
}
