//! The named files that make up one policy, wherever they came from.

use std::collections::BTreeMap;
use std::fmt;

use sha2::{Digest as _, Sha256};

/// The files of one policy, in memory.
///
/// A file whose name ends in `.json` is read as JSON, and any other as YAML.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sources {
    pub(crate) files: BTreeMap<String, Vec<u8>>,
}

impl Sources {
    /// A policy with no files.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a file, or replaces the one with that name.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, content: impl Into<Vec<u8>>) -> Self {
        self.files.insert(name.into(), content.into());
        self
    }

    /// Each file's name and content, sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.files.iter().map(|(name, content)| (name.as_str(), content.as_slice()))
    }

    /// The SHA-256 of the files in name order. Each name and each content is preceded by its
    /// length in eight big-endian bytes.
    pub fn digest(&self) -> Digest {
        let mut hash = Sha256::new();
        for (name, content) in self.iter() {
            for part in [name.as_bytes(), content] {
                hash.update((part.len() as u64).to_be_bytes());
                hash.update(part);
            }
        }
        Digest(hash.finalize().into())
    }
}

/// A SHA-256 hash. It prints in hexadecimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Digest([u8; 32]);

impl Digest {
    /// The hash itself.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    pub(crate) fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}
