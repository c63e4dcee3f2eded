//! Tests on the hour or the day of the week in a time zone.
//!
//! The zones' rules are built into the binary, so that a policy decides alike on every machine.

use std::hash::{Hash, Hasher};
use std::time::SystemTime;

use compact_str::CompactString;
use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};

/// A part of the local time in one zone, as `now.getHours("Europe/Berlin")` gives it.
#[derive(Clone, Debug)]
pub(crate) struct ClockReading {
    pub part: ClockPart,
    zone_name: CompactString,
    zone: TimeZone,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ClockPart {
    /// From 0 to 23.
    Hours,
    /// From 0 for Sunday to 6.
    DayOfWeek,
}

/// Whether a reading of the clock is one of some numbers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ClockTest {
    reading: ClockReading,
    /// A bit for each number that passes.
    accepted: u32,
}

impl ClockPart {
    pub fn function_name(self) -> &'static str {
        match self {
            Self::Hours => "getHours",
            Self::DayOfWeek => "getDayOfWeek",
        }
    }

    fn numbers(self) -> std::ops::Range<u32> {
        match self {
            Self::Hours => 0..24,
            Self::DayOfWeek => 0..7,
        }
    }
}

impl ClockReading {
    /// `None` unless the zone is an IANA name or an offset such as `+05:30`.
    pub fn new(part: ClockPart, zone_name: &str) -> Option<Self> {
        let zone = match parse_offset(zone_name) {
            Some(offset) => TimeZone::fixed(offset),
            // The lookup ignores case, and CEL does not.
            None => TimeZone::get(zone_name).ok().filter(|zone| zone.iana_name() == Some(zone_name))?,
        };
        Some(Self { part, zone_name: zone_name.into(), zone })
    }

    /// The test that passes for the numbers that `accepts` does.
    pub fn test(self, accepts: impl Fn(f64) -> bool) -> ClockTest {
        let mut accepted = 0;
        for number in self.part.numbers() {
            accepted |= u32::from(accepts(number.into())) << number;
        }
        ClockTest { reading: self, accepted }
    }
}

/// No zone in use is off by other than whole quarter hours, and the analysis relies on that.
fn parse_offset(text: &str) -> Option<Offset> {
    let sign = if text.starts_with('-') { -1 } else { 1 };
    let (hours, minutes) = text.strip_prefix(['+', '-'])?.split_once(':')?;
    let hours = parse_two_digits(hours).filter(|hours| *hours < 24)?;
    let minutes = parse_two_digits(minutes).filter(|minutes| [0, 15, 30, 45].contains(minutes))?;
    Offset::from_seconds(sign * (hours * 3_600 + minutes * 60)).ok()
}

fn parse_two_digits(text: &str) -> Option<i32> {
    let is_two_digits = text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_digit());
    if is_two_digits { text.parse().ok() } else { None }
}

impl ClockTest {
    pub fn zone(&self) -> &TimeZone {
        &self.reading.zone
    }

    pub fn holds(&self, time: SystemTime) -> bool {
        let time = Timestamp::try_from(time).unwrap_or(Timestamp::MAX);
        let local = self.reading.zone.to_datetime(time);
        let number = match self.reading.part {
            ClockPart::Hours => local.hour(),
            ClockPart::DayOfWeek => local.weekday().to_sunday_zero_offset(),
        };
        (self.accepted >> number) & 1 == 1
    }

    /// The test in CEL, or its negation unless `holds`.
    pub fn spell(&self, holds: bool) -> String {
        let ClockReading { part, zone_name, .. } = &self.reading;
        let reading = format!("now.{}(\"{zone_name}\")", part.function_name());
        let passing: Vec<u32> = part.numbers().filter(|number| ((self.accepted >> number) & 1 == 1) == holds).collect();
        match passing[..] {
            [only] => format!("{reading} == {only}"),
            [0, .., last] if passing.len() as u32 == last + 1 => format!("{reading} <= {last}"),
            [first, ..] if passing.len() as u32 == part.numbers().end - first => format!("{reading} >= {first}"),
            _ => format!("{reading} in {passing:?}"),
        }
    }
}

impl PartialEq for ClockReading {
    fn eq(&self, other: &Self) -> bool {
        self.part == other.part && self.zone_name == other.zone_name
    }
}

impl Eq for ClockReading {}

impl Hash for ClockReading {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.part, &self.zone_name).hash(state);
    }
}
