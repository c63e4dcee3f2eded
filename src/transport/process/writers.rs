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

pub(crate) fn find_open<'f>(files: &[&'f ListedFile]) -> Option<&'f ListedFile> {
    let by_path: HashMap<_, _> = files.iter().map(|file| (file.path.as_path(), *file)).collect();
    descriptors().find_map(|descriptor| {
        // Comparing paths first avoids touching unrelated files, which may be on a hung mount.
        let file = *by_path.get(fs::read_link(descriptor.path()).ok()?.as_path())?;
        (can_write(&descriptor) && file.is_at(&descriptor.path())).then_some(file)
    })
}

pub(crate) fn is_open(path: &Path) -> bool {
    let Ok(path) = fs::canonicalize(path) else { return false };
    let leads_there = |descriptor: &DirEntry| fs::read_link(descriptor.path()).is_ok_and(|target| target == path);
    descriptors().any(|descriptor| leads_there(&descriptor) && can_write(&descriptor))
}

/// Every `/proc/PID/fd/N`.
fn descriptors() -> impl Iterator<Item = DirEntry> {
    let is_process = |entry: &DirEntry| entry.file_name().as_encoded_bytes().iter().all(u8::is_ascii_digit);
    entries(Path::new("/proc")).filter(is_process).flat_map(|process| entries(&process.path().join("fd")))
}

fn entries(folder: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

fn can_write(descriptor: &DirEntry) -> bool {
    descriptor.metadata().is_ok_and(|link| link.permissions().mode() & OWNER_WRITE != 0)
}
