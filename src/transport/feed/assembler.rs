//! Applies a delta's splices to a policy's files.

use std::collections::BTreeMap;

use crate::base::limits;
use crate::base::sources::Sources;
use crate::base::text::{Quoted, has_invisible};
use crate::format::files::FileKind;
use crate::transport::api::Splice;

/// A policy that splices are being applied to. It yields nothing until its digest is confirmed.
#[derive(Default)]
pub(crate) struct DeltaAssembler {
    files: BTreeMap<String, Vec<u8>>,
    bytes: usize,
}

impl DeltaAssembler {
    pub fn on(base: Sources) -> Self {
        Self { bytes: base.files.iter().map(|(name, content)| name.len() + content.len()).sum(), files: base.files }
    }

    pub fn apply(&mut self, splices: &[Splice]) -> Result<(), String> {
        for Splice { file, offset, delete, insert, remove } in splices {
            let fault = |what: &str| format!("file {} {what}", Quoted(file));
            if !is_safe_name(file) {
                return Err(fault("does not have a policy file's name"));
            }
            let mut content =
                self.files.remove(file).inspect(|content| self.bytes -= file.len() + content.len()).unwrap_or_default();
            if *remove {
                continue;
            }
            let end = offset
                .checked_add(*delete)
                .filter(|end| *end <= content.len() as u64)
                .ok_or_else(|| fault("is spliced beyond its end"))?;
            self.bytes += file.len() + content.len() - *delete as usize + insert.len();
            if self.bytes > limits::POLICY_BYTES || self.files.len() >= limits::FOLDER_ENTRIES {
                return Err(fault(&format!(
                    "takes the policy over the limit of {} MiB or {} files",
                    limits::POLICY_BYTES >> 20,
                    limits::FOLDER_ENTRIES
                )));
            }
            content.splice(*offset as usize..end as usize, insert.iter().copied());
            self.files.insert(file.clone(), content);
        }
        Ok(())
    }

    /// The files as they stand, with no digest to vouch for them.
    pub fn into_sources(self) -> Sources {
        Sources { files: self.files }
    }

    pub fn finish(self, expected: &[u8]) -> Result<Sources, String> {
        let sources = self.into_sources();
        match sources.digest() {
            digest if digest.as_bytes() == expected => Ok(sources),
            digest => Err(format!("the policy's digest is {digest}, not the one stated")),
        }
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
        for bad in names
            .map(|name| splice(name, 0, 0))
            .into_iter()
            .chain([splice("a.yaml", 1, 0), splice("a.yaml", 1, u64::MAX)])
        {
            assert!(DeltaAssembler::default().apply(std::slice::from_ref(&bad)).is_err(), "{bad:?}");
        }
    }
}
