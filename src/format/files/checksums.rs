//! Checks policy files against a `SHA256SUMS` file, as `sha256sum` writes it.

use std::collections::BTreeMap;

use super::{FileKind, Listing};
use crate::base::sources::{Digest, Sources};
use crate::base::text::Quoted;
use crate::format::syntax::text_of_file;

/// The length of a SHA-256 hash in hexadecimal.
const HASH_DIGITS: usize = 64;

/// Requires that the policy files in and below the folder of `sums_name` are exactly those listed.
/// For a policy of one file, only that file's line matters.
pub(super) fn verify(listing: &Listing, sources: &Sources, sums_name: &str, sums: &[u8]) -> Result<(), String> {
    let folder = match sums_name.rfind('/') {
        Some(slash) => &sums_name[..=slash],
        None => "",
    };
    let sums_text = text_of_file(sums).unwrap_or_else(|_| String::from_utf8_lossy(sums));
    let mut listed_hashes = parse(&sums_text, folder)?;
    let actual_hashes: BTreeMap<_, _> =
        sources.iter().map(|(name, content)| (name, Digest::of(content).to_string())).collect();

    for file in &listing.files {
        if file.kind != FileKind::Policy || !file.name.starts_with(folder) {
            continue;
        }
        // A file with two names is in the sources under the first. The second may be listed, but need not be.
        let name_in_sources = file.same_as.as_ref().unwrap_or(&file.name);
        let actual = actual_hashes.get(name_in_sources.as_str());
        match listed_hashes.remove(&file.name) {
            Some(listed) if Some(&listed) != actual => {
                return Err(format!("{} has another checksum", Quoted(&file.name)));
            }
            None if file.same_as.is_none() => return Err(format!("{} is not listed", Quoted(&file.name))),
            _ => {}
        }
    }

    let is_single_file = listing.folders.is_empty();
    if is_single_file {
        return Ok(());
    }
    // The lines that are left matched no file.
    match listed_hashes.keys().find(|name| FileKind::of(name) == Some(FileKind::Policy)) {
        Some(name) => Err(format!("{} is missing", Quoted(name))),
        None => Ok(()),
    }
}

/// The hash of each listed file, by its name within the policy.
fn parse(sums: &str, folder: &str) -> Result<BTreeMap<String, String>, String> {
    let mut hashes = BTreeMap::new();
    for (line, number) in sums.trim_start_matches('\u{feff}').lines().zip(1..) {
        if line.trim().is_empty() || line.starts_with('#') {
            continue;
        }
        let (hash, rest) = match line.split_once(' ') {
            Some((hash, rest)) if is_hash(hash) => (hash, rest),
            _ => return Err(format!("line {number} is not a SHA-256 checksum and a file name")),
        };
        // `sha256sum` puts a space before the name in text mode, and `*` in binary mode.
        let path = rest.strip_prefix([' ', '*']).unwrap_or(rest).trim_end();
        let name = path.strip_prefix("./").unwrap_or(path);
        hashes.insert(format!("{folder}{name}"), hash.to_ascii_lowercase());
    }
    Ok(hashes)
}

fn is_hash(text: &str) -> bool {
    text.len() == HASH_DIGITS && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}
