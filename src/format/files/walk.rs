//! Finds the files of a policy, through symbolic links and Kubernetes volumes.

use std::fs;
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::ReadError;
use super::listing::{CHECKSUMS, FileKind, ListedFile, Listing, Stamp, VOLUME_DATA};
use crate::base::limits;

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
