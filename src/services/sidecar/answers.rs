//! Builds a `CheckResponse`, and keeps a batch of them within what clients take.

use prost::Message as _;

use crate::base::limits;
use crate::engine::decision::Decision;
use crate::transport::api::{self, CheckResponse};
use crate::transport::paging::entry_bytes;

/// What each answer of a batch may take, however long those before it are. It holds any usual id and message.
const SHARE_BYTES: usize = 256;
/// The most that an answer without text takes in a batch.
const PLAIN_BYTES: usize = 20;
/// The key and the length that go before a text, or before an answer in a batch.
const FRAMING_BYTES: usize = 5;

const _: () = assert!(limits::BATCH_CHECKS * SHARE_BYTES <= limits::PAGE_BYTES);

#[inline(always)]
pub(super) fn decided(decision: &Decision<'_>, revision: u64) -> CheckResponse {
    let reason = decision.reason();
    let mut response = CheckResponse {
        allowed: decision.allowed(),
        reason: api::Reason::from(reason).into(),
        revision,
        ..CheckResponse::default()
    };
    if reason.may_have_causes() {
        add_causes(decision, &mut response);
    }
    response
}

#[cold]
fn add_causes(decision: &Decision<'_>, response: &mut CheckResponse) {
    if let Some(deny) = decision.deny() {
        response.deny_id = deny.id.unwrap_or_default().into();
        response.deny_message = deny.message.unwrap_or_default().into();
    }
    response.missing_facts = decision.missing_facts().map(String::from).collect();
    shorten(response, limits::PAGE_BYTES);
}

#[cold]
pub(super) fn invalid_query(error: String, revision: u64) -> CheckResponse {
    CheckResponse { reason: api::Reason::InvalidQuery.into(), revision, error, ..CheckResponse::default() }
}

/// Shares out the bytes of a batch's response. A client would refuse all of one that is too large, allows included.
pub(super) struct BatchRoom {
    /// What is left beyond the shares of the answers that are still to come.
    spare_bytes: usize,
}

impl BatchRoom {
    pub fn for_answers(count: usize) -> Self {
        Self { spare_bytes: limits::PAGE_BYTES.saturating_sub(count * SHARE_BYTES) }
    }

    /// Makes the next answer fit its share and what is spare.
    #[inline(always)]
    pub fn fit(&mut self, response: &mut CheckResponse) {
        let room = self.spare_bytes + SHARE_BYTES;
        let is_plain = response.error.is_empty()
            && response.deny_id.is_empty()
            && response.deny_message.is_empty()
            && response.missing_facts.is_empty();
        let used = if is_plain { PLAIN_BYTES } else { shorten(response, room) };
        self.spare_bytes = room.saturating_sub(used);
    }
}

/// Cuts an answer's texts until it takes at most `room` bytes of a batch, and returns how many it takes.
///
/// Names come before prose, since programs act on them. A name is whole or absent, as part of one could be another.
#[cold]
fn shorten(response: &mut CheckResponse, room: usize) -> usize {
    let whole_bytes = entry_bytes(response);
    if whole_bytes <= room {
        return whole_bytes;
    }
    let whole = std::mem::take(response);
    let CheckResponse { allowed, reason, revision, .. } = whole;
    *response = CheckResponse { allowed, reason, revision, shortened: true, ..CheckResponse::default() };

    let mut left = room.saturating_sub(FRAMING_BYTES + response.encoded_len());
    if take_room(&mut left, &whole.deny_id) {
        response.deny_id = whole.deny_id;
    }
    response.missing_facts = whole.missing_facts.into_iter().filter(|name| take_room(&mut left, name)).collect();
    // An answer has at most one of these two. They are copied, so that the longer text's memory is freed.
    let prose_bytes = left.saturating_sub(FRAMING_BYTES);
    response.error = start_of(&whole.error, prose_bytes).into();
    response.deny_message = start_of(&whole.deny_message, prose_bytes).into();
    entry_bytes(response)
}

/// Takes the bytes for a text from those that are left, if they are enough.
fn take_room(left: &mut usize, text: &str) -> bool {
    let Some(after) = left.checked_sub(FRAMING_BYTES + text.len()) else { return false };
    *left = after;
    true
}

fn start_of(text: &str, most_bytes: usize) -> &str {
    &text[..text.floor_char_boundary(most_bytes)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shortened_answer_fits_and_keeps_only_whole_names() {
        let plain = CheckResponse { allowed: true, reason: 18, revision: u64::MAX, ..CheckResponse::default() };
        assert!(entry_bytes(&plain) <= PLAIN_BYTES);

        let whole = CheckResponse {
            allowed: false,
            deny_id: "i".repeat(300),
            deny_message: "é".repeat(1_000),
            missing_facts: (0..50).map(|number| format!("resource.fact{number}")).collect(),
            ..plain
        };
        for room in SHARE_BYTES..4_000 {
            let mut answer = whole.clone();
            assert!(shorten(&mut answer, room) <= room);
            assert_eq!(answer.shortened, entry_bytes(&whole) > room);
            assert!(answer.deny_id.is_empty() || answer.deny_id == whole.deny_id);
            assert!(answer.missing_facts.iter().all(|name| whole.missing_facts.contains(name)));
            assert!(whole.deny_message.starts_with(&answer.deny_message));
        }
    }
}
