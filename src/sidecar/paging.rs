//! Cuts a list into pages. A token is good only for the policy and the question that it came from.

use tonic::Status;

use crate::Digest;
use crate::api::{PageRequest, PageResponse};

const DEFAULT_SIZE: usize = 1_000;
const LARGEST_SIZE: usize = 10_000;

/// One page of `items`. `question` is any text that tells this list from others.
pub(crate) fn page<T>(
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
    let size = if request.size == 0 { DEFAULT_SIZE } else { LARGEST_SIZE.min(request.size as usize) };
    let next_token =
        if start + size < items.len() { format!("{policy}.{list}.{}", start + size) } else { String::new() };
    let page = PageResponse { next_token, total: items.len() as u64, revision };
    Ok((items.into_iter().skip(start).take(size).collect(), page))
}
