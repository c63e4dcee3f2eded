//! Applies a delta's splices to a policy's files.

use std::collections::BTreeMap;

use crate::base::limits;
use crate::base::sources::Sources;
use crate::base::text::{Quoted, has_invisible};
use crate::format::files::FileKind;
use crate::transport::api::Splice;

/// A policy's files, while splices are applied to them. After an error they are incomplete, so drop it.
#[derive(Default)]
pub(crate) struct DeltaAssembler {
    files: BTreeMap<String, Vec<u8>>,
    /// The size of all names and contents.
    bytes: usize,
}

impl DeltaAssembler {
    /// Starts from the files of the delta's base revision.
    pub fn from_base(base: Sources) -> Self {
        let bytes = base.files.iter().map(|(name, content)| name.len() + content.len()).sum();
        Self { files: base.files, bytes }
    }

    /// Applies the splices in order. Each one's offset is into the file as those before have left it.
    pub fn apply(&mut self, splices: &[Splice]) -> Result<(), String> {
        for splice in splices {
            self.apply_one(splice).map_err(|error| format!("file {} {error}", Quoted(&splice.file)))?;
        }
        Ok(())
    }

    /// Splices come from the network, so the limits are checked before the file grows.
    fn apply_one(&mut self, splice: &Splice) -> Result<(), String> {
        let Splice { file, offset, delete, insert, remove } = splice;
        if !is_safe_name(file) {
            return Err("does not have a policy file's name".into());
        }
        let mut content = self.take_file(file);
        if *remove {
            return Ok(());
        }
        let end = match offset.checked_add(*delete) {
            Some(end) if end <= content.len() as u64 => end,
            _ => return Err("is spliced beyond its end".into()),
        };
        self.bytes += file.len() + content.len() - *delete as usize + insert.len();
        // This file is not among `self.files` at the moment, and needs a place too.
        if self.bytes > limits::POLICY_BYTES || self.files.len() >= limits::FOLDER_ENTRIES {
            return Err(format!(
                "takes the policy over the limit of {} MiB or {} files",
                limits::POLICY_BYTES >> 20,
                limits::FOLDER_ENTRIES
            ));
        }
        content.splice(*offset as usize..end as usize, insert.iter().copied());
        self.files.insert(file.clone(), content);
        Ok(())
    }

    /// Removes a file and returns its content. One that does not exist is empty.
    fn take_file(&mut self, name: &str) -> Vec<u8> {
        let Some(content) = self.files.remove(name) else { return Vec::new() };
        self.bytes -= name.len() + content.len();
        content
    }

    /// The files as they stand, with no digest to vouch for them.
    pub fn into_sources(self) -> Sources {
        Sources { files: self.files }
    }

    /// The files, if they have the digest that the update states.
    pub fn finish(self, expected_digest: &[u8]) -> Result<Sources, String> {
        let sources = self.into_sources();
        let digest = sources.digest();
        if digest.as_bytes() != expected_digest {
            return Err(format!("the policy's digest is {digest}, not the one stated"));
        }
        Ok(sources)
    }
}

/// Whether an export could write the file inside its folder, and a load would read it back.
fn is_safe_name(name: &str) -> bool {
    name.len() <= limits::ID_BYTES
        && FileKind::of(name) == Some(FileKind::Policy)
        && !name.contains('\\')
        && !has_invisible(name)
        && name.split('/').all(|part| !part.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bad_splices_are_refused() {
        let splice = |file: &str, offset, delete| Splice { file: file.into(), offset, delete, ..Splice::default() };
        let names =
            ["../a.yaml", "/a.yaml", "a//b.yaml", ".a.yaml", "a.test.yaml", "a.txt", "a\\b.yaml", "a\n.yaml", ""];
        let bad_names = names.map(|name| splice(name, 0, 0));
        let bad_ranges = [splice("a.yaml", 1, 0), splice("a.yaml", 1, u64::MAX)];
        for bad in bad_names.into_iter().chain(bad_ranges) {
            assert!(DeltaAssembler::default().apply(std::slice::from_ref(&bad)).is_err(), "{bad:?}");
        }
    }
}
