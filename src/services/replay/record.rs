//! Parses a line of the decision log, and works out what it does and does not say of its query.
//!
//! `sidecar::telemetry` writes these lines. Keys that are not known here are ignored, as a later release may add some.

use std::collections::BTreeMap;
use std::time::SystemTime;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::known::Unknowns;
use crate::engine::decision::Query;
use crate::engine::facts::{Declaration, Declarations, FactSource, FactValue, Facts, ValueRef, parse_time};
use crate::format::document::FactType;
use crate::services::sidecar::telemetry::{Api, LISTS_LEFT_OUT};

/// How a sidecar starts every line of the log.
const LINE_START: &[u8] = br#"{"time":""#;
/// What follows the time in every line.
const API_KEY: &[u8] = br#"","api":"#;
/// How many places in a cut line are tried as the start of a whole one.
const MAX_RESTARTS: usize = 4;
/// The most bytes of JSON in a fact's value that are parsed. A sidecar writes fewer, even if all are escaped.
const VALUE_BYTES: usize = 64 << 10;

/// One decision in the log.
#[derive(Deserialize)]
pub(super) struct Record {
    time: String,
    api: String,
    pub allowed: bool,
    pub reason: String,
    detail: Option<String>,
    /// `None` for a request that never became a query.
    pub query: Option<RecordedQuery>,
}

#[derive(Deserialize)]
pub(super) struct RecordedQuery {
    principal: String,
    permission: String,
    scope: String,
    #[serde(default)]
    resource_id: String,
    #[serde(default)]
    environment: String,
    #[serde(default)]
    owner: String,
    #[serde(default)]
    groups: Vec<String>,
    #[serde(default)]
    attributes: BTreeMap<String, String>,
    /// By source, and then by key. Null is a fact that the query did not have.
    #[serde(default)]
    facts: BTreeMap<String, BTreeMap<String, Box<RawValue>>>,
    #[serde(default)]
    overridden_attributes: Vec<String>,
}

/// Why a line is no decision.
pub(super) enum NoRecord {
    /// It is not from a decision log.
    Foreign,
    /// It is from one, but is cut short or otherwise damaged.
    Damaged,
}

/// What a line gives for the facts that a policy declares.
pub(super) struct KnownFacts {
    pub facts: Facts,
    pub unknowns: Unknowns,
}

/// What a line says of one fact.
enum Recorded {
    Value(FactValue),
    /// The query did not have it among its facts.
    Absent,
    Nothing,
}

impl Record {
    pub fn parse(line: &[u8]) -> Result<Self, NoRecord> {
        // serde would also take a list for a struct.
        if !line.starts_with(b"{") {
            return Err(NoRecord::Foreign);
        }
        serde_json::from_slice(line).map_err(|error| {
            let starts_alike = line.starts_with(LINE_START) || LINE_START.starts_with(line);
            // Other programs' JSON lines may start with a time too, but those are whole and have no `api`.
            let has_api = line.windows(API_KEY.len()).any(|bytes| bytes == API_KEY);
            if starts_alike && (has_api || !error.is_data()) { NoRecord::Damaged } else { NoRecord::Foreign }
        })
    }

    /// The whole line at the end of a damaged one. A sidecar that is killed as it writes leaves no line break, and
    /// the next one appends to that.
    ///
    /// No caller can forge one, because the quotes in a logged text are escaped.
    pub fn parse_after_cut(line: &[u8]) -> Option<Self> {
        let starts = (1..line.len()).rev().filter(|start| line[*start..].starts_with(LINE_START));
        starts.take(MAX_RESTARTS).find_map(|start| Self::parse(&line[start..]).ok())
    }

    pub fn time(&self) -> Option<SystemTime> {
        parse_time(&self.time)
    }

    /// Sorts the declared facts into those that the line records and those that it does not.
    pub fn known_facts(&self, query: &RecordedQuery, declarations: &Declarations) -> KnownFacts {
        // Such a line has the lists that were its own, but does not say which of the others were left out.
        let lacks_lists = self.detail.as_deref() == Some(LISTS_LEFT_OUT);
        let mut facts = Facts::new();
        let mut unknowns = Unknowns {
            groups: lacks_lists && query.groups.is_empty(),
            attributes: lacks_lists && query.attributes.is_empty(),
            ..Unknowns::default()
        };
        for declaration in declarations.declared().iter().filter(|declaration| !declaration.stored) {
            let is_resource_fact = declaration.source == FactSource::Resource;
            let has_attribute = is_resource_fact && query.attributes.contains_key(declaration.key());
            let is_known = match self.recorded(query, declaration) {
                Recorded::Value(value) => {
                    facts.insert(&declaration.name, value);
                    true
                }
                Recorded::Absent => !(is_resource_fact && unknowns.attributes),
                Recorded::Nothing => has_attribute && !query.is_overridden(declaration),
            };
            if !is_known && let Some(id) = declarations.find(&declaration.name) {
                unknowns.facts.insert(id);
                if has_attribute {
                    // A fact stood in the attribute's place, so the attribute's text need not fit the type.
                    facts.insert(&declaration.name, any_value(declaration.fact_type));
                }
            }
        }
        KnownFacts { facts, unknowns }
    }

    fn recorded(&self, query: &RecordedQuery, declaration: &Declaration) -> Recorded {
        let Some(json) = query.raw_fact(declaration) else { return Recorded::Nothing };
        if json.len() > VALUE_BYTES {
            return Recorded::Nothing;
        }
        // The standard library gives back exactly the number that was written, and serde_json may not.
        let value = match json.parse::<f64>() {
            Ok(number) => Some(FactValue::Number(number)),
            Err(_) => match serde_json::from_str(json) {
                Ok(json) => FactValue::from_json(&json),
                Err(_) => return Recorded::Nothing,
            },
        };
        let Some(value) = value else { return Recorded::Absent };
        // Behind Envoy a fact may have been text, which the log has as the type that was declared then.
        if self.api == Api::ExtAuthz.name() && ValueRef::from_given(&value, declaration.fact_type).is_err() {
            return Recorded::Nothing;
        }
        Recorded::Value(value)
    }
}

impl RecordedQuery {
    /// The query, without its facts and its time.
    pub fn query(&self) -> Query<'_> {
        Query::new(&self.principal, &self.permission, &self.scope)
            .resource_id(&self.resource_id)
            .environment(&self.environment)
            .owner(&self.owner)
            .groups(&self.groups)
            .attributes(&self.attributes)
    }

    fn raw_fact(&self, declaration: &Declaration) -> Option<&str> {
        Some(self.facts.get(declaration.source.as_str())?.get(declaration.key())?.get())
    }

    /// Whether the query had a fact in the place of the attribute of that name.
    fn is_overridden(&self, declaration: &Declaration) -> bool {
        self.raw_fact(declaration).is_some() || self.overridden_attributes.iter().any(|key| key == declaration.key())
    }
}

/// Some value of a type, as a query would give it.
fn any_value(fact_type: FactType) -> FactValue {
    let text = match fact_type {
        FactType::String => "",
        FactType::Number => "0",
        FactType::Bool => "false",
        FactType::List => "[]",
        FactType::Ip => "::",
        FactType::Time => "1970-01-01T00:00:00Z",
    };
    FactValue::Untyped(text.into())
}
