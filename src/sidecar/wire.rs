//! Reads check requests in place.
//!
//! Decoding into prost's types would cost a check as much as deciding it, and would let a request
//! of empty entries swell a hundredfold before any limit could be applied.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use hyper::body::{Buf as _, Bytes};
use prost::Message;
use tonic::Status;
use tonic::codec::{BufferSettings, Codec, DecodeBuf, Decoder};
use tonic::server::Grpc;
use tonic_prost::ProstEncoder;

use crate::{Query, limits};

/// Bytes that are not a protobuf message of the expected type.
#[derive(Debug)]
pub(crate) struct Malformed;

impl From<Malformed> for Status {
    fn from(_: Malformed) -> Self {
        Self::invalid_argument("the request is not a valid protobuf message, or its text is not UTF-8")
    }
}

pub(crate) enum Field<'a> {
    Varint(u64),
    Bytes(&'a [u8]),
    Fixed,
}

#[inline(always)]
fn varint(input: &mut &[u8]) -> Result<u64, Malformed> {
    if let [byte @ ..0x80, rest @ ..] = *input {
        *input = rest;
        return Ok(u64::from(*byte));
    }
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = *input.split_off_first().ok_or(Malformed)?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return if shift == 63 && byte > 1 { Err(Malformed) } else { Ok(value) };
        }
    }
    Err(Malformed)
}

#[inline(always)]
fn field<'a>(input: &mut &'a [u8]) -> Result<(u64, Field<'a>), Malformed> {
    let key = varint(input).and_then(|key| if (8..1 << 32).contains(&key) { Ok(key) } else { Err(Malformed) })?;
    let length = match key & 7 {
        0 => return Ok((key >> 3, Field::Varint(varint(input)?))),
        1 => 8,
        2 => usize::try_from(varint(input)?).map_err(|_| Malformed)?,
        5 => 4,
        _ => return Err(Malformed),
    };
    let bytes = input.split_off(..length).ok_or(Malformed)?;
    Ok((key >> 3, if key & 7 == 2 { Field::Bytes(bytes) } else { Field::Fixed }))
}

/// Each field of a message, with its number. Stop at the first error.
pub(crate) fn fields(mut message: &[u8]) -> impl Iterator<Item = Result<(u64, Field<'_>), Malformed>> {
    std::iter::from_fn(move || (!message.is_empty()).then(|| field(&mut message)))
}

impl<'a> Field<'a> {
    fn bytes(self) -> Result<&'a [u8], Malformed> {
        if let Self::Bytes(bytes) = self { Ok(bytes) } else { Err(Malformed) }
    }

    fn text(self) -> Result<&'a str, Malformed> {
        str::from_utf8(self.bytes()?).map_err(|_| Malformed)
    }
}

/// Hands on each message in field 1, where a batch has its checks and a stream's message its one.
#[inline(always)]
pub(crate) fn each_check<'a>(
    mut message: &'a [u8],
    mut take: impl FnMut(&'a [u8]) -> Result<(), Malformed>,
) -> Result<(), Malformed> {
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

/// Takes requests as bytes, and encodes responses with prost.
pub(super) struct Undecoded<T>(PhantomData<T>);

pub(super) fn grpc<T: Message + 'static>() -> Grpc<Undecoded<T>> {
    Grpc::new(Undecoded(PhantomData)).max_decoding_message_size(limits::REQUEST_BYTES)
}

/// tonic starts each call with two buffers of 8 KiB, far more than a check needs.
fn small_buffers() -> BufferSettings {
    BufferSettings::new(512, 32 << 10)
}

impl<T: Message + 'static> Codec for Undecoded<T> {
    type Encode = T;
    type Decode = Bytes;
    type Encoder = ProstEncoder<T>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::new(small_buffers())
    }

    fn decoder(&mut self) -> Self {
        Self(PhantomData)
    }
}

impl<T> Decoder for Undecoded<T> {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, message: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(message.copy_to_bytes(message.remaining())))
    }

    fn buffer_settings(&self) -> BufferSettings {
        small_buffers()
    }
}
