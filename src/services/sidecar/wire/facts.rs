//! Reads a check's `facts` and `text_facts`.

use super::protobuf::{Malformed, each_occurrence, string_entry};
use super::value::{MEMBERS, Unreadable, Value, ValueFields, entry_key, validate_struct};
use crate::engine::decision::InvalidQuery;
use crate::engine::facts::{FactSource, FactValue, Facts};
use crate::transport::api::facts::{FactsBuilder, MAP, MIXED_LIST, UNSET, parse_source, source_is_not_a_map};

/// The facts of a check, as far as its fields have come.
#[derive(Default)]
pub(super) struct PendingFacts<'a> {
    /// The last entry of `facts` for each of [`FactSource::ALL`]. A later one replaces it whole, so it is read last.
    sources: [Option<&'a [u8]>; 4],
    builder: FactsBuilder,
    /// The first thing that is wrong with them. Nothing is read after it.
    error: Option<InvalidQuery>,
}

impl<'a> PendingFacts<'a> {
    /// Adds one occurrence of `facts`.
    pub fn merge_struct(&mut self, message: &'a [u8]) -> Result<(), Malformed> {
        if self.error.is_some() {
            return Ok(());
        }
        match self.find_sources(message) {
            Ok(()) => {}
            Err(Unreadable::Invalid(error)) => self.error = Some(error),
            Err(Unreadable::Malformed) => return Err(Malformed),
        }
        Ok(())
    }

    fn find_sources(&mut self, message: &'a [u8]) -> Result<(), Unreadable> {
        validate_struct(message, 1, &mut self.builder.count)?;
        each_occurrence(message, MEMBERS, |entry| {
            let source = parse_source(entry_key(entry)?)?;
            self.sources[source as usize] = Some(entry);
            Ok(())
        })
    }

    /// Adds one entry of `text_facts`.
    pub fn insert_text(&mut self, entry: &[u8]) -> Result<(), Malformed> {
        if self.error.is_none() {
            let (name, text) = string_entry(entry)?;
            self.error = self.builder.add_text(name, text.into()).err();
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Facts, InvalidQuery> {
        if let Some(error) = self.error {
            return Err(error);
        }
        for source in FactSource::ALL {
            match self.add_source(source) {
                Ok(()) => {}
                Err(Unreadable::Invalid(error)) => return Err(error),
                // The bytes have been validated. Should that ever miss something, the query is still refused.
                Err(Unreadable::Malformed) => return Err(source_is_not_a_map(source)),
            }
        }
        self.builder.build()
    }

    fn add_source(&mut self, source: FactSource) -> Result<(), Unreadable> {
        let Some(source_entry) = self.sources[source as usize] else { return Ok(()) };
        let values = match ValueFields::of_entry(source_entry).read()? {
            Value::Struct(values) => values,
            Value::Null => return Ok(()),
            _ => return Err(source_is_not_a_map(source).into()),
        };
        values.each_member(|entry| {
            let value = ValueFields::of_entry(entry).read()?;
            self.builder.add(source, entry_key(entry)?, fact_value(value)?);
            Ok(())
        })?;
        Ok(())
    }
}

/// `None` for null.
fn fact_value(value: Value<'_>) -> Result<Option<FactValue>, Malformed> {
    Ok(Some(match value {
        Value::Null => return Ok(None),
        Value::Number(number) => FactValue::Number(number),
        Value::Text(text) => FactValue::Text(text.into()),
        Value::Bool(value) => FactValue::Bool(value),
        Value::Struct(_) => MAP,
        Value::List(list) => list_value(list)?,
        Value::Unset => UNSET,
    }))
}

fn list_value(list: ValueFields<'_>) -> Result<FactValue, Malformed> {
    let mut items = Vec::new();
    let mut is_mixed = false;
    list.each_member(|item| {
        match ValueFields::of_item(item).read()? {
            Value::Text(text) => items.push(text.into()),
            _ => is_mixed = true,
        }
        Ok(())
    })?;
    Ok(if is_mixed { MIXED_LIST } else { FactValue::List(items) })
}
