//! Asks the system whether a process has a file open for writing.
//!
//! This needs `/proc`, and sees only the processes that this one may inspect. For a policy, file
//! events cover the others, from the moment that their folder is watched.

use std::fs::{self, DirEntry};
use std::os::unix::fs::PermissionsExt as _;
use std::path::Path;

use foldhash::HashMap;

use crate::format::files::ListedFile;

/// The bit that the link `/proc/PID/fd/N` has if the descriptor can write.
const OWNER_WRITE: u32 = 0o200;

/// One of the files that is open for writing, if any is.
pub(crate) fn find_open_for_writing<'f>(files: &[&'f ListedFile]) -> Option<&'f ListedFile> {
    let by_path: HashMap<_, _> = files.iter().map(|file| (file.path.as_path(), *file)).collect();
    for descriptor in descriptors() {
        // Comparing paths first avoids touching unrelated files, which may be on a hung mount.
        let Ok(target) = fs::read_link(descriptor.path()) else { continue };
        let Some(&file) = by_path.get(target.as_path()) else { continue };
        if can_write(&descriptor) && file.is_at(&descriptor.path()) {
            return Some(file);
        }
    }
    None
}

/// Whether the file is open for writing.
pub(crate) fn is_open_for_writing(path: &Path) -> bool {
    let Ok(path) = fs::canonicalize(path) else { return false };
    descriptors().any(|descriptor| points_to(&descriptor, &path) && can_write(&descriptor))
}

fn points_to(descriptor: &DirEntry, path: &Path) -> bool {
    fs::read_link(descriptor.path()).is_ok_and(|target| target == path)
}

/// Every `/proc/PID/fd/N`.
fn descriptors() -> impl Iterator<Item = DirEntry> {
    entries(Path::new("/proc")).filter(is_process).flat_map(|process| entries(&process.path().join("fd")))
}

fn is_process(entry: &DirEntry) -> bool {
    entry.file_name().as_encoded_bytes().iter().all(u8::is_ascii_digit)
}

/// Errors are skipped: a process may end at any time, or belong to another user.
fn entries(folder: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

fn can_write(descriptor: &DirEntry) -> bool {
    descriptor.metadata().is_ok_and(|link| link.permissions().mode() & OWNER_WRITE != 0)
}
