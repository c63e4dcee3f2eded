//! Finds the files of a policy, through symbolic links and Kubernetes volumes.

use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use foldhash::HashMap;

use super::ReadError;
use crate::base::limits;

/// The link in a ConfigMap or Secret volume that the kubelet swaps to change all files at once.
pub(crate) const VOLUME_DATA: &str = "..data";
const CHECKSUMS: &str = "SHA256SUMS";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum FileKind {
    Policy,
    Test,
    Checksums,
}

impl FileKind {
    /// What a file in a policy folder is, by its path there.
    pub fn of(name: &str) -> Option<Self> {
        if name.split('/').any(|part| part.starts_with('.')) {
            return None;
        }
        if name.rsplit('/').next() == Some(CHECKSUMS) {
            return Some(Self::Checksums);
        }
        let name = name.to_ascii_lowercase();
        let stem = [".yaml", ".yml", ".json"].iter().find_map(|extension| name.strip_suffix(extension))?;
        Some(if stem.ends_with(".test") { Self::Test } else { Self::Policy })
    }
}

/// Changes whenever a file is written or replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub bytes: u64,
    modified: Option<SystemTime>,
    /// The device and inode.
    pub identity: (u64, u64),
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Self {
        #[cfg(unix)]
        let identity = (std::os::unix::fs::MetadataExt::dev(metadata), std::os::unix::fs::MetadataExt::ino(metadata));
        #[cfg(not(unix))]
        let identity = (0, 0);
        Self { bytes: metadata.len(), modified: metadata.modified().ok(), identity }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ListedFile {
    /// Its path within the policy.
    pub name: String,
    pub kind: FileKind,
    /// Where it really is.
    pub path: PathBuf,
    pub stamp: Stamp,
    /// The name of an earlier entry that leads to the same file.
    pub same_as: Option<String>,
}

#[cfg(feature = "sidecar")]
impl ListedFile {
    /// Whether a path leads to this very file.
    pub fn is_at(&self, path: &Path) -> bool {
        fs::metadata(path).is_ok_and(|metadata| Stamp::of(&metadata).identity == self.stamp.identity)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Listing {
    /// The path that the user gave.
    pub given: PathBuf,
    /// The real folders that were listed. A policy of one file has none.
    pub folders: Vec<PathBuf>,
    pub files: Vec<ListedFile>,
}

impl Listing {
    pub fn of(given: &Path) -> Result<Self, ReadError> {
        let mut walk = Walk { listing: Self { given: given.into(), ..Self::default() }, ..Walk::default() };
        let metadata = fs::metadata(given).map_err(ReadError::io(given))?;
        if metadata.is_dir() {
            walk.folder(given, "", 0)?;
        } else {
            let name = given.file_name().unwrap_or_default().to_string_lossy();
            walk.file(given, name.into(), FileKind::Policy)?;
            let checksums = given.with_file_name(CHECKSUMS);
            if checksums.is_file() {
                walk.file(&checksums, CHECKSUMS.into(), FileKind::Checksums)?;
            }
        }
        Ok(walk.listing)
    }
}

#[derive(Default)]
struct Walk {
    listing: Listing,
    names: HashMap<(PathBuf, FileKind), String>,
    ancestors: Vec<PathBuf>,
    entries: usize,
}

impl Walk {
    fn folder(&mut self, path: &Path, prefix: &str, depth: usize) -> Result<(), ReadError> {
        if depth > limits::NESTING {
            return Err(ReadError::refused(path, format!("is over the nesting limit of {}", limits::NESTING)));
        }
        let folder = fs::canonicalize(path).map_err(ReadError::io(path))?;
        if self.ancestors.contains(&folder) {
            return Ok(());
        }
        self.listing.folders.push(folder.clone());
        // The kubelet adds and removes the visible links only after the swap, so they can lag.
        let data = folder.join(VOLUME_DATA);
        let is_volume = data.is_symlink();
        if is_volume {
            self.folder(&data, prefix, depth + 1)?;
        }

        let entries = fs::read_dir(&folder).and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
        let mut entries: Vec<_> = entries.map_err(ReadError::io(path))?;
        self.entries += entries.len();
        if self.entries > limits::FOLDER_ENTRIES {
            let fault = format!("is over the limit of {} files and folders", limits::FOLDER_ENTRIES);
            return Err(ReadError::refused(&self.listing.given, fault));
        }
        entries.sort();
        self.ancestors.push(folder.clone());
        for entry in entries.iter().filter(|entry| !entry.as_encoded_bytes().starts_with(b".")) {
            let (path, name) = (folder.join(entry), format!("{prefix}{}", entry.to_string_lossy()));
            let kind = FileKind::of(&name);
            // Anything else beside them, such as a volume that is mounted inside this one, counts too.
            if is_volume {
                match fs::read_link(&path) {
                    Ok(target) if target.iter().any(|part| part == VOLUME_DATA) => continue,
                    Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => continue,
                    _ if data.join(entry).exists() => return Err(ReadError::refused(&path, "is also in `..data`")),
                    _ => {}
                }
            }
            match fs::metadata(&path) {
                Ok(metadata) if !metadata.is_dir() && kind.is_none() => {}
                Ok(_) if entry.to_str().is_none() => {
                    return Err(ReadError::refused(&path, "has a name that is not UTF-8"));
                }
                Ok(metadata) if metadata.is_dir() => self.folder(&path, &format!("{name}/"), depth + 1)?,
                Ok(_) => kind.map_or(Ok(()), |kind| self.file(&path, name, kind))?,
                // A broken link may stand for a folder, and leaving a file out can widen access.
                Err(cause) if kind.is_some() || path.is_symlink() => return Err(ReadError::Io { path, cause }),
                Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => {}
                Err(cause) => return Err(ReadError::Io { path, cause }),
            }
        }
        self.ancestors.pop();
        Ok(())
    }

    fn file(&mut self, path: &Path, name: String, kind: FileKind) -> Result<(), ReadError> {
        let metadata = fs::metadata(path).map_err(ReadError::io(path))?;
        if !metadata.is_file() {
            return Err(ReadError::refused(path, "is not a regular file"));
        }
        let path = fs::canonicalize(path).map_err(ReadError::io(path))?;
        let first = self.names.entry((path.clone(), kind)).or_insert_with(|| name.clone());
        let same_as = (*first != name).then(|| first.clone());
        self.listing.files.push(ListedFile { name, kind, path, stamp: Stamp::of(&metadata), same_as });
        Ok(())
    }
}
