//! Decides the items of an evaluation request.
//!
//! An item of a batch takes each part that it lacks from the top of the request. So a short request can repeat a long
//! list of groups for every item, and three things keep that cheap: the defaults are read once, the groups that the
//! policy does not know are dropped once, and the decision log stops repeating the lists after a while.

use std::collections::BTreeMap;

use axum::Json;
use axum::response::{IntoResponse as _, Response};
use serde_json::{Value, json};
use tonic::Status;

use super::entities::{Environment, Resource, Searched, Subject, must_be, read_action};
use super::query::{AuthZenQuery, Parts};
use super::request::Evaluations;
use crate::base::limits;
use crate::engine::decision::{Decision, InvalidQuery, Query, Reason};
use crate::engine::snapshot::Snapshot;
use crate::services::sidecar::LoadedPolicy;
use crate::services::sidecar::telemetry::{Call, Event};

/// How many bytes of default groups and attributes one batch may repeat in the decision log. More would crowd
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
    if request.items().is_empty() {
        // A single evaluation is an item that takes every part from the defaults.
        let result = evaluator.evaluate(&json!({}))?;
        return Ok(Json(result).into_response());
    }
    let mut results = Vec::new();
    for item in request.items() {
        let result = evaluator.evaluate(item).unwrap_or_else(malformed_result);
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

/// The parts at the top of a request, read once for all the items that lack their own.
struct Defaults {
    subject: Result<Subject, Status>,
    action: Result<String, Status>,
    resource: Result<Resource, Status>,
    context: Result<Environment, Status>,
    /// Those of the subject's groups that can change a decision. `None` means that all of them are passed on.
    known_groups: Option<Vec<String>>,
}

impl Defaults {
    fn read(request: &Evaluations, snapshot: &Snapshot) -> Self {
        let subject = Subject::read(request.subject.as_ref(), Searched::Nothing);
        let known_groups = match &subject {
            Ok(subject) if request.items().len() > 1 => known_groups(&subject.groups, snapshot),
            _ => None,
        };
        Self {
            subject,
            action: read_action(request.action.as_ref(), Searched::Nothing),
            resource: Resource::read(request.resource.as_ref(), Searched::Nothing),
            context: Environment::of_context(request.context.as_ref()),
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
    action: Option<Result<String, Status>>,
    resource: Option<Result<Resource, Status>>,
    context: Option<Result<Environment, Status>>,
}

impl OwnParts {
    fn read(item: &Value) -> Self {
        let part = |key| item.get(key).filter(|part| !part.is_null());
        Self {
            subject: part("subject").map(|part| Subject::read(Some(part), Searched::Nothing)),
            action: part("action").map(|part| read_action(Some(part), Searched::Nothing)),
            resource: part("resource").map(|part| Resource::read(Some(part), Searched::Nothing)),
            context: part("context").map(|part| Environment::of_context(Some(part))),
        }
    }
}

/// An item's own part if it has one, and else the default, whole.
fn own_or_default<'a, T>(own: &'a Option<Result<T, Status>>, default: &'a Result<T, Status>) -> Result<&'a T, Status> {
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

impl<'a> Evaluator<'a, '_> {
    /// The result for one item, or why the item is malformed. Telemetry hears of it either way.
    fn evaluate(&mut self, item: &Value) -> Result<Value, Status> {
        let own = OwnParts::read(item);
        let resolved = match self.resolve(item, &own) {
            Ok(resolved) => resolved,
            Err(error) => {
                self.call.record_malformed(self.loaded);
                return Err(error);
            }
        };
        let inherited = Inherited { groups: own.subject.is_none(), attributes: own.resource.is_none() };
        self.decide(&resolved, inherited)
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

    fn decide(&mut self, resolved: &AuthZenQuery<'_>, inherited: Inherited) -> Result<Value, Status> {
        if resolved.subject.kind.is_none() {
            self.call.record_malformed(self.loaded);
            return Ok(json!({"decision": false, "context": {"reason": "unknown_subject_type"}}));
        }
        if resolved.has_impossible_type() {
            self.call.record_malformed(self.loaded);
            return Ok(deny_result(Reason::UnknownPermission));
        }
        let query = resolved.query();
        let answer = match &self.defaults.known_groups {
            Some(groups) if inherited.groups => self.loaded.snapshot.check(&query.groups(groups)),
            _ => self.loaded.snapshot.check(&query),
        };
        if self.call.is_observed() {
            self.record(&query, &answer, inherited);
        }
        let decision = answer?;
        Ok(if decision.allowed() { json!({"decision": true}) } else { deny_result(decision.reason()) })
    }

    /// Tells telemetry of an answer, without the inherited lists once they have been repeated too often.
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
        if is_shorter && answer.is_ok() {
            if self.repeated_bytes > REPEATED_LOG_BYTES {
                let detail = Some("groups and attributes from the batch's defaults are left out");
                self.call.record(&Event { detail, ..Event::answered(self.loaded, &shortened, answer) });
                return;
            }
            self.repeated_bytes += logged_list_bytes(query) - logged_list_bytes(&shortened);
        }
        self.call.record(&Event::answered(self.loaded, query, answer));
    }
}

/// About what a query's groups and attributes take as JSON: each text, two quotes and a separator.
fn logged_list_bytes(query: &Query<'_>) -> usize {
    let attributes = query.attributes.iter().flat_map(|(name, value)| [name, value]);
    query.groups.iter().chain(attributes).map(|text| text.len() + 3).sum()
}
