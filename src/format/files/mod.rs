//! Reads a policy from a file or folder as one consistent set.

mod checksums;
mod listing;
mod walk;

use std::fs::File;
use std::io::{self, Read as _};
use std::path::{Path, PathBuf};

#[cfg(feature = "sidecar")]
pub(crate) use listing::{FileId, ListedFile, Stamp, VOLUME_DATA};
pub(crate) use listing::{FileKind, Listing};

use crate::base::limits;
use crate::base::sources::Sources;
use crate::base::text::{Escaped, Quoted};

/// How often a read starts over because the files changed under it.
const READ_ATTEMPTS: usize = 20;

/// Why a policy could not be read from disk.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The operating system refused.
    #[error("cannot read {}: {cause}", quote_path(path))]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The files are there, but are not a policy that may be loaded.
    #[error("{} {fault}", quote_path(path))]
    Refused {
        /// The file or folder.
        path: PathBuf,
        /// What is wrong with it.
        fault: String,
    },
}

/// Unlike [`Quoted`], this never cuts: the end of a path is what tells files apart.
fn quote_path(path: &Path) -> String {
    format!("`{}`", Escaped(&path.to_string_lossy()))
}

impl ReadError {
    /// For `map_err`.
    fn io(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { path: path.into(), cause }
    }

    pub(crate) fn refused(path: &Path, reason: impl Into<String>) -> Self {
        Self::Refused { path: path.into(), fault: reason.into() }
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
///
/// A listing has each file's size, time and inode, so two equal ones show that no file was added, removed, written
/// or replaced in between. That keeps out a mix of two versions, and a folder that is being deleted after a swap.
/// An error may come from such a change too. So one from `read` counts only between equal listings, and one from
/// listing only if the next attempt also fails.
pub(crate) fn read_consistent<T>(
    path: &Path,
    mut read: impl FnMut(&Listing) -> Result<T, ReadError>,
) -> Result<T, ReadError> {
    let mut latest = Listing::of(path);
    for _ in 0..READ_ATTEMPTS {
        let Ok(before) = latest else {
            let retried = Listing::of(path)?;
            latest = Ok(retried);
            continue;
        };
        let result = read(&before);
        latest = Listing::of(path);
        if latest.as_ref().is_ok_and(|after| *after == before) {
            return result;
        }
    }
    Err(ReadError::refused(path, "kept changing while it was read"))
}

impl Listing {
    /// The policy files' contents, checked against any `SHA256SUMS`.
    pub fn policy(&self) -> Result<Sources, ReadError> {
        let sources = self.contents(FileKind::Policy)?;
        if sources.files.is_empty() {
            return Err(ReadError::refused(&self.given, "holds no policy files (`.yaml`, `.yml` or `.json`)"));
        }
        for (name, sums) in self.contents(FileKind::Checksums)?.iter() {
            if let Err(mismatch) = checksums::verify(self, &sources, name, sums) {
                return Err(ReadError::refused(&self.given, format!("does not match {}: {mismatch}", Quoted(name))));
            }
        }
        Ok(sources)
    }

    /// The contents of the files of one kind. A file that links lead to twice is read once.
    pub fn contents(&self, kind: FileKind) -> Result<Sources, ReadError> {
        let mut sources = Sources::new();
        let mut total_bytes = 0;
        for file in &self.files {
            if file.kind != kind || file.same_as.is_some() {
                continue;
            }
            let content = read_file(&file.path, file.stamp.bytes)?;
            total_bytes += content.len();
            if total_bytes > limits::POLICY_BYTES {
                return Err(over_limit(&self.given, "total size", limits::POLICY_BYTES));
            }
            sources = sources.with(&file.name, content);
        }
        Ok(sources)
    }
}

fn read_file(path: &Path, listed_bytes: u64) -> Result<Vec<u8>, ReadError> {
    let limit = limits::FILE_BYTES as u64;
    if listed_bytes > limit {
        return Err(over_limit(path, "file size", limits::FILE_BYTES));
    }
    let mut content = Vec::with_capacity(listed_bytes as usize + 1);
    let file = File::open(path).map_err(ReadError::io(path))?;
    // The file may have grown since it was listed. With one byte too many, it is rejected later and not taken as whole.
    file.take(limit + 1).read_to_end(&mut content).map_err(ReadError::io(path))?;
    Ok(content)
}

fn over_limit(path: &Path, limit_name: &str, limit_bytes: usize) -> ReadError {
    ReadError::refused(path, format!("is over the {limit_name} limit of {} MiB", limit_bytes >> 20))
}
