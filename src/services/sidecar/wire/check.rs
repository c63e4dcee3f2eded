//! Reads a `CheckRequest`, alone or in a batch or stream.

use std::collections::BTreeMap;

use tonic::Status;

use super::facts::PendingFacts;
use super::protobuf::{Field, FieldValue, Malformed, each_occurrence, string_entry, take_field};
use super::value::{Unreadable, validate_struct};
use crate::base::limits;
use crate::engine::decision::{InvalidQuery, Query};
use crate::engine::facts::Facts;
use crate::transport::api::facts::ValueCount;

/// The field in which a `BatchCheckRequest` has its checks, and the other requests their one.
const CHECKS: u64 = 1;

// The fields of a `CheckRequest`. Those from `PRINCIPAL` to `OWNER` are all strings.
const PRINCIPAL: u64 = 1;
const OWNER: u64 = 6;
const GROUPS: u64 = 7;
const ATTRIBUTES: u64 = 8;
const MIN_REVISION: u64 = 9;
const FACTS: u64 = 10;
const TEXT_FACTS: u64 = 11;

/// Calls `visit` with each encoded check of a batch, or of a stream's message.
#[inline(always)]
pub(crate) fn each_check<'a, E: From<Malformed>>(
    message: &'a [u8],
    visit: impl FnMut(&'a [u8]) -> Result<(), E>,
) -> Result<(), E> {
    each_occurrence(message, CHECKS, visit)
}

/// Refuses a request to `QueryService` whose facts are past a limit, before prost builds them.
///
/// A map with one entry is six bytes on the wire, and over 600 in memory.
pub(crate) fn check_size_of_facts(request: &[u8]) -> Result<(), Status> {
    let mut count = ValueCount::default();
    let result = each_check(request, |check| each_occurrence(check, FACTS, |map| validate_struct(map, 1, &mut count)));
    match result {
        Ok(()) => Ok(()),
        Err(Unreadable::Malformed) => Err(Malformed.into()),
        Err(Unreadable::Invalid(error)) => Err(error.into()),
    }
}

/// A `CheckRequest` that borrows from its message.
///
/// Its lists stop growing one entry past their limits. That bounds its size, and still has the engine reject it.
#[derive(Default)]
pub(crate) struct Check<'a> {
    /// The string fields, in the order of their numbers. [`Self::query`] names them.
    texts: [&'a str; 6],
    groups: Vec<String>,
    attributes: BTreeMap<String, String>,
    /// In a box, so that a check without facts stays small.
    facts: Option<Box<PendingFacts<'a>>>,
    pub min_revision: u64,
}

impl<'a> Check<'a> {
    /// Adds what a message says, as protobuf merges: later strings win, and lists grow.
    #[inline]
    pub fn merge(&mut self, message: &'a [u8]) -> Result<(), Malformed> {
        let message_text = MessageText::of(message);
        let mut rest = message;
        while !rest.is_empty() {
            let Field { number, value } = take_field(&mut rest)?;
            match number {
                PRINCIPAL..=OWNER => self.texts[(number - PRINCIPAL) as usize] = message_text.slice(value.bytes()?)?,
                GROUPS if self.groups.len() <= limits::ASSERTED_GROUPS => self.groups.push(value.text()?.into()),
                ATTRIBUTES if self.attributes.len() <= limits::ATTRIBUTES => self.insert_attribute(value.bytes()?)?,
                MIN_REVISION => self.min_revision = value.varint()?,
                FACTS => self.facts.get_or_insert_default().merge_struct(value.bytes()?)?,
                TEXT_FACTS => self.facts.get_or_insert_default().insert_text(value.bytes()?)?,
                _ => {}
            }
        }
        Ok(())
    }

    #[inline]
    fn insert_attribute(&mut self, entry: &[u8]) -> Result<(), Malformed> {
        let (key, value) = string_entry(entry)?;
        self.attributes.insert(key.into(), value.into());
        Ok(())
    }

    /// Reads only a check's `min_revision`. A field of the wrong type is left for [`Self::merge`] to reject.
    #[inline]
    pub fn min_revision(mut message: &[u8]) -> Result<u64, Malformed> {
        let mut last = 0;
        while !message.is_empty() {
            if let Field { number: MIN_REVISION, value: FieldValue::Varint(revision) } = take_field(&mut message)? {
                last = revision;
            }
        }
        Ok(last)
    }

    /// Takes out the facts for [`Self::query`]. Call it once, after the last [`Self::merge`].
    #[inline(always)]
    pub fn take_facts(&mut self) -> Result<Facts, InvalidQuery> {
        match self.facts.take() {
            Some(pending) => pending.finish(),
            None => Ok(Facts::new()),
        }
    }

    #[inline(always)]
    pub fn query<'q>(&'q self, facts: &'q Facts) -> Query<'q> {
        let [principal, permission, scope, resource_id, environment, owner] = self.texts;
        Query::new(principal, permission, scope)
            .resource_id(resource_id)
            .environment(environment)
            .owner(owner)
            .groups(&self.groups)
            .attributes(&self.attributes)
            .facts(facts)
    }
}

/// Validates the UTF-8 of all the strings of a message in one pass.
///
/// A check's keys, and lengths under 128, are ASCII bytes, so most messages are valid UTF-8 as a whole. A slice of
/// valid UTF-8 is valid too if it starts and ends between characters, which `str::get` tests. Any other string is
/// validated by itself.
struct MessageText<'a> {
    bytes: &'a [u8],
    /// The same bytes if they are UTF-8, and else empty.
    text: &'a str,
}

impl<'a> MessageText<'a> {
    #[inline(always)]
    fn of(bytes: &'a [u8]) -> Self {
        Self { bytes, text: str::from_utf8(bytes).unwrap_or_default() }
    }

    /// `part` as a string. It must be a slice of the message.
    #[inline(always)]
    fn slice(&self, part: &'a [u8]) -> Result<&'a str, Malformed> {
        let start = part.as_ptr().addr() - self.bytes.as_ptr().addr();
        match self.text.get(start..start + part.len()) {
            Some(text) => Ok(text),
            None => FieldValue::Bytes(part).text(),
        }
    }
}
