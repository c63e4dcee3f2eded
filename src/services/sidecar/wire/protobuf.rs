//! Splits a protobuf message into its fields, without a copy.

use tonic::Status;

/// Bytes that are not a protobuf message of the expected type.
#[derive(Debug, thiserror::Error)]
#[error("the request is not a valid protobuf message, or its text is not UTF-8")]
pub(crate) struct Malformed;

impl From<Malformed> for Status {
    fn from(error: Malformed) -> Self {
        Self::invalid_argument(error.to_string())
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
pub(super) fn field<'a>(input: &mut &'a [u8]) -> Result<(u64, Field<'a>), Malformed> {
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
    pub(super) fn bytes(self) -> Result<&'a [u8], Malformed> {
        if let Self::Bytes(bytes) = self { Ok(bytes) } else { Err(Malformed) }
    }

    pub(super) fn text(self) -> Result<&'a str, Malformed> {
        str::from_utf8(self.bytes()?).map_err(|_| Malformed)
    }
}
