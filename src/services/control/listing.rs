//! Lists the history and the fleet, in responses no larger than a gRPC client accepts by default.

use prost::Message as _;
use serde_json::{Value, json};
use tonic::Status;

use super::store::{Store, store_unavailable};
use crate::base::limits;
use crate::transport::api::{FleetResponse, HistoryEntry, HistoryRequest, HistoryResponse};
use crate::transport::paging::{count_fitting, entry_bytes};

const DEFAULT_HISTORY_ENTRIES: u32 = 100;
const MAX_HISTORY_ENTRIES: u32 = 1_000;
/// Half a page, since the console's view sends the entries as JSON, in which an audit record grows.
const HISTORY_BYTES: usize = limits::PAGE_BYTES / 2;
/// What each list of an abridged audit record may keep.
const AUDIT_LIST_BYTES: usize = 256 << 10;

/// Reads one page of the history, newest first.
pub(super) async fn read_history(store: &Store, request: HistoryRequest) -> Result<HistoryResponse, Status> {
    let limit = if request.limit == 0 { DEFAULT_HISTORY_ENTRIES } else { request.limit.min(MAX_HISTORY_ENTRIES) };
    let before = if request.before == 0 { u64::MAX } else { request.before };
    // One entry more tells whether there is a next page.
    let entries = store.history(before, limit + 1).await.map_err(store_unavailable)?;
    let audits = if request.whole_audits { LargeAudits::Keep } else { LargeAudits::Abridge };
    Ok(history_page(entries, limit as usize, audits))
}

/// What to do with an audit record that is larger than a page.
#[derive(PartialEq, Eq)]
enum LargeAudits {
    Keep,
    Abridge,
}

/// A page of the first entries: at most `limit`, and as many as fit. If any are left over, it says where to go on.
fn history_page(mut entries: Vec<HistoryEntry>, limit: usize, audits: LargeAudits) -> HistoryResponse {
    let available = entries.len();
    entries.truncate(limit);
    if audits == LargeAudits::Abridge {
        for entry in entries.iter_mut().filter(|entry| entry_bytes(*entry) > limits::PAGE_BYTES) {
            entry.audit = abridge_audit(&entry.audit);
        }
    }
    entries.truncate(count_fitting(&entries, HISTORY_BYTES, entry_bytes));
    let next_before = match entries.last() {
        Some(last) if entries.len() < available => last.revision,
        _ => 0,
    };
    HistoryResponse { entries, next_before }
}

/// The start of each list of an audit record, with a count of what is left out.
fn abridge_audit(audit: &str) -> String {
    let whole: Value = serde_json::from_str(audit).unwrap_or_default();
    let mut abridged = json!({});
    let mut left_out = 0;
    for key in ["changes", "notes"] {
        let list = whole[key].as_array().map(Vec::as_slice).unwrap_or_default();
        let kept = fitting_start(list);
        left_out += list.len() - kept.len();
        abridged[key] = json!(kept);
    }
    abridged["left_out"] = left_out.into();
    abridged.to_string()
}

/// As many of a list's first items as fit in [`AUDIT_LIST_BYTES`] of JSON.
fn fitting_start(list: &[Value]) -> &[Value] {
    let mut bytes = 0;
    for (index, item) in list.iter().enumerate() {
        bytes += item.to_string().len() + ",".len();
        if bytes > AUDIT_LIST_BYTES {
            return &list[..index];
        }
    }
    list
}

/// Shortens the sidecars' errors until the list fits.
///
/// Every sidecar stays listed and no error becomes empty, since a publisher who waits relies on both.
pub(super) fn fit_fleet(mut fleet: FleetResponse) -> FleetResponse {
    let mut length = fleet.sidecars.iter().map(|sidecar| sidecar.error.len()).max().unwrap_or(0);
    while length > 0 && fleet.encoded_len() > limits::PAGE_BYTES {
        length /= 2;
        for sidecar in fleet.sidecars.iter_mut().filter(|sidecar| sidecar.error.len() > length) {
            sidecar.error.truncate(sidecar.error.floor_char_boundary(length));
            sidecar.error.push('…');
        }
    }
    fleet
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::api::Follower;

    fn entry(revision: u64, changes: usize) -> HistoryEntry {
        let audit = json!({"changes": vec!["x".repeat(1_000); changes], "notes": ["a note"]}).to_string();
        HistoryEntry { revision, audit, ..HistoryEntry::default() }
    }

    #[test]
    fn a_page_of_history_ends_early_and_says_where_to_go_on() {
        let entries: Vec<_> = (1..=9).rev().map(|revision| entry(revision, 600)).collect();
        let page = history_page(entries.clone(), 100, LargeAudits::Abridge);
        assert_eq!(page.entries, entries[..3]);
        assert_eq!(page.next_before, 7);
        assert_eq!(history_page(entries[6..].to_vec(), 100, LargeAudits::Abridge).next_before, 0);
        assert_eq!(history_page(entries[6..].to_vec(), 2, LargeAudits::Abridge).next_before, 2);
    }

    #[test]
    fn a_huge_audit_record_is_abridged_unless_it_is_wanted_whole() {
        let huge = entry(1, 5_000);
        let page = history_page(vec![huge.clone()], 100, LargeAudits::Abridge);
        let audit: Value = serde_json::from_str(&page.entries[0].audit).unwrap();
        let kept = audit["changes"].as_array().unwrap().len();
        assert!(page.encoded_len() <= limits::PAGE_BYTES && kept > 0);
        assert_eq!(audit["left_out"], 5_000 - kept);
        assert_eq!(audit["notes"], json!(["a note"]));
        assert_eq!(history_page(vec![huge.clone()], 100, LargeAudits::Keep).entries, [huge]);
    }

    #[test]
    fn a_large_fleet_keeps_every_sidecar_and_a_sign_of_each_error() {
        let sidecar = Follower { name: "pod".into(), revision: 1, error: "é".repeat(500) };
        let fleet = fit_fleet(FleetResponse { sidecars: vec![sidecar; 10_000], ..FleetResponse::default() });
        assert!(fleet.encoded_len() <= limits::PAGE_BYTES);
        assert_eq!(fleet.sidecars.iter().filter(|sidecar| sidecar.error.starts_with("éé")).count(), 10_000);
    }
}
