//! Reads the `OTEL_*` variables. As the specification says, a value that cannot be used is logged, and counts as
//! unset.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::ops::RangeInclusive;
use std::time::Duration;

use percent_encoding::percent_decode_str;

use crate::base::text::{Escaped, Quoted};

/// The largest number that the specification asks for. As milliseconds it stands for "no limit".
pub(super) const LARGEST_NUMBER: u32 = i32::MAX.unsigned_abs();

/// The variables that are set and not blank. Names are given without `OTEL_`.
pub(super) struct Variables {
    values: BTreeMap<String, OsString>,
    /// Both signals read most variables, and one warning is enough.
    warnings: RefCell<BTreeSet<String>>,
}

impl Variables {
    pub fn from_environment() -> Self {
        let mut values = BTreeMap::new();
        for (name, value) in std::env::vars_os() {
            if let Some(name) = name.to_str().and_then(|name| name.strip_prefix("OTEL_"))
                && !value.as_encoded_bytes().trim_ascii().is_empty()
            {
                values.insert(name.to_owned(), value);
            }
        }
        Self { values, warnings: RefCell::default() }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.values.keys().map(String::as_str)
    }

    pub fn is_set(&self, name: &str) -> bool {
        self.values.contains_key(name)
    }

    /// `problem` continues a sentence that starts with the variable's name.
    pub fn warn(&self, name: &str, problem: &str) {
        let message = format!("OTEL_{} {problem}", Escaped(name));
        let is_new = self.warnings.borrow_mut().insert(message.clone());
        if is_new {
            tracing::warn!("{message}");
        }
    }

    pub fn raw(&self, name: &str) -> Option<&OsString> {
        self.values.get(name)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        let text = self.values.get(name)?.to_str();
        if text.is_none() {
            self.warn(name, "is ignored: it is not UTF-8");
        }
        text.map(str::trim)
    }

    /// One of `choices`, in any letter case.
    pub fn choice(&self, name: &str, choices: &[&'static str]) -> Option<&'static str> {
        let text = self.text(name)?;
        let choice = choices.iter().copied().find(|choice| choice.eq_ignore_ascii_case(text));
        if choice.is_none() {
            self.warn(name, &format!("is ignored: {} is not supported; use {}", Quoted(text), choices.join(", ")));
        }
        choice
    }

    pub fn flag(&self, name: &str) -> bool {
        self.choice(name, &["true", "false"]) == Some("true")
    }

    /// The entries of a list, in lower case.
    pub fn list(&self, name: &str) -> Vec<String> {
        let entries = self.text(name).unwrap_or_default().split(',').map(str::trim);
        entries.filter(|entry| !entry.is_empty()).map(str::to_ascii_lowercase).collect()
    }

    pub fn number(&self, name: &str, range: RangeInclusive<u32>) -> Option<u32> {
        let text = self.text(name)?;
        let number = text.parse().ok().filter(|number| range.contains(number));
        if number.is_none() {
            let expected = format!("a whole number from {} to {}", range.start(), range.end());
            self.warn(name, &format!("is ignored: {} is not {expected}", Quoted(text)));
        }
        number
    }

    /// Milliseconds between two exports. With none, the exporter would spin.
    pub fn interval(&self, name: &str) -> Option<Duration> {
        let milliseconds = self.number(name, 1..=LARGEST_NUMBER)?;
        Some(Duration::from_millis(milliseconds.into()))
    }

    /// Milliseconds, where zero is no limit.
    pub fn timeout(&self, name: &str) -> Option<Duration> {
        let given = self.number(name, 0..=LARGEST_NUMBER)?;
        let milliseconds = if given == 0 { LARGEST_NUMBER } else { given };
        Some(Duration::from_millis(milliseconds.into()))
    }

    /// What `parse` makes of each entry of `key=value,key=value`. Entries may be secret, so warnings only count them.
    pub fn pairs<T>(&self, name: &str, parse: impl Fn(&str, &str) -> Option<T>) -> Vec<T> {
        let mut pairs = Vec::new();
        for (index, entry) in self.text(name).unwrap_or_default().split(',').enumerate() {
            if entry.trim().is_empty() {
                continue;
            }
            match parse_pair(entry, &parse) {
                Some(pair) => pairs.push(pair),
                None => self.warn(name, &format!("has a malformed entry, number {}, which is ignored", index + 1)),
            }
        }
        pairs
    }
}

fn parse_pair<T>(entry: &str, parse: impl Fn(&str, &str) -> Option<T>) -> Option<T> {
    let (key, value) = entry.split_once('=')?;
    let key = key.trim();
    if key.is_empty() {
        return None;
    }
    let value = percent_decode_str(value.trim()).decode_utf8().ok()?;
    parse(key, &value)
}
