//! Reads `google.protobuf.Struct`, and the `Value`s and lists in it, without a copy.
//!
//! A `Value` is a `oneof`: of its fields, the last counts. If that is a struct or a list, it is merged with the
//! fields of the same kind that come directly before it. A map's entry may also give its `Value` in several parts,
//! which are read as if joined. So a struct or a list is kept as the place where its first field starts.

use super::protobuf::{ENTRY_KEY, ENTRY_VALUE, Field, Malformed, each_occurrence, take_field};
use crate::engine::decision::InvalidQuery;
use crate::transport::api::facts::ValueCount;

/// The field in which a `Struct` has its entries, and a `ListValue` its items.
pub(super) const MEMBERS: u64 = 1;

// The fields of a `Value`.
const NULL: u64 = 1;
const NUMBER: u64 = 2;
const STRING: u64 = 3;
const BOOL: u64 = 4;
const STRUCT: u64 = 5;
const LIST: u64 = 6;

/// Why facts cannot be read.
pub(super) enum Unreadable {
    Malformed,
    /// They are valid protobuf as far as they were read, but no valid facts.
    Invalid(InvalidQuery),
}

impl From<Malformed> for Unreadable {
    fn from(_: Malformed) -> Self {
        Self::Malformed
    }
}

impl From<InvalidQuery> for Unreadable {
    fn from(error: InvalidQuery) -> Self {
        Self::Invalid(error)
    }
}

/// A `Value` whose struct or list has not been read yet.
#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Unset,
    Null,
    Number(f64),
    Text(&'a str),
    Bool(bool),
    Struct(ValueFields<'a>),
    List(ValueFields<'a>),
}

/// The fields of a `Value`, from some point on.
#[derive(Clone, Copy)]
pub(super) struct ValueFields<'a> {
    rest_of_part: &'a [u8],
    /// What is left of the map's entry, which may have more parts. It is empty for an item of a list.
    rest_of_entry: &'a [u8],
}

impl<'a> ValueFields<'a> {
    pub fn of_entry(entry: &'a [u8]) -> Self {
        Self { rest_of_part: &[], rest_of_entry: entry }
    }

    pub fn of_item(item: &'a [u8]) -> Self {
        Self { rest_of_part: item, rest_of_entry: &[] }
    }

    fn take(&mut self) -> Result<Option<Field<'a>>, Malformed> {
        while self.rest_of_part.is_empty() {
            if self.rest_of_entry.is_empty() {
                return Ok(None);
            }
            let field = take_field(&mut self.rest_of_entry)?;
            if field.number == ENTRY_VALUE {
                self.rest_of_part = field.value.bytes()?;
            }
        }
        take_field(&mut self.rest_of_part).map(Some)
    }

    /// The value that these fields leave.
    pub fn read(mut self) -> Result<Value<'a>, Malformed> {
        let mut value = Value::Unset;
        loop {
            let from_here = self;
            let Some(field) = self.take()? else { return Ok(value) };
            value = match (field.number, value) {
                (NULL, _) => field.value.varint().map(|_| Value::Null)?,
                (NUMBER, _) => Value::Number(field.value.double()?),
                (STRING, _) => Value::Text(field.value.text()?),
                (BOOL, _) => Value::Bool(field.value.varint()? != 0),
                (STRUCT, Value::Struct(_)) | (LIST, Value::List(_)) => value,
                (STRUCT, _) => Value::Struct(from_here),
                (LIST, _) => Value::List(from_here),
                _ => value,
            };
        }
    }

    /// Calls `visit` with each encoded entry of a [`Value::Struct`], or item of a [`Value::List`].
    pub fn each_member(mut self, mut visit: impl FnMut(&'a [u8]) -> Result<(), Malformed>) -> Result<(), Malformed> {
        while let Some(field) = self.take()? {
            if matches!(field.number, STRUCT | LIST) {
                each_occurrence(field.value.bytes()?, MEMBERS, &mut visit)?;
            }
        }
        Ok(())
    }
}

/// The key of a map's entry.
pub(super) fn entry_key(entry: &[u8]) -> Result<&str, Malformed> {
    let mut key = "";
    each_occurrence(entry, ENTRY_KEY, |bytes| {
        key = str::from_utf8(bytes).map_err(|_| Malformed)?;
        Ok(())
    })?;
    Ok(key)
}

/// Checks all of a `Struct`, whose entries are at `depth`: also what a later field replaces, and what no fact can hold.
///
/// `count` ends the recursion at the limit on nesting.
pub(super) fn validate_struct(message: &[u8], depth: usize, count: &mut ValueCount) -> Result<(), Unreadable> {
    each_occurrence(message, MEMBERS, |entry| {
        entry_key(entry)?;
        validate_value(ValueFields::of_entry(entry), depth, count)
    })
}

fn validate_list(message: &[u8], depth: usize, count: &mut ValueCount) -> Result<(), Unreadable> {
    each_occurrence(message, MEMBERS, |item| validate_value(ValueFields::of_item(item), depth, count))
}

fn validate_value(mut fields: ValueFields<'_>, depth: usize, count: &mut ValueCount) -> Result<(), Unreadable> {
    count.add(depth)?;
    while let Some(Field { number, value }) = fields.take()? {
        match number {
            NULL | BOOL => _ = value.varint()?,
            NUMBER => _ = value.double()?,
            STRING => _ = value.text()?,
            STRUCT => validate_struct(value.bytes()?, depth + 1, count)?,
            LIST => validate_list(value.bytes()?, depth + 1, count)?,
            _ => {}
        }
    }
    Ok(())
}
