//! Reads times as people and tools write them, and writes them in RFC 3339.
//!
//! A time ends a binding, so an ambiguous one, such as a clock without a zone, is an error that says why.
//! Text that is not RFC 3339 is split into date, clock and zone, each of those is respelled as RFC 3339 has it, and
//! the result is parsed strictly. So `2030/1/2 9:30 UTC-5` is read as `2030-01-02T09:30:00-05:00`, and the `time`
//! crate alone decides which days and times exist.

use std::time::{SystemTime, UNIX_EPOCH};

use time::format_description::well_known::{Iso8601, Rfc2822, Rfc3339};
use time::{Duration, OffsetDateTime, UtcOffset};

/// Lengths of time are in nanoseconds here.
const SECOND: i128 = 1_000_000_000;
const MINUTE: i128 = 60 * SECOND;
const HOUR: i128 = 60 * MINUTE;
/// The first and last nanosecond of the years 0000 to 9999, counted from 1970.
const EARLIEST: i128 = -62_167_219_200 * SECOND;
const LATEST: i128 = 253_402_300_800 * SECOND - 1;
/// RFC 3339 allows offsets up to 23:59.
const LARGEST_OFFSET: i128 = 24 * HOUR - MINUTE;

/// Why a text names no single instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum TimeError {
    #[error("is not a date and time")]
    Unreadable,
    #[error("has no time zone")]
    NoZone,
    #[error("has a time zone that is not `Z`, `UTC` or an offset")]
    UnknownZone,
    #[error("is on the 12-hour clock")]
    TwelveHours,
    #[error("does not start with a year of four digits, so its day and month could be either way round")]
    YearNotFirst,
    #[error("is a bare number, which could be a date, seconds or milliseconds")]
    Number,
    #[error("names a day, time or offset that does not exist")]
    OutOfRange,
}

impl TimeError {
    pub fn help(self) -> &'static str {
        match self {
            Self::NoZone | Self::UnknownZone => "end it with `Z` for UTC, or with an offset such as `+02:00`",
            _ => "write it like `2030-01-01T00:00:00Z`",
        }
    }
}

/// The time in RFC 3339, in UTC wherever that is possible.
///
/// `9999-12-31T23:00:00-05:00` can be read, but in UTC it is in the year 10000, which RFC 3339 cannot write. Such a
/// time gets an offset that brings it back within the years 0000 to 9999, so that [`parse`] reads the same instant.
pub(crate) fn format(time: SystemTime) -> String {
    let nanoseconds = match time.duration_since(UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    let shift_into_range = nanoseconds.clamp(EARLIEST, LATEST) - nanoseconds;
    let rounded_up_to_hours = (shift_into_range.abs() + HOUR - 1) / HOUR * HOUR;
    let offset = shift_into_range.signum() * rounded_up_to_hours.min(LARGEST_OFFSET);
    let local = (nanoseconds + offset).clamp(EARLIEST, LATEST);
    format_at_offset(local, offset).unwrap_or_default()
}

fn format_at_offset(local_nanoseconds: i128, offset_nanoseconds: i128) -> Option<String> {
    let offset = UtcOffset::from_whole_seconds((offset_nanoseconds / SECOND) as i32).ok()?;
    let local = OffsetDateTime::from_unix_timestamp_nanos(local_nanoseconds).ok()?;
    local.replace_offset(offset).format(&Rfc3339).ok()
}

/// Reads a time with a zone, or a date alone, which is the start of that day in UTC.
pub(crate) fn parse(text: &str) -> Result<SystemTime, TimeError> {
    if let Ok(time) = OffsetDateTime::parse(text, &Rfc3339) {
        return Ok(time.into());
    }
    let text = text.trim();
    let time = match read_loosely(&text.to_ascii_uppercase()) {
        Ok(time) => time,
        Err(TimeError::Unreadable) => read_other_standards(text).ok_or(TimeError::Unreadable)?,
        Err(error) => return Err(error),
    };
    Ok(time.into())
}

/// `20300101T000000Z`, and `Tue, 01 Jan 2030 00:00:00 GMT`.
fn read_other_standards(text: &str) -> Option<OffsetDateTime> {
    let time = OffsetDateTime::parse(text, &Iso8601::DEFAULT).or_else(|_| OffsetDateTime::parse(text, &Rfc2822));
    let time = time.ok()?;
    // These standards allow years and offsets that RFC 3339 cannot write.
    let is_writable = time.format(&Rfc3339).is_ok();
    is_writable.then_some(time)
}

/// Reads YAML's timestamps and their like, in upper case, by spelling them as RFC 3339 does.
fn read_loosely(text: &str) -> Result<OffsetDateTime, TimeError> {
    if text.parse::<f64>().is_ok_and(f64::is_finite) {
        return Err(TimeError::Number);
    }
    let (date, rest) = split_while(text, |c| c.is_ascii_digit() || "-/.".contains(c));
    let date = respell_date(date)?;
    if rest.is_empty() {
        return parse_respelled(&format!("{date}T00:00:00Z"));
    }
    let rest = rest.strip_prefix('T').unwrap_or(rest).trim_start();
    let (clock, zone) = split_while(rest, |c| c.is_ascii_digit() || ":.,".contains(c));
    let clock = respell_clock(clock).ok_or(TimeError::Unreadable)?;
    let zone = respell_zone(zone.trim_start())?;
    // ISO 8601's end of a day.
    if clock == "24:00:00" {
        let start_of_day = parse_respelled(&format!("{date}T00:00:00{zone}"))?;
        return start_of_day.checked_add(Duration::DAY).ok_or(TimeError::OutOfRange);
    }
    parse_respelled(&format!("{date}T{clock}{zone}"))
}

/// Parses text that has the shape of RFC 3339, so that a failure is put down to its values.
fn parse_respelled(rfc_3339: &str) -> Result<OffsetDateTime, TimeError> {
    OffsetDateTime::parse(rfc_3339, &Rfc3339).map_err(|_| TimeError::OutOfRange)
}

/// Splits before the first character that is not accepted.
fn split_while(text: &str, accepts: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !accepts(c)).unwrap_or(text.len()))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_one_or_two_digits(text: &str) -> bool {
    text.len() <= 2 && is_digits(text)
}

fn is_two_digits(text: &str) -> bool {
    text.len() == 2 && is_digits(text)
}

/// `2030/1/2` as `2030-01-02`.
fn respell_date(date: &str) -> Result<String, TimeError> {
    let parts: Vec<_> = date.split(['-', '/', '.']).collect();
    match parts[..] {
        [first, _, _] if is_one_or_two_digits(first) => Err(TimeError::YearNotFirst),
        [year, month, day] if year.len() == 4 && is_one_or_two_digits(month) && is_one_or_two_digits(day) => {
            Ok(format!("{year}-{month:0>2}-{day:0>2}"))
        }
        _ => Err(TimeError::Unreadable),
    }
}

/// `9:30` as `09:30:00`.
fn respell_clock(clock: &str) -> Option<String> {
    let (hour, rest) = clock.split_once(':')?;
    let (minute, seconds) = rest.split_once(':').unwrap_or((rest, "00"));
    let seconds = seconds.replace(',', ".");
    let (second, fraction) = seconds.split_once('.').unwrap_or((&seconds, "0"));
    let is_clock = is_one_or_two_digits(hour) && is_two_digits(minute) && is_two_digits(second) && is_digits(fraction);
    if !is_clock {
        return None;
    }
    Some(format!("{hour:0>2}:{minute}:{seconds}"))
}

/// `UTC` as `Z`, and `-5`, `-0500` or `UTC-5` as `-05:00`.
fn respell_zone(zone: &str) -> Result<String, TimeError> {
    match zone {
        "" => return Err(TimeError::NoZone),
        "Z" | "UTC" | "GMT" => return Ok("Z".into()),
        _ if zone.starts_with("AM") || zone.starts_with("PM") => return Err(TimeError::TwelveHours),
        _ => {}
    }
    let zone = zone.strip_prefix("UTC").or(zone.strip_prefix("GMT")).unwrap_or(zone);
    let (offset, name) = split_while(zone, |c| c.is_ascii_digit() || "+-:".contains(c));
    if [" AM", " PM"].contains(&name) {
        return Err(TimeError::TwelveHours);
    }
    if !name.is_empty() && !is_zone_name(name) {
        return Err(TimeError::UnknownZone);
    }
    let digits = offset.strip_prefix(['+', '-']).ok_or(TimeError::UnknownZone)?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at(2),
        None => (digits, "00"),
    };
    if !is_one_or_two_digits(hours) {
        return Err(TimeError::UnknownZone);
    }
    let sign = &offset[..1];
    Ok(format!("{sign}{hours:0>2}:{minutes}"))
}

/// Whether text is the name that Go or Java adds after an offset, as in `+0100 CET` and `+01:00[Europe/Paris]`.
fn is_zone_name(text: &str) -> bool {
    match text.strip_prefix(' ') {
        Some(abbreviation) => abbreviation.bytes().all(|byte| byte.is_ascii_uppercase()),
        None => text.starts_with('[') && text.ends_with(']'),
    }
}
