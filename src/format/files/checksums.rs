//! Checks policy files against a `SHA256SUMS` file, as `sha256sum` writes it.

use std::collections::BTreeMap;

use super::{FileKind, Listing};
use crate::base::sources::{Digest, Sources};
use crate::base::text::Quoted;
use crate::format::syntax::text_of_file;

/// Requires that the policy files in and below the folder of `sums_name` are exactly those listed.
/// For a policy of one file, only that file's line matters.
pub(super) fn verify(listing: &Listing, sources: &Sources, sums_name: &str, sums: &[u8]) -> Result<(), String> {
    let folder = &sums_name[..sums_name.rfind('/').map_or(0, |slash| slash + 1)];
    let one_file = listing.folders.is_empty();
    let mut expected = parse(&text_of_file(sums).unwrap_or_else(|_| String::from_utf8_lossy(sums)), folder)?;
    let digests: BTreeMap<_, _> =
        sources.iter().map(|(name, content)| (name, Digest::of(content).to_string())).collect();

    for file in listing.files.iter().filter(|file| file.kind == FileKind::Policy && file.name.starts_with(folder)) {
        let actual = digests.get(file.same_as.as_ref().unwrap_or(&file.name).as_str());
        match expected.remove(&file.name) {
            Some(hash) if Some(&hash) != actual => return Err(format!("{} has another checksum", Quoted(&file.name))),
            None if file.same_as.is_none() => return Err(format!("{} is not listed", Quoted(&file.name))),
            _ => {}
        }
    }
    match expected.keys().find(|name| !one_file && FileKind::of(name) == Some(FileKind::Policy)) {
        Some(name) => Err(format!("{} is missing", Quoted(name))),
        None => Ok(()),
    }
}

/// The hash of each listed file, by its name within the policy.
fn parse(sums: &str, folder: &str) -> Result<BTreeMap<String, String>, String> {
    let lines = sums.trim_start_matches('\u{feff}').lines().zip(1..);
    let entries = lines.filter(|(line, _)| !line.trim().is_empty() && !line.starts_with('#')).map(|(line, number)| {
        let (hash, name) = line
            .split_once(' ')
            .filter(|(hash, _)| hash.len() == 64 && hash.bytes().all(|byte| byte.is_ascii_hexdigit()))
            .ok_or_else(|| format!("line {number} is not a SHA-256 checksum and a file name"))?;
        let name = name.strip_prefix([' ', '*']).unwrap_or(name).trim_end();
        Ok((format!("{folder}{}", name.strip_prefix("./").unwrap_or(name)), hash.to_ascii_lowercase()))
    });
    entries.collect()
}
