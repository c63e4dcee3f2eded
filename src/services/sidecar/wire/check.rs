//! Reads a `CheckRequest`, alone or in a batch or stream.

use std::collections::BTreeMap;

use super::protobuf::{Field, Malformed, field, fields};
use crate::base::limits;
use crate::engine::decision::Query;

/// Hands on each message in field 1, where a batch has its checks and a stream's message its one.
#[inline(always)]
pub(crate) fn each_check<'a, E: From<Malformed>>(
    mut message: &'a [u8],
    mut take: impl FnMut(&'a [u8]) -> Result<(), E>,
) -> Result<(), E> {
    while !message.is_empty() {
        if let (1, field) = field(&mut message)? {
            take(field.bytes()?)?;
        }
    }
    Ok(())
}

/// A `CheckRequest`. Its lists stop growing one past their limits, for the engine to refuse.
#[derive(Default)]
pub(crate) struct Check<'a> {
    /// Fields 1 to 6.
    texts: [&'a str; 6],
    groups: Vec<String>,
    attributes: BTreeMap<String, String>,
    pub min_revision: u64,
}

impl<'a> Check<'a> {
    /// Adds what a message says, as protobuf merges: later texts win, and lists grow.
    #[inline]
    pub fn merge(&mut self, message: &'a [u8]) -> Result<(), Malformed> {
        // Keys and short lengths are ASCII, so most messages can be checked for UTF-8 as a whole.
        let whole = str::from_utf8(message).unwrap_or_default();
        let text = |bytes: &'a [u8]| {
            let start = bytes.as_ptr().addr() - message.as_ptr().addr();
            whole.get(start..start + bytes.len()).map_or_else(|| Field::Bytes(bytes).text(), Ok)
        };
        let mut rest = message;
        while !rest.is_empty() {
            match field(&mut rest)? {
                (number @ 1..=6, field) => self.texts[number as usize - 1] = text(field.bytes()?)?,
                (7, field) if self.groups.len() <= limits::ASSERTED_GROUPS => self.groups.push(field.text()?.into()),
                (8, field) if self.attributes.len() <= limits::ATTRIBUTES => {
                    let mut entry = ["", ""];
                    for field in fields(field.bytes()?) {
                        if let (number @ 1..=2, field) = field? {
                            entry[number as usize - 1] = field.text()?;
                        }
                    }
                    self.attributes.insert(entry[0].into(), entry[1].into());
                }
                (9, Field::Varint(revision)) => self.min_revision = revision,
                (9, _) => return Err(Malformed),
                _ => {}
            }
        }
        Ok(())
    }

    /// A check's `min_revision` alone.
    #[inline]
    pub fn min_revision(mut message: &[u8]) -> Result<u64, Malformed> {
        let mut last = 0;
        while !message.is_empty() {
            if let (9, Field::Varint(revision)) = field(&mut message)? {
                last = revision;
            }
        }
        Ok(last)
    }

    #[inline(always)]
    pub fn query(&self) -> Query<'_> {
        let [principal, permission, scope, id, environment, owner] = self.texts;
        Query::new(principal, permission, scope)
            .resource_id(id)
            .environment(environment)
            .owner(owner)
            .groups(&self.groups)
            .attributes(&self.attributes)
    }
}
