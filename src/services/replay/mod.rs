//! Runs a sidecar's decision log against a policy, and finds the requests whose answer would change.
//!
//! [`lines`] streams the log, and [`record`] says what each line knows of its query. The engine decides that query,
//! and [`partial`] asks its symbolic form whether the answer depends on something that the line does not record.
//! [`report`] groups the results, and [`usage`] finds the bindings that no query needed. None of this holds an access
//! rule.

mod known;
mod lines;
mod partial;
mod record;
pub(crate) mod report;
pub(crate) mod usage;

use std::io::{self, BufRead};
use std::time::SystemTime;

use self::known::Unknowns;
use self::lines::{RawLine, read_line};
use self::partial::check_partially;
use self::record::{KnownFacts, NoRecord, Record};
use self::report::{Change, Doubt, Report, Request};
use self::usage::Usage;
use crate::engine::decision::{Decision, InvalidQuery, Query};
use crate::engine::facts::Facts;
use crate::engine::snapshot::Snapshot;
use crate::services::sidecar::telemetry::Outcome;

#[derive(Clone, Copy)]
pub(crate) struct ReplayConfig {
    /// The time at which every line is decided. `None` is each line's own.
    pub time: Option<SystemTime>,
    pub finds_unused: bool,
}

/// Replays a log to its end. Only a failure to read from it is an error.
pub(crate) fn replay(mut log: impl BufRead, snapshot: &Snapshot, config: ReplayConfig) -> io::Result<Report<'_>> {
    let usage = config.finds_unused.then(|| Usage::new(&snapshot.policy));
    let mut replayer = Replayer { snapshot, time: config.time, line: 0, report: Report::default(), usage };
    let mut buffer = Vec::new();
    while let Some(line) = read_line(&mut log, &mut buffer)? {
        replayer.add_line(&line);
    }
    let unused = replayer.usage.map(|usage| usage.into_unused(&snapshot.policy));
    Ok(Report { unused, ..replayer.report })
}

/// A replay under way.
struct Replayer<'a> {
    snapshot: &'a Snapshot,
    time: Option<SystemTime>,
    /// The number of the current line.
    line: u64,
    report: Report<'a>,
    usage: Option<Usage>,
}

impl<'a> Replayer<'a> {
    fn add_line(&mut self, line: &RawLine<'_>) {
        self.line += 1;
        let text = match line {
            RawLine::Whole([]) => return,
            RawLine::Whole(text) => text,
            RawLine::TooLong => return self.report.damaged.add(self.line, "is too long to be a decision"),
        };
        match Record::parse(text) {
            Ok(record) => self.add_record(&record),
            Err(NoRecord::Foreign) => self.report.foreign.add(self.line, "is not from a decision log"),
            Err(NoRecord::Damaged) => {
                self.report.damaged.add(self.line, "is cut short or damaged");
                if let Some(record) = Record::parse_after_cut(text) {
                    self.add_record(&record);
                }
            }
        }
    }

    fn add_record(&mut self, record: &Record) {
        let Some(recorded) = &record.query else { return self.report.add_without_query(&record.reason) };
        let Some(time) = self.time.or_else(|| record.time()) else {
            return self.report.damaged.add(self.line, "has a time that is not in RFC 3339");
        };
        let KnownFacts { facts, unknowns } = record.known_facts(recorded, &self.snapshot.policy.facts);
        let query = recorded.query().facts(&facts).at(time);

        // This is the answer in one of the cases that the line leaves open, and so the answer if they all agree.
        let answer = self.snapshot.check(&query);
        if answer.as_ref().is_err_and(|error| !matches!(error.field(), "facts" | "attributes")) {
            // Only the types of facts depend on the policy, and a sidecar logs no query that is malformed.
            return self.report.damaged.add(self.line, "has a malformed query");
        }
        self.report.replayed += 1;
        self.report.logged_allows += u64::from(record.allowed);

        let doubt = self.find_doubt(&query, time, unknowns);
        if doubt.is_none() && answer.as_ref().is_ok_and(Decision::allowed) == record.allowed {
            self.report.unchanged += 1;
            return;
        }
        let recorded_facts = self.without_unknown(&facts, unknowns);
        let error = answer.as_ref().err().map(InvalidQuery::to_string);
        let request = Request { line: self.line, query: &query.facts(&recorded_facts), error };
        if let Some(needed) = doubt {
            let needs = self.names(needed);
            let key = Doubt { permission: query.permission.into(), was_allowed: record.allowed, needs };
            self.report.undecided.add(key, request);
        } else if record.allowed {
            self.report.newly_denied.add(self.denial(&query, answer.ok(), unknowns), request);
        } else {
            self.report.newly_allowed.add(change(&query, answer.ok()), request);
        }
    }

    /// The group of a request that is newly denied in every case that its line leaves open.
    fn denial(&self, query: &Query<'_>, decision: Option<Decision<'a>>, unknowns: Unknowns) -> Change<'a> {
        let change = change(query, decision);
        let unrecorded = self.names(unknowns);
        // The real request may have had that fact, and so may be denied for another reason.
        if change.missing_facts.iter().any(|name| unrecorded.contains(name)) {
            return Change { reason: "denied_either_way", deny: None, missing_facts: Vec::new(), ..change };
        }
        change
    }

    /// The unknown parts that the answer depends on, if there are any. It also notes the bindings that are used.
    fn find_doubt(&mut self, query: &Query<'_>, time: SystemTime, unknowns: Unknowns) -> Option<Unknowns> {
        if unknowns == Unknowns::default() && self.usage.is_none() {
            return None;
        }
        let decision = check_partially(self.snapshot, query, time, unknowns)?;
        if let Some(usage) = &mut self.usage {
            usage.add(&decision);
        }
        decision.doubt
    }

    /// The facts without those that only hold the place of an unknown one, which no example may show.
    fn without_unknown(&self, facts: &Facts, unknowns: Unknowns) -> Facts {
        let mut known = Facts::new();
        for (name, value) in facts.iter() {
            if !self.snapshot.policy.facts.find(name).is_some_and(|id| unknowns.facts.contains(id)) {
                known.insert(name, value.clone());
            }
        }
        known
    }

    fn names(&self, unknowns: Unknowns) -> Vec<&'a str> {
        let declarations = &self.snapshot.policy.facts;
        let mut names: Vec<_> = unknowns.facts.iter().map(|id| declarations[id].name.as_str()).collect();
        if unknowns.groups {
            names.push("groups");
        }
        if unknowns.attributes {
            names.push("attributes");
        }
        names
    }
}

/// The group of a request whose answer changes. There is no decision if the policy makes the query malformed.
fn change<'a>(query: &Query<'_>, decision: Option<Decision<'a>>) -> Change<'a> {
    Change {
        principal: query.principal.into(),
        permission: query.permission.into(),
        scope: query.scope.into(),
        environment: (!query.environment.is_empty()).then(|| query.environment.into()),
        reason: decision.map_or(Outcome::InvalidQuery.name(), |decision| decision.reason().name()),
        binding: decision.and_then(|decision| decision.binding()),
        deny: decision.and_then(|decision| decision.deny()),
        missing_facts: decision.iter().flat_map(Decision::missing_facts).collect(),
    }
}
