//! Cuts a list into pages.
//!
//! The server keeps nothing between pages: each request computes the whole list again, and its page token
//! says where to go on. That position is right only in the same list. So a page token is `POLICY.LIST.START`,
//! where the first two parts identify the policy and the list, and it is rejected if either has changed.

use prost::Message;
use tonic::Status;

use crate::base::limits;
use crate::base::sources::Digest;
use crate::transport::api::{PageRequest, PageResponse};

const DEFAULT_PAGE_ITEMS: usize = 1_000;
const MOST_PAGE_ITEMS: usize = 10_000;
/// How many hexadecimal digits of a digest a page token has.
const DIGEST_DIGITS: usize = 16;

/// The bytes that a message takes in a repeated field: one for the key, its length, and itself.
pub(crate) fn entry_bytes(entry: &impl Message) -> usize {
    let bytes = entry.encoded_len();
    1 + prost::length_delimiter_len(bytes) + bytes
}

/// How many of the first items fit in `room` bytes. It is at least one, if there is any, so paging advances.
pub(crate) fn count_fitting<T>(items: &[T], room: usize, bytes_of: impl Fn(&T) -> usize) -> usize {
    let mut used = 0;
    for (index, item) in items.iter().enumerate() {
        used += bytes_of(item);
        if used > room {
            return index.max(1);
        }
    }
    items.len()
}

/// The policy that a page token is tied to.
#[derive(Clone, Copy)]
pub(crate) struct PolicyVersion<'a> {
    pub revision: u64,
    pub digest: &'a str,
}

/// One page of `items`. `list_key` is any text that tells this list from others.
pub(crate) fn page<T: Message>(
    items: Vec<T>,
    version: PolicyVersion<'_>,
    list_key: &str,
    request: &PageRequest,
) -> Result<(Vec<T>, PageResponse), Status> {
    page_within(limits::PAGE_BYTES, entry_bytes, items, version, list_key, request)
}

/// The same, for a page of at most `room` bytes.
pub(crate) fn page_within<T>(
    room: usize,
    bytes_of: impl Fn(&T) -> usize,
    items: Vec<T>,
    version: PolicyVersion<'_>,
    list_key: &str,
    request: &PageRequest,
) -> Result<(Vec<T>, PageResponse), Status> {
    let PolicyVersion { revision, digest } = version;
    let policy_id = format!("{revision}-{digest:.DIGEST_DIGITS$}");
    let list_id = list_id(list_key, items.len());
    let start = match request.token.split('.').collect::<Vec<_>>()[..] {
        [""] => 0,
        [token_policy, _, _] if token_policy != policy_id => {
            return Err(Status::failed_precondition(format!(
                "the page token is from another revision than {revision}; start the list again"
            )));
        }
        [_, token_list, start] if token_list == list_id => parse_start(start, items.len())?,
        _ => return Err(not_from_this_list()),
    };

    let most_items = if request.size == 0 { DEFAULT_PAGE_ITEMS } else { MOST_PAGE_ITEMS.min(request.size as usize) };
    let candidates = &items[start..items.len().min(start + most_items)];
    let count = count_fitting(candidates, room, bytes_of);
    let end = start + count;
    let next_token = if end < items.len() { format!("{policy_id}.{list_id}.{end}") } else { String::new() };
    let page = PageResponse { next_token, total: items.len() as u64, revision };
    Ok((items.into_iter().skip(start).take(count).collect(), page))
}

/// The length is part of it, because a binding that expires changes a list within one revision.
fn list_id(list_key: &str, length: usize) -> String {
    let mut id = Digest::of(format!("{list_key}{length}").as_bytes()).to_string();
    id.truncate(DIGEST_DIGITS);
    id
}

fn parse_start(text: &str, list_length: usize) -> Result<usize, Status> {
    match text.parse() {
        Ok(start) if start <= list_length => Ok(start),
        _ => Err(not_from_this_list()),
    }
}

fn not_from_this_list() -> Status {
    Status::invalid_argument("the page token is not from this list, or the list has changed; start it again")
}
