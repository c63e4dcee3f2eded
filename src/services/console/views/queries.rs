//! The views `check` and `who`, which answer a query that the reader has typed.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use tonic::Status;

use super::ViewRequest;
use crate::analysis::lists::{Permitted, PermittedKind};
use crate::engine::decision::Query;
use crate::engine::model::Policy;

/// The decision and its explanation, without the bindings and groups that the reader may not see.
pub(super) fn check(request: &ViewRequest<'_>) -> Result<Value, Status> {
    let form = QueryForm::read(request)?;
    let query = form.to_query();
    let mut explanation = request.snapshot.explain(&query)?;
    explanation.misses.retain(|miss| request.shows_path(miss.binding.scope));

    let mut content = json!(explanation);
    add_spelling_notes(&mut content, request.policy, &query);
    // A binding that grants is at the query's scope or above it, and so is visible. The groups that lead to it may
    // be defined elsewhere.
    if let Some(grant) = &explanation.grant {
        for (index, step) in grant.through.iter().enumerate() {
            if is_hidden_group(request, step) {
                content["grant"]["through"][index] = "a group that you may not view".into();
            }
        }
    }
    Ok(content)
}

/// Whether a step from a principal to a binding is a group whose name no visible group has.
fn is_hidden_group(request: &ViewRequest<'_>, step: &str) -> bool {
    let Some(name) = step.strip_prefix("group:") else {
        return false;
    };
    let groups = &request.policy.groups;
    !groups.ids().any(|id| groups.name(id) == name && request.visibility.shows(groups.scope(id)))
}

/// Who is allowed what the query asks.
pub(super) fn who(request: &ViewRequest<'_>) -> Result<Value, Status> {
    let form = QueryForm::read(request)?;
    let query = form.to_query();
    let mut permitted = request.snapshot.principals(&query)?;
    if !request.visibility.sees_all() {
        remove_covered_by_wildcards(&mut permitted);
    }
    let mut content = request.page("offset", permitted);
    add_spelling_notes(&mut content, request.policy, &query);
    Ok(content)
}

/// If the list has `user:*`, removes each single user, and likewise for service accounts.
///
/// A reader who may not list all users could otherwise get them by binding `user:*` at a scope of their own.
fn remove_covered_by_wildcards(permitted: &mut Vec<Permitted>) {
    let wildcards = permitted.iter().filter(|entry| entry.kind == PermittedKind::Any);
    let prefixes: Vec<_> = wildcards.map(|entry| entry.principal.replace('*', "")).collect();
    for prefix in prefixes {
        permitted.retain(|entry| entry.kind == PermittedKind::Any || !entry.principal.starts_with(&prefix));
    }
}

/// Adds `notes` on the names in the query that are spelled as in a catalog, if there are any.
fn add_spelling_notes(content: &mut Value, policy: &Policy, query: &Query<'_>) {
    let notes = policy.spelling_notes(query);
    if !notes.is_empty() {
        content["notes"] = notes.into();
    }
}

/// A query that the reader may ask. It owns the parsed lists, which a `Query` only borrows.
struct QueryForm<'a> {
    request: &'a ViewRequest<'a>,
    asserted_groups: Vec<String>,
    attributes: BTreeMap<String, String>,
}

impl<'a> QueryForm<'a> {
    fn read(request: &'a ViewRequest<'a>) -> Result<Self, Status> {
        request.visibility.require_viewable(request.policy, request.scope_path())?;
        let asserted_groups = comma_separated(request.parameter("groups")).map(String::from).collect();
        let mut attributes = BTreeMap::new();
        for pair in comma_separated(request.parameter("attributes")) {
            let Some((name, value)) = pair.split_once('=') else {
                return Err(Status::invalid_argument("write attributes as name=value, name=value"));
            };
            attributes.insert(name.into(), value.into());
        }
        Ok(Self { request, asserted_groups, attributes })
    }

    fn to_query(&self) -> Query<'_> {
        let request = self.request;
        Query::new(request.parameter("principal"), request.parameter("permission"), request.scope_path())
            .resource_id(request.parameter("id"))
            .environment(request.parameter("environment"))
            .owner(request.parameter("owner"))
            .groups(&self.asserted_groups)
            .attributes(&self.attributes)
    }
}

fn comma_separated(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|part| !part.is_empty())
}
