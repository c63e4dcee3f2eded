//! Decides the items of an evaluation request.
//!
//! An item of a batch takes each part that it lacks from the top of the request. So a short request can repeat a long
//! list of groups for every item, and three things keep that cheap: the defaults are read once, the groups that the
//! policy does not know are dropped once, and the decision log stops repeating the lists after a while.
//! Default facts are treated likewise.

use std::collections::BTreeMap;

use axum::Json;
use axum::response::{IntoResponse as _, Response};
use serde_json::{Value, json};
use tonic::Status;

use super::entities::{Action, Context, Resource, Searched, Subject, must_be};
use super::facts::{ItemFacts, PartFacts};
use super::query::{AuthZenQuery, Parts};
use super::request::Evaluations;
use crate::base::limits;
use crate::engine::decision::{Decision, InvalidQuery, Query, Reason};
use crate::engine::facts::{Declarations, Facts};
use crate::engine::snapshot::Snapshot;
use crate::services::sidecar::LoadedPolicy;
use crate::services::sidecar::telemetry::{Call, Event, LISTS_LEFT_OUT, logged_fact_bytes};

/// How many bytes of default groups, attributes and facts one batch may repeat in the decision log. More would crowd
/// other decisions out of its queue.
const REPEATED_LOG_BYTES: usize = 4 << 20;

/// Decides every item, or as many as the request's options ask for.
pub(super) fn respond(
    request: &Evaluations,
    require_scope: bool,
    loaded: &LoadedPolicy,
    call: &mut Call<'_>,
) -> Result<Response, Status> {
    let defaults = Defaults::read(request, &loaded.snapshot);
    let mut evaluator = Evaluator { loaded, call, require_scope, defaults: &defaults, repeated_bytes: 0 };
    let mut facts = ItemFacts::default();
    if request.items().is_empty() {
        // A single evaluation is an item that takes every part from the defaults.
        let result = evaluator.evaluate(&json!({}), &mut facts)?;
        return Ok(Json(result).into_response());
    }
    let mut results = Vec::new();
    for item in request.items() {
        let result = evaluator.evaluate(item, &mut facts).unwrap_or_else(malformed_result);
        let allowed = result["decision"] == true;
        results.push(result);
        if request.semantic().stops_at(allowed) {
            break;
        }
    }
    Ok(Json(Value::from_iter([("evaluations", results)])).into_response())
}

/// A malformed item of several is denied alone.
fn malformed_result(error: Status) -> Value {
    json!({"decision": false, "context": {"error": {"status": 400, "message": error.message()}}})
}

fn deny_result(reason: Reason) -> Value {
    json!({"decision": false, "context": {"reason": reason, "message": reason.to_string()}})
}

fn decided_result(decision: &Decision<'_>) -> Value {
    if decision.allowed() {
        return json!({"decision": true});
    }
    let mut result = deny_result(decision.reason());
    let context = &mut result["context"];
    if let Some(id) = decision.deny().and_then(|deny| deny.id) {
        context["deny_id"] = id.into();
    }
    if let Some(message) = decision.deny().and_then(|deny| deny.message) {
        context["deny_message"] = message.into();
    }
    let missing: Vec<_> = decision.missing_facts().collect();
    if !missing.is_empty() {
        context["missing_facts"] = missing.into();
    }
    result
}

/// The parts at the top of a request, read once for all the items that lack their own.
struct Defaults {
    subject: Result<Subject, Status>,
    action: Result<Action, Status>,
    resource: Result<Resource, Status>,
    context: Result<Context, Status>,
    /// Those of the subject's groups that can change a decision. `None` means that all of them are passed on.
    known_groups: Option<Vec<String>>,
}

impl Defaults {
    fn read(request: &Evaluations, snapshot: &Snapshot) -> Self {
        let declarations = &snapshot.policy.facts;
        let subject = Subject::read(request.subject.as_ref(), Searched::Nothing, declarations);
        let known_groups = match &subject {
            Ok(subject) if request.items().len() > 1 => known_groups(&subject.groups, snapshot),
            _ => None,
        };
        Self {
            subject,
            action: Action::read(request.action.as_ref(), Searched::Nothing, declarations),
            resource: Resource::read(request.resource.as_ref(), Searched::Nothing, declarations),
            context: Context::read(request.context.as_ref(), declarations),
            known_groups,
        }
    }
}

/// The asserted groups that the policy knows. It is `None` for a list past a limit, which the engine must see.
fn known_groups(groups: &[String], snapshot: &Snapshot) -> Option<Vec<String>> {
    if groups.len() > limits::ASSERTED_GROUPS || groups.iter().any(|group| group.len() > limits::ID_BYTES) {
        return None;
    }
    Some(groups.iter().filter(|group| snapshot.policy.find_assertable(group).is_some()).cloned().collect())
}

/// The parts that an item gives itself.
struct OwnParts {
    subject: Option<Result<Subject, Status>>,
    action: Option<Result<Action, Status>>,
    resource: Option<Result<Resource, Status>>,
    context: Option<Result<Context, Status>>,
}

impl OwnParts {
    fn read(item: &Value, declarations: &Declarations) -> Self {
        let part = |key| item.get(key).filter(|part| !part.is_null());
        Self {
            subject: part("subject").map(|part| Subject::read(Some(part), Searched::Nothing, declarations)),
            action: part("action").map(|part| Action::read(Some(part), Searched::Nothing, declarations)),
            resource: part("resource").map(|part| Resource::read(Some(part), Searched::Nothing, declarations)),
            context: part("context").map(|part| Context::read(Some(part), declarations)),
        }
    }

    /// The facts of each part of the query that these parts and the defaults have made.
    fn facts_of<'a>(&self, query: &AuthZenQuery<'a>) -> [PartFacts<'a>; 4] {
        [
            PartFacts { facts: &query.subject.facts, is_inherited: self.subject.is_none() },
            PartFacts { facts: &query.action.facts, is_inherited: self.action.is_none() },
            PartFacts { facts: &query.resource.facts, is_inherited: self.resource.is_none() },
            PartFacts { facts: &query.context.facts, is_inherited: self.context.is_none() },
        ]
    }
}

/// An item's own part if it has one, and else the default, whole.
fn own_or_default<'a, T>(own: &'a Option<Result<T, Status>>, default: &'a Result<T, Status>) -> Result<&'a T, Status> {
    own.as_ref().unwrap_or(default).as_ref().map_err(Status::clone)
}

/// What an item takes from the defaults.
#[derive(Clone, Copy)]
struct Inherited {
    groups: bool,
    attributes: bool,
    /// What its inherited facts take in the decision log.
    fact_bytes: usize,
}

/// Decides the items of one request.
struct Evaluator<'a, 't> {
    loaded: &'a LoadedPolicy,
    call: &'a mut Call<'t>,
    require_scope: bool,
    defaults: &'a Defaults,
    /// The bytes of inherited lists and facts that have been handed to telemetry.
    repeated_bytes: usize,
}

impl<'a> Evaluator<'a, '_> {
    /// The result for one item, or why the item is malformed. Telemetry hears of it either way.
    fn evaluate(&mut self, item: &Value, facts: &mut ItemFacts) -> Result<Value, Status> {
        let own = OwnParts::read(item, &self.loaded.snapshot.policy.facts);
        let resolved = match self.resolve(item, &own) {
            Ok(resolved) => resolved,
            Err(error) => {
                self.call.record_malformed(self.loaded);
                return Err(error);
            }
        };
        let parts = own.facts_of(&resolved);
        let mut inherited =
            Inherited { groups: own.subject.is_none(), attributes: own.resource.is_none(), fact_bytes: 0 };
        if self.call.logs_facts() {
            let inherited_parts = parts.iter().filter(|part| part.is_inherited);
            inherited.fact_bytes = inherited_parts.map(|part| logged_fact_bytes(part.facts)).sum();
        }
        self.decide(&resolved, facts.advance(parts), inherited)
    }

    /// Makes a query of an item's own parts and the defaults.
    fn resolve<'q>(&self, item: &Value, own: &'q OwnParts) -> Result<AuthZenQuery<'q>, Status>
    where
        'a: 'q,
    {
        if !item.is_object() {
            return Err(must_be("evaluations", "a list of objects"));
        }
        let parts = Parts {
            subject: own_or_default(&own.subject, &self.defaults.subject)?,
            resource: own_or_default(&own.resource, &self.defaults.resource)?,
            action: own_or_default(&own.action, &self.defaults.action)?,
            context: own_or_default(&own.context, &self.defaults.context)?,
        };
        AuthZenQuery::new(parts, &self.loaded.snapshot, self.require_scope)
    }

    fn decide(&mut self, resolved: &AuthZenQuery<'_>, facts: &Facts, inherited: Inherited) -> Result<Value, Status> {
        if resolved.subject.kind.is_none() {
            self.call.record_malformed(self.loaded);
            return Ok(json!({"decision": false, "context": {"reason": "unknown_subject_type"}}));
        }
        if resolved.has_impossible_type() {
            self.call.record_malformed(self.loaded);
            return Ok(deny_result(Reason::UnknownPermission));
        }
        let query = resolved.query().facts(facts);
        let answer = match &self.defaults.known_groups {
            Some(groups) if inherited.groups => self.loaded.snapshot.check(&query.groups(groups)),
            _ => self.loaded.snapshot.check(&query),
        };
        if self.call.is_observed() {
            self.record(&query, &answer, inherited);
        }
        Ok(decided_result(&answer?))
    }

    /// Tells telemetry of an answer, without what it inherits once that has been repeated too often.
    fn record(&mut self, query: &Query<'_>, answer: &Result<Decision<'_>, InvalidQuery>, inherited: Inherited) {
        let no_attributes = BTreeMap::new();
        let mut shortened = *query;
        if inherited.groups {
            shortened = shortened.groups(&[]);
        }
        if inherited.attributes {
            shortened = shortened.attributes(&no_attributes);
        }
        let is_shorter =
            shortened.groups.len() < query.groups.len() || shortened.attributes.len() < query.attributes.len();
        // The decision log leaves out all of an invalid query, so that repeats nothing.
        let omits_facts = inherited.fact_bytes > 0;
        if (is_shorter || omits_facts) && answer.is_ok() {
            if self.repeated_bytes > REPEATED_LOG_BYTES {
                let detail = Some(if is_shorter { LISTS_LEFT_OUT } else { "facts are left out" });
                self.call.record(&Event { detail, omits_facts, ..Event::answered(self.loaded, &shortened, answer) });
                return;
            }
            self.repeated_bytes += logged_list_bytes(query) - logged_list_bytes(&shortened) + inherited.fact_bytes;
        }
        self.call.record(&Event::answered(self.loaded, query, answer));
    }
}

/// About what a query's groups and attributes take as JSON: each text, two quotes and a separator.
fn logged_list_bytes(query: &Query<'_>) -> usize {
    let attributes = query.attributes.iter().flat_map(|(name, value)| [name, value]);
    query.groups.iter().chain(attributes).map(|text| text.len() + 3).sum()
}
