//! Picks the few values of a variable that stand for all others.
//!
//! Tests against constants can tell only so many values apart. `amount < 100` and `amount == 5` split the numbers at 5
//! and at 100, so those two and their neighbors show every way in which the tests can come out together. Each function
//! here returns at least one value for each such way, with those that make the plainest examples first.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::{Duration, SystemTime};

use compact_str::{CompactString, format_compact};
use foldhash::HashSet;
use ipnet::IpNet;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::{Budget, OverBudget, Variable};
use crate::base::names::{Subject, SubjectKind};
use crate::engine::condition::{Operand, Property, Test};
use crate::engine::facts::{Number, Value};
use crate::format::document::FactType;

const NANOSECOND: Duration = Duration::from_nanos(1);
const SECOND: Duration = Duration::from_secs(1);
/// While no zone changes its offset, the hours and days repeat after a week.
const WEEK_AND_A_DAY: Duration = Duration::from_secs(8 * 86_400);
/// Zones change their offsets by the calendar, which repeats after 28 years.
const CALENDAR_CYCLE: Duration = Duration::from_secs(29 * 366 * 86_400);
/// Every offset in use is a multiple of this, so no zone's hour changes in between.
const QUARTER_HOUR_SECONDS: u64 = 900;

/// Which queries count, beyond what a formula says.
#[derive(Clone, Copy)]
pub(crate) struct Bounds<'a> {
    /// No query is asked before this.
    pub earliest: SystemTime,
    /// Whether an open `principal.id` may be this principal.
    pub admits_principal: &'a dyn Fn(Subject<'_>) -> bool,
}

impl Bounds<'_> {
    /// Any principal, from a time on.
    pub fn from(earliest: SystemTime) -> Self {
        Self { earliest, admits_principal: &|_| true }
    }
}

/// What some tests on one variable compare it with.
#[derive(Default)]
struct Mentions<'t> {
    texts: BTreeSet<&'t str>,
    prefixes: BTreeSet<&'t str>,
    suffixes: BTreeSet<&'t str>,
    numbers: BTreeSet<Number>,
    times: BTreeSet<SystemTime>,
    networks: Vec<IpNet>,
    zones: Vec<&'t TimeZone>,
}

/// The values to try for a variable that is not a list, given its tests against constants. `None` is missing.
pub(super) fn values(
    variable: &Variable,
    tests: &[&Test<Variable>],
    bounds: Bounds<'_>,
    budget: &Budget,
) -> Result<Vec<Option<Value>>, OverBudget> {
    let mentions = Mentions::of(tests);
    let mut values: Vec<Value> = match (variable, variable.fact_type()) {
        (Variable::Now, _) => instants_from(bounds.earliest, &mentions, budget)?.into_iter().map(Value::Time).collect(),
        (Variable::Principal { .. }, _) => principals(&mentions, bounds, budget)?,
        (_, FactType::String | FactType::List) => {
            texts(&mentions, |_| true, budget)?.into_iter().map(Value::Text).collect()
        }
        (_, FactType::Bool) => vec![Value::Bool(false), Value::Bool(true)],
        (_, FactType::Number) => numbers(&mentions.numbers),
        (_, FactType::Time) => times_around(bounds.earliest, &mentions.times).into_iter().map(Value::Time).collect(),
        (_, FactType::Ip) => addresses(&mentions.networks),
    };
    // In a query, an empty id is no id.
    if *variable == Variable::ResourceId {
        values.retain(|value| *value != Value::Text(CompactString::default()));
    }
    let missing = variable.may_be_missing().then_some(None);
    Ok(missing.into_iter().chain(values.into_iter().map(Some)).collect())
}

impl<'t> Mentions<'t> {
    fn of(tests: &[&'t Test<Variable>]) -> Self {
        let mut mentions = Self::default();
        for test in tests {
            for operand in test.operands() {
                if let Operand::Constant(value) = operand {
                    mentions.add_constant(value);
                }
            }
            if let Test::Check { property, .. } = test {
                mentions.add_property(property);
            }
        }
        mentions
    }

    fn add_constant(&mut self, value: &'t Value) {
        match value {
            Value::Text(text) => self.texts.extend([text.as_str()]),
            Value::List(items) => self.texts.extend(items.iter().map(String::as_str)),
            Value::Number(number) => self.numbers.extend([number]),
            Value::Time(time) => self.times.extend([time]),
            Value::Ip(address) => self.networks.push((*address).into()),
            Value::Bool(_) => {}
        }
    }

    fn add_property(&mut self, property: &'t Property) {
        match property {
            Property::StartsWith(prefix) => self.prefixes.extend([prefix.as_str()]),
            Property::EndsWith(suffix) => self.suffixes.extend([suffix.as_str()]),
            Property::InNetwork(network) => self.networks.push(*network),
            Property::Clock(clock) if !self.zones.contains(&clock.zone()) => self.zones.push(clock.zone()),
            Property::Clock(_) => {}
        }
    }
}

/// Any text but the constants is known by its longest mentioned prefix and suffix. Each such pair is tried around a
/// character that is mentioned nowhere, so that no longer prefix, longer suffix or constant matches by accident.
fn texts(
    mentions: &Mentions<'_>,
    is_usable: impl Fn(&str) -> bool,
    budget: &Budget,
) -> Result<Vec<CompactString>, OverBudget> {
    let Mentions { texts, prefixes, suffixes, .. } = mentions;
    budget.spend(texts.len() + 4 * (prefixes.len() + 1) * (suffixes.len() + 1))?;
    let used: HashSet<char> = texts.iter().chain(prefixes).chain(suffixes).flat_map(|text| text.chars()).collect();
    let unused = ('0'..='9').chain('\u{4e00}'..=char::MAX).find(|character| !used.contains(character));
    let unused = unused.unwrap_or_default();

    let mut values = Vec::new();
    for prefix in [&""].into_iter().chain(prefixes) {
        for suffix in [&""].into_iter().chain(suffixes) {
            values.push(format_compact!("{prefix}other{suffix}"));
            let mut text = format_compact!("{prefix}{unused}{suffix}");
            for attempt in 0.. {
                if is_usable(&text) {
                    break;
                }
                budget.spend(10)?;
                text = format_compact!("{prefix}{unused}{attempt}{unused}{suffix}");
            }
            values.push(text);
        }
    }
    values.extend(texts.iter().copied().map(CompactString::from));
    Ok(values)
}

/// Each text as the id of a user and of a service account, and as a whole principal if it is one.
fn principals(mentions: &Mentions<'_>, bounds: Bounds<'_>, budget: &Budget) -> Result<Vec<Value>, OverBudget> {
    let admitted = |text: &str| -> Vec<CompactString> {
        let names = [format_compact!("user:{text}"), format_compact!("serviceaccount:{text}"), text.into()];
        let is_admitted =
            |subject: Subject<'_>| subject.kind != SubjectKind::Group && (bounds.admits_principal)(subject);
        names.into_iter().filter(|name| Subject::parse(name).is_some_and(is_admitted)).collect()
    };
    // A policy could name the very principals that are tried here, and so hide all others like them.
    let texts = texts(mentions, |text| !admitted(text).is_empty(), budget)?;
    Ok(texts.iter().flat_map(|text| admitted(text)).map(Value::Text).collect())
}

fn numbers(constants: &BTreeSet<Number>) -> Vec<Value> {
    let mut numbers = vec![0.0];
    for constant in constants.iter().map(|number| number.get()) {
        numbers.extend([constant, constant - 1.0, constant + 1.0]);
    }
    for constant in constants.iter().map(|number| number.get()) {
        numbers.extend([constant.next_down(), constant.next_up()]);
    }
    numbers.into_iter().filter(|number| number.is_finite()).map(|number| Value::Number(Number::new(number))).collect()
}

fn times_around(plain: SystemTime, constants: &BTreeSet<SystemTime>) -> Vec<SystemTime> {
    let mut times = vec![plain];
    for step in [Duration::ZERO, SECOND, NANOSECOND] {
        for constant in constants {
            times.extend([*constant - step, *constant + step]);
        }
    }
    times
}

/// Ranges nest or are apart, so each stretch between their edges starts at one's first address or just after its last.
fn addresses(networks: &[IpNet]) -> Vec<Value> {
    let mut addresses: Vec<IpAddr> =
        vec![Ipv4Addr::new(192, 0, 2, 1).into(), Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
    for network in networks {
        let after_last: IpAddr = match network.broadcast() {
            IpAddr::V4(last) => Ipv4Addr::from_bits(last.to_bits().wrapping_add(1)).into(),
            IpAddr::V6(last) => Ipv6Addr::from_bits(last.to_bits().wrapping_add(1)).into(),
        };
        addresses.extend([network.network(), after_last]);
    }
    // No fact is an IPv4 address in IPv6 form, so a stretch that starts among those really starts after them.
    addresses.push(Ipv6Addr::from_bits(1 << 48).into());
    addresses.into_iter().map(|address| Value::Ip(address.to_canonical())).collect()
}

/// The instants from `earliest` on at which a test on `now` may change its answer, until the answers repeat.
fn instants_from(
    earliest: SystemTime,
    mentions: &Mentions<'_>,
    budget: &Budget,
) -> Result<Vec<SystemTime>, OverBudget> {
    let mut edges = BTreeSet::from([earliest]);
    for &time in mentions.times.range(earliest..) {
        edges.extend([time, time + NANOSECOND]);
    }
    let mut instants = Vec::new();
    let ends = edges.iter().skip(1).copied().map(Some).chain([None]);
    for (&start, end) in edges.iter().zip(ends) {
        instants.push(start);
        if !mentions.zones.is_empty() {
            let horizon = start + CALENDAR_CYCLE;
            add_clock_changes(start, end.map_or(horizon, |end| end.min(horizon)), &mentions.zones, &mut instants);
            budget.spend(instants.len())?;
        }
    }
    Ok(instants)
}

/// Adds the quarter hours of a week for each combination of offsets that the zones have between two instants.
fn add_clock_changes(mut start: SystemTime, end: SystemTime, zones: &[&TimeZone], instants: &mut Vec<SystemTime>) {
    let mut covered_offsets = HashSet::default();
    while start < end {
        let Ok(timestamp) = Timestamp::try_from(start) else { return };
        let transitions = zones.iter().filter_map(|zone| zone.following(timestamp).next());
        let next = transitions
            .filter_map(|transition| SystemTime::try_from(transition.timestamp()).ok())
            .fold(end, SystemTime::min);
        let offsets: Vec<_> = zones.iter().map(|zone| zone.to_offset(timestamp)).collect();
        if !covered_offsets.contains(&offsets) {
            let last = next.min(start + WEEK_AND_A_DAY);
            let mut instant = start;
            while instant < last {
                instants.push(instant);
                instant = next_quarter_hour(instant);
            }
            if last < next {
                covered_offsets.insert(offsets);
            }
        }
        start = next;
    }
}

fn next_quarter_hour(time: SystemTime) -> SystemTime {
    match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(since) => {
            SystemTime::UNIX_EPOCH
                + Duration::from_secs((since.as_secs() / QUARTER_HOUR_SECONDS + 1) * QUARTER_HOUR_SECONDS)
        }
        Err(_) => time + Duration::from_secs(QUARTER_HOUR_SECONDS),
    }
}
