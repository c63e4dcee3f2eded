//! The fuzz targets whose input is a gRPC message, or a field of one.

use prost::Message as _;

use crate::base::limits;
use crate::base::sources::Sources;
use crate::engine::decision::Query;
use crate::services::sidecar::wire;
use crate::transport::api::{BatchCheckRequest, CheckRequest, PageRequest, Revision, Update};
use crate::transport::feed::{DeltaAssembler, delta_updates};
use crate::transport::paging;

/// Any update applies or is rejected, the delta to its result leads there again, and no file's name leaves the folder.
pub(super) fn feed(input: &[u8]) {
    let Ok(update) = Update::decode(input) else { return };
    let base = Sources::new().with("a.yaml", "0123456789");
    let mut assembler = DeltaAssembler::from_base(base.clone());
    if assembler.apply(&update.splices).is_err() {
        return;
    }
    let target = assembler.into_sources();
    for (name, _) in target.iter() {
        assert!(!name.starts_with('/') && !name.contains("/."));
    }

    let mut follower = DeltaAssembler::from_base(base.clone());
    for update in delta_updates(1, &base, &target, Revision::default()) {
        assert!(follower.apply(&update.splices).is_ok());
    }
    assert!(follower.finish(target.digest().as_bytes()).is_ok());
}

/// Any page token is rejected, or gives a page that has a next token unless it ends the list.
pub(super) fn page(text: &str) {
    let version = paging::PolicyVersion { revision: 1, digest: "digest" };
    let page_at = |token| paging::page(Vec::from_iter(0..10), version, "list", &PageRequest { size: 3, token });
    let real_token = page_at(String::new()).map(|(_, page)| page.next_token).unwrap_or_default();
    // A real token ends in the offset, here 3. The fuzzer could not guess the hash before it, so it gets that part.
    let with_real_start = format!("{}{text}", real_token.trim_end_matches('3'));
    for token in [text.to_owned(), with_real_start] {
        let Ok((items, page)) = page_at(token) else { continue };
        assert!(items.len() <= 3);
        let ends_list = items.last().is_none_or(|last| *last == 9);
        assert_eq!(page.next_token.is_empty(), ends_list);
    }
}

/// The sidecar's own reader of checks agrees with prost on all that it accepts.
pub(super) fn check(input: &[u8]) {
    assert_same_batch_size(input);
    assert_same_check(input);
}

fn assert_same_batch_size(input: &[u8]) {
    let mut count = 0;
    let result = wire::each_check::<wire::Malformed>(input, |_| {
        count += 1;
        Ok(())
    });
    if let (Ok(()), Ok(batch)) = (result, BatchCheckRequest::decode(input)) {
        assert_eq!(count, batch.checks.len());
    }
}

fn assert_same_check(input: &[u8]) {
    let mut check = wire::Check::default();
    let Ok(()) = check.merge(input) else { return };
    let query = check.query();
    // Past a limit, the reader keeps only enough for the query to be rejected.
    if query.groups.len() > limits::ASSERTED_GROUPS || query.attributes.len() > limits::ATTRIBUTES {
        return;
    }
    let by_prost = CheckRequest::decode(input);
    assert!(by_prost.is_ok(), "{by_prost:?}");
    let request = by_prost.unwrap_or_default();
    assert_eq!(format!("{query:?}"), format!("{:?}", Query::from(&request)));
    assert_eq!(check.min_revision, request.min_revision);
    assert_eq!(wire::Check::min_revision(input).ok(), Some(check.min_revision));
}
