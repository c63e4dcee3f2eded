//! The files that a policy has on disk at one moment.

#[cfg(feature = "sidecar")]
use std::fs;
use std::fs::Metadata;
#[cfg(unix)]
use std::os::unix::fs::MetadataExt as _;
#[cfg(feature = "sidecar")]
use std::path::Path;
use std::path::PathBuf;
use std::time::SystemTime;

/// The link in a ConfigMap or Secret volume that the kubelet swaps to change all files at once.
pub(crate) const VOLUME_DATA: &str = "..data";
pub(super) const CHECKSUMS: &str = "SHA256SUMS";

/// What a file in a policy folder is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum FileKind {
    Policy,
    /// Policy tests, such as `roles.test.yaml`.
    Test,
    /// A `SHA256SUMS` file.
    Checksums,
}

impl FileKind {
    /// What a file in a policy folder is, by its path there. `None` for one that is ignored.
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
    pub file_id: FileId,
}

/// Which file it is, by whatever path it is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FileId {
    device: u64,
    inode: u64,
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Self {
        #[cfg(unix)]
        let file_id = FileId { device: metadata.dev(), inode: metadata.ino() };
        #[cfg(not(unix))]
        let file_id = FileId { device: 0, inode: 0 };
        Self { bytes: metadata.len(), modified: metadata.modified().ok(), file_id }
    }
}

/// One file of a [`Listing`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ListedFile {
    /// Its path within the policy.
    pub name: String,
    pub kind: FileKind,
    /// Where it is, with all links followed.
    pub path: PathBuf,
    pub stamp: Stamp,
    /// The name of an earlier entry that leads to the same file.
    pub same_as: Option<String>,
}

#[cfg(feature = "sidecar")]
impl ListedFile {
    /// Whether a path leads to this very file.
    pub fn is_at(&self, path: &Path) -> bool {
        fs::metadata(path).is_ok_and(|metadata| Stamp::of(&metadata).file_id == self.stamp.file_id)
    }
}

/// The files of a policy, without their contents. Two listings are equal if nothing changed between them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Listing {
    /// The path that the user gave.
    pub given: PathBuf,
    /// The real folders that were listed. A policy of one file has none.
    pub folders: Vec<PathBuf>,
    pub files: Vec<ListedFile>,
}
