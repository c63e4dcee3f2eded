//! Asks the system whether a process has a file open for writing.
//!
//! This needs `/proc`, and sees only the processes that this one may inspect. File events cover
//! the others, from the moment that their folder is watched.

use std::fs;
use std::os::unix::fs::PermissionsExt as _;
use std::path::Path;

use foldhash::HashMap;

use crate::files::ListedFile;

/// The bit that the link `/proc/PID/fd/N` has if the descriptor can write.
const OWNER_WRITE: u32 = 0o200;

pub(super) fn find_open<'f>(files: &[&'f ListedFile]) -> Option<&'f ListedFile> {
    let by_path: HashMap<_, _> = files.iter().map(|file| (file.path.as_path(), *file)).collect();
    let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let processes =
        entries(Path::new("/proc")).filter(|entry| entry.file_name().as_encoded_bytes().iter().all(u8::is_ascii_digit));
    processes.flat_map(|process| entries(&process.path().join("fd"))).find_map(|descriptor| {
        // Comparing paths first avoids touching unrelated files, which may be on a hung mount.
        let file = *by_path.get(fs::read_link(descriptor.path()).ok()?.as_path())?;
        let writes = descriptor.metadata().ok()?.permissions().mode() & OWNER_WRITE != 0;
        (writes && file.is_at(&descriptor.path())).then_some(file)
    })
}
