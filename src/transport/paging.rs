//! Cuts a list into pages. A token is good only for the policy and the question that it came from.

use prost::Message;
use tonic::Status;

use crate::base::limits;
use crate::base::sources::Digest;
use crate::transport::api::{PageRequest, PageResponse};

const DEFAULT_SIZE: usize = 1_000;
const LARGEST_SIZE: usize = 10_000;

/// What a message takes as an entry of a list: a key, a length and itself.
pub(crate) fn entry_bytes(entry: &impl Message) -> usize {
    let bytes = entry.encoded_len();
    1 + prost::length_delimiter_len(bytes) + bytes
}

/// How many of the first items fit in `room` bytes. It is at least one, if there is any, so that a reader gets on.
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

/// One page of `items`. `question` is any text that tells this list from others.
pub(crate) fn page<T: Message>(
    items: Vec<T>,
    version: (u64, &str),
    question: &str,
    request: &PageRequest,
) -> Result<(Vec<T>, PageResponse), Status> {
    page_within(limits::PAGE_BYTES, entry_bytes, items, version, question, request)
}

/// The same, for a page of at most `room` bytes.
pub(crate) fn page_within<T>(
    room: usize,
    bytes_of: impl Fn(&T) -> usize,
    items: Vec<T>,
    (revision, digest): (u64, &str),
    question: &str,
    request: &PageRequest,
) -> Result<(Vec<T>, PageResponse), Status> {
    let policy = format!("{revision}-{digest:.16}");
    // An expiry changes a list within one revision, and so its length.
    let list = format!("{:.16}", Digest::of(format!("{question}{}", items.len()).as_bytes()).to_string());
    let start = match request.token.split('.').collect::<Vec<_>>()[..] {
        [""] => Some(0),
        [from, _, _] if from != policy => {
            return Err(Status::failed_precondition(format!(
                "the page token is from another revision than {revision}; start the list again"
            )));
        }
        [_, of, start] if of == list => start.parse().ok().filter(|start| *start <= items.len()),
        _ => None,
    };
    let start = start.ok_or_else(|| {
        Status::invalid_argument("the page token is not from this list, or the list has changed; start it again")
    })?;

    let asked = if request.size == 0 { DEFAULT_SIZE } else { LARGEST_SIZE.min(request.size as usize) };
    let candidates = &items[start..items.len().min(start + asked)];
    let size = count_fitting(candidates, room, bytes_of);
    let end = start + size;
    let next_token = if end < items.len() { format!("{policy}.{list}.{end}") } else { String::new() };
    let page = PageResponse { next_token, total: items.len() as u64, revision };
    Ok((items.into_iter().skip(start).take(size).collect(), page))
}
