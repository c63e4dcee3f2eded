//! Decides the items of an evaluation request.

use std::collections::BTreeMap;

use axum::Json;
use axum::response::{IntoResponse as _, Response};
use serde_json::{Value, json};
use tonic::Status;

use super::entities::{Environment, Open, Resource, Subject, read_action, wrong};
use super::query::{Asked, Parts};
use super::request::Evaluations;
use crate::base::limits;
use crate::engine::decision::{Decision, InvalidQuery, Query, Reason};
use crate::engine::snapshot::Snapshot;
use crate::services::sidecar::LoadedPolicy;
use crate::services::sidecar::telemetry::{Call, Event};

/// How many bytes of default groups and attributes one batch may repeat in the decision log. More would crowd
/// other decisions out of its queue.
const REPEATED_LOG_BYTES: usize = 4 << 20;

pub(super) fn respond(
    request: &Evaluations,
    require_scope: bool,
    loaded: &LoadedPolicy,
    call: &mut Call<'_>,
) -> Result<Response, Status> {
    let defaults = Defaults::read(request, &loaded.snapshot);
    let mut evaluator = Evaluator { loaded, call, require_scope, defaults: &defaults, repeated_bytes: 0 };
    if request.items().is_empty() {
        return Ok(Json(evaluator.evaluate(&json!({}))?).into_response());
    }
    let mut results = Vec::new();
    for item in request.items() {
        let result = evaluator.evaluate(item).unwrap_or_else(failed);
        let is_last = request.semantic().stops_at(result["decision"] == true);
        results.push(result);
        if is_last {
            break;
        }
    }
    Ok(Json(Value::from_iter([("evaluations", results)])).into_response())
}

/// A malformed item of several is denied alone.
fn failed(error: Status) -> Value {
    json!({"decision": false, "context": {"error": {"status": 400, "message": error.message()}}})
}

fn denied(reason: Reason) -> Value {
    json!({"decision": false, "context": {"reason": reason, "message": reason.to_string()}})
}

/// The parts at the top of a request, read once for all the items that lack their own.
struct Defaults {
    subject: Result<Subject, Status>,
    action: Result<String, Status>,
    resource: Result<Resource, Status>,
    context: Result<Environment, Status>,
    /// Those of the subject's groups that can change a decision, if it is worth telling them apart.
    groups_that_count: Option<Vec<String>>,
}

impl Defaults {
    fn read(request: &Evaluations, snapshot: &Snapshot) -> Self {
        let subject = Subject::read(request.subject.as_ref(), Open::Nothing);
        let groups_that_count = match &subject {
            Ok(subject) if request.items().len() > 1 => groups_that_count(&subject.groups, snapshot),
            _ => None,
        };
        Self {
            subject,
            action: read_action(request.action.as_ref(), Open::Nothing),
            resource: Resource::read(request.resource.as_ref(), Open::Nothing),
            context: Environment::of_context(request.context.as_ref()),
            groups_that_count,
        }
    }
}

/// The asserted groups that the policy knows. It is `None` for a list past a limit, which the engine must see.
fn groups_that_count(groups: &[String], snapshot: &Snapshot) -> Option<Vec<String>> {
    if groups.len() > limits::ASSERTED_GROUPS || groups.iter().any(|group| group.len() > limits::ID_BYTES) {
        return None;
    }
    Some(groups.iter().filter(|group| snapshot.policy.find_assertable(group).is_some()).cloned().collect())
}

/// An item's own part if it has one, and else the default, whole.
fn own_or<'a, T>(own: &'a Option<Result<T, Status>>, default: &'a Result<T, Status>) -> Result<&'a T, Status> {
    own.as_ref().unwrap_or(default).as_ref().map_err(Status::clone)
}

/// Which lists an item takes from the defaults.
#[derive(Clone, Copy)]
struct Inherited {
    groups: bool,
    attributes: bool,
}

/// Decides the items of one request.
struct Evaluator<'a, 't> {
    loaded: &'a LoadedPolicy,
    call: &'a mut Call<'t>,
    require_scope: bool,
    defaults: &'a Defaults,
    /// The bytes of inherited lists that have been handed to telemetry.
    repeated_bytes: usize,
}

impl Evaluator<'_, '_> {
    fn evaluate(&mut self, item: &Value) -> Result<Value, Status> {
        let part = |key| item.get(key).filter(|part| !part.is_null());
        let subject = part("subject").map(|part| Subject::read(Some(part), Open::Nothing));
        let action = part("action").map(|part| read_action(Some(part), Open::Nothing));
        let resource = part("resource").map(|part| Resource::read(Some(part), Open::Nothing));
        let context = part("context").map(|part| Environment::of_context(Some(part)));

        let ask = || {
            if !item.is_object() {
                return Err(wrong("evaluations", "a list of objects"));
            }
            let parts = Parts {
                subject: own_or(&subject, &self.defaults.subject)?,
                resource: own_or(&resource, &self.defaults.resource)?,
                action: own_or(&action, &self.defaults.action)?,
                context: own_or(&context, &self.defaults.context)?,
            };
            Asked::new(parts, &self.loaded.snapshot, self.require_scope)
        };
        let asked = ask().inspect_err(|_| self.loaded.record_malformed(self.call))?;
        self.decide(&asked, Inherited { groups: subject.is_none(), attributes: resource.is_none() })
    }

    fn decide(&mut self, asked: &Asked<'_>, inherited: Inherited) -> Result<Value, Status> {
        if asked.subject.kind.is_none() {
            self.loaded.record_malformed(self.call);
            return Ok(json!({"decision": false, "context": {"reason": "unknown_subject_type"}}));
        }
        if asked.has_foreign_type() {
            self.loaded.record_malformed(self.call);
            return Ok(denied(Reason::UnknownPermission));
        }
        let query = asked.query();
        let answer = match &self.defaults.groups_that_count {
            Some(groups) if inherited.groups => self.loaded.snapshot.check(&query.groups(groups)),
            _ => self.loaded.snapshot.check(&query),
        };
        if self.call.is_observed() {
            self.record(&query, &answer, inherited);
        }
        let decision = answer?;
        Ok(if decision.allowed() { json!({"decision": true}) } else { denied(decision.reason()) })
    }

    /// Tells telemetry of an answer, without the inherited lists once they have been repeated too often.
    fn record(&mut self, query: &Query<'_>, answer: &Result<Decision<'_>, InvalidQuery>, inherited: Inherited) {
        let no_attributes = BTreeMap::new();
        let mut short = *query;
        if inherited.groups {
            short = short.groups(&[]);
        }
        if inherited.attributes {
            short = short.attributes(&no_attributes);
        }
        let is_shorter = short.groups.len() < query.groups.len() || short.attributes.len() < query.attributes.len();
        // A malformed query is not logged at all.
        if is_shorter && answer.is_ok() {
            if self.repeated_bytes > REPEATED_LOG_BYTES {
                let detail = Some("groups and attributes from the batch's defaults are left out");
                self.call.record(&Event { detail, ..Event::answered(self.loaded, &short, answer) });
                return;
            }
            self.repeated_bytes += logged_list_bytes(query) - logged_list_bytes(&short);
        }
        self.call.record(&Event::answered(self.loaded, query, answer));
    }
}

/// About what a query's groups and attributes take as JSON: each text, two quotes and a separator.
fn logged_list_bytes(query: &Query<'_>) -> usize {
    let attributes = query.attributes.iter().flat_map(|(name, value)| [name, value]);
    query.groups.iter().chain(attributes).map(|text| text.len() + 3).sum()
}
