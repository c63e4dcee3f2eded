//! Finds the files of a policy, through symbolic links and Kubernetes volumes.
//!
//! The walk is depth first, in order of name. Leaving a file out can widen access, since it may be the one that
//! disables a user. So whatever may be a policy file, or a folder with one, is either listed or an error.
//!
//! In a ConfigMap or Secret volume, the files are in a hidden folder that the link `..data` points to, and each
//! visible name is a link through `..data`. The kubelet swaps `..data` in one step, but adds and removes the visible
//! links only afterwards. So the walk lists `..data` itself, under the visible names, and skips the links.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::ReadError;
use super::listing::{CHECKSUMS, FileKind, ListedFile, Listing, Stamp, VOLUME_DATA};
use crate::base::limits;

impl Listing {
    /// Lists a folder tree, or a single file and any `SHA256SUMS` beside it.
    pub fn of(given: &Path) -> Result<Self, ReadError> {
        let mut walk = Walk::default();
        walk.listing.given = given.into();
        let metadata = fs::metadata(given).map_err(ReadError::io(given))?;
        if metadata.is_dir() {
            walk.add_folder(given, "", 0)?;
        } else {
            let name = given.file_name().unwrap_or_default().to_string_lossy();
            walk.add_file(given, name.into(), FileKind::Policy)?;
            let checksums = given.with_file_name(CHECKSUMS);
            if checksums.is_file() {
                walk.add_file(&checksums, CHECKSUMS.into(), FileKind::Checksums)?;
            }
        }
        Ok(walk.listing)
    }
}

/// A listing in the making.
#[derive(Default)]
struct Walk {
    listing: Listing,
    /// The name by which each file was first reached.
    first_names: HashMap<FileKey, String>,
    /// The real folders that the walk is in. A link back to one of them is not followed.
    ancestors: Vec<PathBuf>,
    /// How many files and folders have been seen, of any kind.
    entry_count: usize,
}

/// Names are for the same file if they lead to one real path, and are of one kind.
#[derive(PartialEq, Eq, Hash)]
struct FileKey {
    real_path: PathBuf,
    kind: FileKind,
}

impl Walk {
    /// `prefix` is the folder's name within the policy, with its last `/`.
    fn add_folder(&mut self, path: &Path, prefix: &str, depth: usize) -> Result<(), ReadError> {
        if depth > limits::NESTING {
            return Err(ReadError::refused(path, format!("is over the nesting limit of {}", limits::NESTING)));
        }
        let folder = fs::canonicalize(path).map_err(ReadError::io(path))?;
        if self.ancestors.contains(&folder) {
            return Ok(());
        }
        self.listing.folders.push(folder.clone());

        let volume_data = folder.join(VOLUME_DATA);
        let is_volume = volume_data.is_symlink();
        if is_volume {
            self.add_folder(&volume_data, prefix, depth + 1)?;
        }

        let mut entries = entry_names(&folder).map_err(ReadError::io(path))?;
        self.entry_count += entries.len();
        if self.entry_count > limits::FOLDER_ENTRIES {
            let reason = format!("is over the limit of {} files and folders", limits::FOLDER_ENTRIES);
            return Err(ReadError::refused(&self.listing.given, reason));
        }
        entries.sort();

        self.ancestors.push(folder.clone());
        for entry in &entries {
            if entry.as_encoded_bytes().starts_with(b".") {
                continue;
            }
            let entry_path = folder.join(entry);
            if is_volume {
                if is_volume_link_or_gone(&entry_path) {
                    continue;
                }
                // Anything else counts too, such as a volume that is mounted inside this one, but needs its own name.
                if volume_data.join(entry).exists() {
                    return Err(ReadError::refused(&entry_path, "is also in `..data`"));
                }
            }
            self.add_entry(entry_path, entry, prefix, depth)?;
        }
        self.ancestors.pop();
        Ok(())
    }

    /// Adds one entry of the folder that has this `prefix` and `depth`, unless it is a file of no known kind.
    fn add_entry(&mut self, path: PathBuf, entry: &OsStr, prefix: &str, depth: usize) -> Result<(), ReadError> {
        let name = format!("{prefix}{}", entry.to_string_lossy());
        let kind = FileKind::of(&name);
        let is_folder = match fs::metadata(&path) {
            Ok(metadata) => metadata.is_dir(),
            // Some other file was deleted during the walk. A broken link is not skipped: it may stand for a folder.
            Err(cause) if cause.kind() == ErrorKind::NotFound && kind.is_none() && !path.is_symlink() => return Ok(()),
            Err(cause) => return Err(ReadError::Io { path, cause }),
        };
        if is_folder {
            require_utf8(entry, &path)?;
            self.add_folder(&path, &format!("{name}/"), depth + 1)?;
        } else if let Some(kind) = kind {
            require_utf8(entry, &path)?;
            self.add_file(&path, name, kind)?;
        }
        Ok(())
    }

    fn add_file(&mut self, path: &Path, name: String, kind: FileKind) -> Result<(), ReadError> {
        let metadata = fs::metadata(path).map_err(ReadError::io(path))?;
        if !metadata.is_file() {
            return Err(ReadError::refused(path, "is not a regular file"));
        }
        let real_path = fs::canonicalize(path).map_err(ReadError::io(path))?;
        let key = FileKey { real_path: real_path.clone(), kind };
        let first_name = self.first_names.entry(key).or_insert_with(|| name.clone());
        let same_as = if *first_name == name { None } else { Some(first_name.clone()) };
        self.listing.files.push(ListedFile { name, kind, path: real_path, stamp: Stamp::of(&metadata), same_as });
        Ok(())
    }
}

fn entry_names(folder: &Path) -> io::Result<Vec<OsString>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        names.push(entry?.file_name());
    }
    Ok(names)
}

/// Whether an entry of a volume is one of the kubelet's links, or was removed since the folder was read.
fn is_volume_link_or_gone(path: &Path) -> bool {
    match fs::read_link(path) {
        Ok(target) => target.iter().any(|part| part == VOLUME_DATA),
        Err(cause) => cause.kind() == ErrorKind::NotFound,
    }
}

fn require_utf8(entry: &OsStr, path: &Path) -> Result<(), ReadError> {
    if entry.to_str().is_none() {
        return Err(ReadError::refused(path, "has a name that is not UTF-8"));
    }
    Ok(())
}
