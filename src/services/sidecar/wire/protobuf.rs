//! Splits a protobuf message into its fields, without a copy.
//!
//! A message is a sequence of fields. Each starts with a varint key, which is the field's number shifted left by three
//! bits, plus a wire type that says how to find the value's end. So `0a 02 68 69` is field 1 of wire type 2, with the
//! two bytes `hi`.

use std::ops::Range;

use tonic::Status;

const WIRE_TYPE_BITS: u32 = 3;
const WIRE_TYPE_MASK: u64 = (1 << WIRE_TYPE_BITS) - 1;
/// A key fits in 32 bits, and no field has the number 0.
const VALID_KEYS: Range<u64> = (1 << WIRE_TYPE_BITS)..(1 << 32);

// The wire types.
const VARINT: u64 = 0;
const FIXED_64: u64 = 1;
const LENGTH_DELIMITED: u64 = 2;
const FIXED_32: u64 = 5;

// The fields of a map's entry.
pub(super) const ENTRY_KEY: u64 = 1;
pub(super) const ENTRY_VALUE: u64 = 2;

/// The bit that is set in every byte of a varint but the last.
const CONTINUATION_BIT: u8 = 0x80;

/// Bytes that are not a protobuf message of the expected type.
#[derive(Debug, thiserror::Error)]
#[error("the request is not a valid protobuf message, or its text is not UTF-8")]
pub(crate) struct Malformed;

impl From<Malformed> for Status {
    fn from(error: Malformed) -> Self {
        Self::invalid_argument(error.to_string())
    }
}

/// One occurrence of a field in a message.
pub(crate) struct Field<'a> {
    pub number: u64,
    pub value: FieldValue<'a>,
}

/// A value, as far as it can be read without knowing the field's type.
pub(crate) enum FieldValue<'a> {
    Varint(u64),
    /// A string, bytes or a message.
    Bytes(&'a [u8]),
    Fixed64(u64),
    /// No field that is read here has such a type, so its bytes are only skipped.
    Fixed32,
}

/// Takes the first field off `input`. After an error, `input` is of no further use.
#[inline(always)]
pub(crate) fn take_field<'a>(input: &mut &'a [u8]) -> Result<Field<'a>, Malformed> {
    let key = take_varint(input)?;
    if !VALID_KEYS.contains(&key) {
        return Err(Malformed);
    }
    let value = match key & WIRE_TYPE_MASK {
        VARINT => FieldValue::Varint(take_varint(input)?),
        LENGTH_DELIMITED => {
            let length = usize::try_from(take_varint(input)?).map_err(|_| Malformed)?;
            FieldValue::Bytes(take_bytes(input, length)?)
        }
        FIXED_64 => {
            let bytes = take_bytes(input, size_of::<u64>())?.try_into().map_err(|_| Malformed)?;
            FieldValue::Fixed64(u64::from_le_bytes(bytes))
        }
        FIXED_32 => {
            take_bytes(input, size_of::<u32>())?;
            FieldValue::Fixed32
        }
        _ => return Err(Malformed),
    };
    Ok(Field { number: key >> WIRE_TYPE_BITS, value })
}

/// Calls `visit` with the bytes of each occurrence of a field that is a string or a message.
#[inline(always)]
pub(super) fn each_occurrence<'a, E: From<Malformed>>(
    mut message: &'a [u8],
    number: u64,
    mut visit: impl FnMut(&'a [u8]) -> Result<(), E>,
) -> Result<(), E> {
    while !message.is_empty() {
        let field = take_field(&mut message)?;
        if field.number == number {
            visit(field.value.bytes()?)?;
        }
    }
    Ok(())
}

/// The key and the value of an entry of a `map<string, string>`.
#[inline]
pub(super) fn string_entry(mut entry: &[u8]) -> Result<(&str, &str), Malformed> {
    let mut key = "";
    let mut value = "";
    while !entry.is_empty() {
        let field = take_field(&mut entry)?;
        match field.number {
            ENTRY_KEY => key = field.value.text()?,
            ENTRY_VALUE => value = field.value.text()?,
            _ => {}
        }
    }
    Ok((key, value))
}

#[inline(always)]
fn take_bytes<'a>(input: &mut &'a [u8], length: usize) -> Result<&'a [u8], Malformed> {
    input.split_off(..length).ok_or(Malformed)
}

/// Takes a number that is written seven bits to a byte, the lowest first.
#[inline(always)]
fn take_varint(input: &mut &[u8]) -> Result<u64, Malformed> {
    // Nearly every key and length is one byte.
    if let [byte @ ..CONTINUATION_BIT, rest @ ..] = *input {
        *input = rest;
        return Ok(u64::from(*byte));
    }
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = *input.split_off_first().ok_or(Malformed)?;
        value |= u64::from(byte & !CONTINUATION_BIT) << shift;
        if byte < CONTINUATION_BIT {
            // Nine bytes hold 63 bits, which leaves one for the tenth.
            let overflows = shift == 63 && byte > 1;
            return if overflows { Err(Malformed) } else { Ok(value) };
        }
    }
    Err(Malformed)
}

impl<'a> FieldValue<'a> {
    pub(super) fn varint(self) -> Result<u64, Malformed> {
        if let Self::Varint(number) = self { Ok(number) } else { Err(Malformed) }
    }

    pub(super) fn double(self) -> Result<f64, Malformed> {
        if let Self::Fixed64(bits) = self { Ok(f64::from_bits(bits)) } else { Err(Malformed) }
    }

    pub(super) fn bytes(self) -> Result<&'a [u8], Malformed> {
        if let Self::Bytes(bytes) = self { Ok(bytes) } else { Err(Malformed) }
    }

    pub(super) fn text(self) -> Result<&'a str, Malformed> {
        str::from_utf8(self.bytes()?).map_err(|_| Malformed)
    }
}
