//! Parses the values of flags that clap has no parser for.

use std::net::IpAddr;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use clap::builder::PossibleValue;
use ipnet::IpNet;

use crate::format::presets::{PRESETS, Preset};

/// The bytes in the unit of the flags that end in `-mib`.
pub(crate) const MIB: usize = 1 << 20;
/// Read, write and execute, for everyone.
const LARGEST_FILE_MODE: u32 = 0o777;

/// An argument written as `NAME=VALUE`.
#[derive(Clone)]
pub(crate) struct NamedValue {
    pub name: String,
    pub value: String,
}

pub(crate) fn named_value(text: &str) -> Result<NamedValue, &'static str> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok(NamedValue { name: name.into(), value: value.into() })
}

/// A time such as `500ms` or `2m`.
pub(crate) fn positive_duration(text: &str) -> Result<Duration> {
    let duration = humantime::parse_duration(text)?;
    ensure!(!duration.is_zero(), "it must be more than zero");
    Ok(duration)
}

pub(crate) fn file_mode(text: &str) -> Result<u32, &'static str> {
    match u32::from_str_radix(text, 8) {
        Ok(mode) if mode <= LARGEST_FILE_MODE => Ok(mode),
        _ => Err("write an octal mode such as 660"),
    }
}

/// A network in CIDR notation, or one address.
pub(crate) fn network(text: &str) -> Result<IpNet, &'static str> {
    if let Ok(network) = text.parse() {
        return Ok(network);
    }
    match text.parse::<IpAddr>() {
        Ok(address) => Ok(address.into()),
        Err(_) => Err("write an IP address, or a network such as 10.1.2.0/24"),
    }
}

impl ValueEnum for Preset {
    fn value_variants<'a>() -> &'a [Self] {
        &PRESETS
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(self.name.into())
    }
}
