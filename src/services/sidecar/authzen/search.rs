//! Searches for subjects, resources and actions.
//!
//! A request may have facts about the very part that it searches for. They are true of no candidate in particular, and
//! a client may evaluate a result with them or without. So a result is listed only if it is allowed both ways.

use std::sync::Arc;

use axum::Json;
use axum::response::{IntoResponse as _, Response};
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::Status;

use super::entities::{Action, Context, Resource, Searched, Subject};
use super::facts::merge;
use super::query::{AuthZenQuery, Parts, registered_scope};
use super::{AuthZen, HttpResult, RawBody, parse_body};
use crate::analysis::lists::{Permitted, PermittedKind};
use crate::base::limits;
use crate::base::names::SubjectKind;
use crate::engine::decision::Query;
use crate::engine::snapshot::Snapshot;
use crate::services::sidecar::LoadedPolicy;
use crate::services::sidecar::context::ANY_REVISION;
use crate::transport::api::PageRequest;
use crate::transport::paging::page_within;

/// The body of a search.
#[derive(Deserialize)]
struct Search {
    subject: Option<Value>,
    action: Option<Value>,
    resource: Option<Value>,
    context: Option<Value>,
    page: Option<Page>,
}

/// The page that a search asks for.
#[derive(Default, Deserialize)]
struct Page {
    token: Option<String>,
    limit: Option<u64>,
}

/// All that a search finds, before it is cut into pages.
#[derive(Default)]
struct Found {
    entities: Vec<Value>,
    /// What else is allowed, that no entity can stand for.
    context: Option<Value>,
}

pub(super) async fn search(api: Arc<AuthZen>, searched: Searched, body: RawBody) -> HttpResult {
    let require_scope = api.require_scope;
    let work = move |loaded: &LoadedPolicy| respond(parse_body(&body)?, searched, require_scope, loaded);
    Ok(api.sidecar.run_blocking(ANY_REVISION, work).await?)
}

fn respond(
    request: Search,
    searched: Searched,
    require_scope: bool,
    loaded: &LoadedPolicy,
) -> Result<Response, Status> {
    let snapshot = &loaded.snapshot;
    let declarations = &snapshot.policy.facts;
    let parts = Parts {
        subject: &Subject::read(request.subject.as_ref(), searched, declarations)?,
        resource: &Resource::read(request.resource.as_ref(), searched, declarations)?,
        action: &Action::read(request.action.as_ref(), searched, declarations)?,
        context: &Context::read(request.context.as_ref(), declarations)?,
    };
    // A search for resources starts at `/` unless it says otherwise.
    let resolved = AuthZenQuery::new(parts, snapshot, require_scope && searched != Searched::Resource)?;
    let facts =
        merge([&resolved.subject.facts, &resolved.action.facts, &resolved.resource.facts, &resolved.context.facts]);
    let query = resolved.query().facts(&facts);
    let found = find(snapshot, &resolved, &query, searched, require_scope)?;

    let Page { token, limit } = request.page.unwrap_or_default();
    let size = limit.unwrap_or(0).try_into().unwrap_or(u32::MAX);
    let paging = PageRequest { size, token: token.unwrap_or_default() };
    let list_key = format!("{searched:?} {query:?}");
    let (results, page) =
        page_within(limits::PAGE_BYTES, json_bytes, found.entities, loaded.version(), &list_key, &paging)?;

    let page = json!({"next_token": page.next_token, "count": results.len(), "total": page.total});
    let mut answer = json!({"page": page, "results": results});
    if let Some(context) = found.context {
        answer["context"] = context;
    }
    Ok(Json(answer).into_response())
}

/// What an entity takes in a JSON list, with its comma.
fn json_bytes(entity: &Value) -> usize {
    entity.to_string().len() + 1
}

/// `query` is that of `resolved`, with all its facts.
fn find(
    snapshot: &Snapshot,
    resolved: &AuthZenQuery<'_>,
    query: &Query<'_>,
    searched: Searched,
    require_scope: bool,
) -> Result<Found, Status> {
    let Some(kind) = resolved.subject.kind else { return Ok(Found::default()) };
    if resolved.has_impossible_type() {
        return Ok(Found::default());
    }
    match searched {
        Searched::Subject => find_subjects(snapshot, resolved, query, kind),
        Searched::Resource => find_resources(snapshot, resolved, query, require_scope),
        Searched::Action | Searched::Nothing => find_actions(snapshot, resolved, query),
    }
}

/// The allowed principals of one kind. A wildcard and an asserted group name nobody, so they go into the context.
fn find_subjects(
    snapshot: &Snapshot,
    resolved: &AuthZenQuery<'_>,
    query: &Query<'_>,
    kind: SubjectKind,
) -> Result<Found, Status> {
    let prefix = format!("{}:", kind.as_str());
    let other_facts = merge([&resolved.action.facts, &resolved.resource.facts, &resolved.context.facts]);
    let who = snapshot.who(&query.facts(&other_facts))?;
    let mut permitted = who.principals;
    let has_others = who.incomplete || who.others.iter().any(|other| other.principal.starts_with(&prefix));
    if !resolved.subject.facts.is_empty() {
        let with_own_facts = snapshot.principals(query)?;
        // A group is not listed where anyone is allowed, so there its absence says nothing.
        let is_any = |entry: &Permitted| entry.kind == PermittedKind::Any && entry.principal.starts_with(&prefix);
        let allows_anyone = with_own_facts.iter().any(is_any);
        permitted.retain(|entry| {
            with_own_facts.binary_search(entry).is_ok() || (allows_anyone && entry.kind == PermittedKind::AssertedGroup)
        });
    }
    let mut found = Found::default();
    let mut asserted_groups = Vec::new();
    let mut allows_anyone = false;
    for entry in &permitted {
        match entry.kind {
            PermittedKind::Any => allows_anyone |= entry.principal.starts_with(&prefix),
            PermittedKind::AssertedGroup => {
                if let Some(group) = entry.principal.strip_prefix("group:") {
                    asserted_groups.push(group);
                }
            }
            PermittedKind::Principal => {
                if let Some(id) = entry.principal.strip_prefix(&prefix) {
                    found.entities.push(json!({"type": resolved.subject.type_name, "id": id}));
                }
            }
        }
    }
    if allows_anyone || has_others || !asserted_groups.is_empty() {
        let mut context = json!({"any_subject": allows_anyone, "asserted_groups": asserted_groups});
        if has_others {
            context["other_subjects"] = true.into();
        }
        found.context = Some(context);
    }
    Ok(found)
}

/// The allowed registered resources, each in a form that an evaluation accepts as it is.
///
/// What the policy stores about each replaces the request's facts about the resource.
fn find_resources(
    snapshot: &Snapshot,
    resolved: &AuthZenQuery<'_>,
    query: &Query<'_>,
    require_scope: bool,
) -> Result<Found, Status> {
    let type_name = &resolved.resource.type_name;
    let mut entities = Vec::new();
    for resource in snapshot.resources(query)? {
        let can_omit_scope =
            resource.scope == "/" && !require_scope && registered_scope(snapshot, type_name, resource.id).is_ok();
        let entity = if can_omit_scope {
            json!({"type": type_name, "id": resource.id})
        } else {
            json!({"type": type_name, "id": resource.id, "properties": {"scope": resource.scope}})
        };
        entities.push(entity);
    }
    Ok(Found { entities, context: None })
}

fn find_actions(snapshot: &Snapshot, resolved: &AuthZenQuery<'_>, query: &Query<'_>) -> Result<Found, Status> {
    let prefix = format!("{}:", resolved.resource.type_name);
    let other_facts = merge([&resolved.subject.facts, &resolved.resource.facts, &resolved.context.facts]);
    let mut permissions = snapshot.permissions(&query.facts(&other_facts))?;
    if !resolved.action.facts.is_empty() {
        let with_own_facts = snapshot.permissions(query)?;
        permissions.retain(|permission| with_own_facts.binary_search(permission).is_ok());
    }
    let actions = permissions.into_iter().filter_map(|permission| permission.strip_prefix(&prefix));
    Ok(Found { entities: actions.map(|name| json!({"name": name})).collect(), context: None })
}
