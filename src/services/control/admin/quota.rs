//! Limits how much the admin API may add to a policy, since every sidecar has to hold it.
//!
//! A few lines of YAML aliases can stand for many megabytes, so an entry counts with its aliases expanded. Only growth
//! counts, so a policy that was published larger can still be edited. Nothing here applies when a revision is loaded.

use std::collections::BTreeMap;

use tonic::Status;

use super::draft::{ADMIN_FILE, Draft, Entry, id_of, scope_of};
use crate::analysis::diff::{Diff, Direction};
use crate::base::limits;
use crate::base::sources::Sources;
use crate::base::text::Quoted;
use crate::format::syntax::Node;

/// What a value counts for besides its text, as it does toward the alias limit.
const VALUE_BYTES: usize = 16;
/// A sync may add this many times the length of its export, which only aliases can exceed.
const EXPORT_EXPANSION: usize = 16;
/// What a request that only takes access away may add where there is no room. Switching a binding off adds a key.
const REVOCATION_BYTES: usize = 64 << 10;
/// The size past which [`ADMIN_FILE`] takes only revocations and syncs. The rest of the file limit is kept for those.
const ADMIN_FILE_BYTES: usize = limits::FILE_BYTES / 2;

/// The size of a value with its aliases expanded.
pub(super) fn expanded_size(node: &Node) -> usize {
    let mut size = VALUE_BYTES + node.text().map_or(0, str::len);
    for item in node.items() {
        size += expanded_size(item);
    }
    for (key, value) in node.pairs() {
        size += expanded_size(key) + expanded_size(value);
    }
    size
}

/// What the edits of one request have added so far. Disabling, enabling, deleting and removing members do not count.
#[derive(Default)]
pub(super) struct Growth {
    /// `None` if no edit counts. One that adds nothing may still move an entry to another scope.
    by_edits: Option<usize>,
    by_syncs: Option<usize>,
    /// The length of the syncs' exports.
    export_bytes: usize,
}

impl Growth {
    /// Counts an edit that writes `new_size` bytes in place of `old_size`.
    pub fn add_edit(&mut self, old_size: usize, new_size: usize) -> Result<(), Status> {
        let added = new_size.saturating_sub(old_size);
        if added > limits::EDIT_GROWTH_BYTES {
            return Err(over_quota("the edit would add", added, limits::EDIT_GROWTH_BYTES, "one edit"));
        }
        let total = self.by_edits.unwrap_or(0) + added;
        if total > limits::REQUEST_GROWTH_BYTES {
            return Err(over_quota("the edits would add", total, limits::REQUEST_GROWTH_BYTES, "one request"));
        }
        self.by_edits = Some(total);
        Ok(())
    }

    /// Counts a sync. A company's groups may be of any size, as long as the export spells them out.
    pub fn add_sync(&mut self, old_size: usize, new_size: usize, export: &str) -> Result<(), Status> {
        let total = self.by_syncs.unwrap_or(0) + new_size.saturating_sub(old_size);
        self.export_bytes += export.len();
        let quota = limits::REQUEST_GROWTH_BYTES.max(self.export_bytes * EXPORT_EXPANSION);
        if total > quota {
            return Err(over_quota("the sync would add", total, quota, "an export of this length"));
        }
        self.by_syncs = Some(total);
        Ok(())
    }

    /// Takes the syncs out of the count, before the checks below.
    ///
    /// This is for a caller who governs the members of groups at the root. Their sync carries the whole company's
    /// revocations, so one project's entries must not stop it.
    pub fn exempt_syncs(&mut self) {
        self.by_syncs = None;
    }

    /// Looks for a scope that the request makes grow past its quota.
    pub fn check_scopes(&self, draft: &Draft<'_>) -> Result<Room, Status> {
        let mut room = Room::Enough;
        if self.by_edits.is_none() && self.by_syncs.is_none() {
            return Ok(room);
        }
        let before = sizes_by_scope(draft.stored_entries().iter());
        for (scope, size) in sizes_by_scope(draft.all_entries()) {
            let old_size = before.get(&scope).copied().unwrap_or(0);
            if scope != "/" && size > old_size.max(limits::SCOPE_BYTES) {
                let subject = format!("scope {} would hold", Quoted(&scope));
                room = Room::lacking(size - old_size, over_quota(&subject, size, limits::SCOPE_BYTES, "one scope"))?;
            }
        }
        Ok(room)
    }

    /// Keeps those who may add scopes, each with a quota of its own, from filling the file that a disable is written to.
    pub fn check_admin_file(&self, old: &Sources, new: &Sources) -> Result<Room, Status> {
        let [before, after] = [old, new].map(|sources| sources.files.get(ADMIN_FILE).map_or(0, Vec::len));
        let added = self.by_edits.unwrap_or(0) + self.by_syncs.unwrap_or(0);
        if added == 0 || after <= before.max(ADMIN_FILE_BYTES) {
            return Ok(Room::Enough);
        }
        let message = format!(
            "`{ADMIN_FILE}` would be over its quota of {} MiB; delete entries, or publish them in other files",
            ADMIN_FILE_BYTES >> 20
        );
        Room::lacking(added, Status::failed_precondition(message))
    }
}

/// Whether a request fits.
#[must_use]
pub(super) enum Room {
    Enough,
    /// It adds a little too much. The error applies unless the request turns out to be a revocation.
    OnlyForRevocation(Status),
}

impl Room {
    /// For a request that adds bytes where there is no room. More than a revocation may add fails before it is compiled.
    fn lacking(added: usize, error: Status) -> Result<Self, Status> {
        if added > REVOCATION_BYTES {
            return Err(error);
        }
        Ok(Self::OnlyForRevocation(error))
    }

    /// Fails unless the request fits, or its diff has losses and nothing else.
    pub fn require(self, diff: &Diff) -> Result<(), Status> {
        let has = |direction| diff.changes.iter().any(|change| change.direction == direction);
        match self {
            Self::OnlyForRevocation(error) if has(Direction::Gain) || !has(Direction::Loss) => Err(error),
            _ => Ok(()),
        }
    }
}

fn sizes_by_scope<'d>(entries: impl Iterator<Item = &'d Entry>) -> BTreeMap<String, usize> {
    let mut sizes = BTreeMap::new();
    for entry in entries {
        *sizes.entry(owning_scope(entry).to_owned()).or_default() += expanded_size(entry.node());
    }
    sizes
}

/// The scope whose admins add an entry. For a scope, that is its parent.
fn owning_scope(entry: &Entry) -> &str {
    if entry.list() != "scopes" {
        return scope_of(entry.node());
    }
    match id_of(entry.node()).rsplit_once('/') {
        Some((parent, _)) if !parent.is_empty() => parent,
        _ => "/",
    }
}

fn over_quota(subject: &str, bytes: usize, quota: usize, quota_of: &str) -> Status {
    Status::failed_precondition(format!(
        "{subject} {bytes} bytes, which is over the quota of {} MiB for {quota_of}; \
         YAML aliases count expanded, and each value counts {VALUE_BYTES} bytes besides its text",
        quota >> 20
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_admin_file_takes_only_what_may_be_a_revocation() {
        let full = Sources::new().with(ADMIN_FILE, vec![0; ADMIN_FILE_BYTES]);
        let fuller = Sources::new().with(ADMIN_FILE, vec![0; ADMIN_FILE_BYTES + 1]);
        let mut growth = Growth::default();
        assert!(matches!(growth.check_admin_file(&full, &fuller), Ok(Room::Enough)));
        growth.add_edit(0, REVOCATION_BYTES).unwrap();
        assert!(matches!(growth.check_admin_file(&full, &fuller), Ok(Room::OnlyForRevocation(_))));
        growth.add_edit(0, 1).unwrap();
        assert!(growth.check_admin_file(&full, &fuller).is_err());
        assert!(matches!(growth.check_admin_file(&fuller, &full), Ok(Room::Enough)));
    }
}
