//! Searches for subjects, resources and actions.

use std::sync::Arc;

use axum::Json;
use axum::response::{IntoResponse as _, Response};
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::Status;

use super::entities::{Environment, Open, Resource, Subject, read_action};
use super::query::{Asked, Parts};
use super::{Answer, AuthZen, Body, parse};
use crate::analysis::lists::{PermittedKind, RegisteredResource};
use crate::base::limits;
use crate::base::names::SubjectKind;
use crate::engine::snapshot::Snapshot;
use crate::services::sidecar::LoadedPolicy;
use crate::transport::api::PageRequest;
use crate::transport::paging::page_within;

#[derive(Deserialize)]
struct Search {
    subject: Option<Value>,
    action: Option<Value>,
    resource: Option<Value>,
    context: Option<Value>,
    page: Option<Page>,
}

#[derive(Default, Deserialize)]
struct Page {
    token: Option<String>,
    limit: Option<u64>,
}

#[derive(Default)]
struct Found {
    entities: Vec<Value>,
    /// What else is allowed, that no entity can stand for.
    context: Option<Value>,
}

pub(super) async fn search(api: Arc<AuthZen>, open: Open, body: Body) -> Answer {
    let require_scope = api.require_scope;
    let work = move |loaded: &LoadedPolicy| respond(parse(&body)?, open, require_scope, loaded);
    Ok(api.sidecar.run_blocking(0, work).await?)
}

fn respond(request: Search, open: Open, require_scope: bool, loaded: &LoadedPolicy) -> Result<Response, Status> {
    let snapshot = &loaded.snapshot;
    let parts = Parts {
        subject: &Subject::read(request.subject.as_ref(), open)?,
        resource: &Resource::read(request.resource.as_ref(), open)?,
        action: &read_action(request.action.as_ref(), open)?,
        context: &Environment::of_context(request.context.as_ref())?,
    };
    // A search for resources starts at `/` unless it says otherwise.
    let asked = Asked::new(parts, snapshot, require_scope && open != Open::Resource)?;
    let found = match (asked.subject.kind, open) {
        (None, _) => Found::default(),
        _ if asked.has_foreign_type() => Found::default(),
        (Some(kind), Open::Subject) => find_subjects(snapshot, &asked, kind)?,
        (_, Open::Resource) => find_resources(snapshot, &asked, require_scope)?,
        (_, Open::Action | Open::Nothing) => find_actions(snapshot, &asked)?,
    };

    let Page { token, limit } = request.page.unwrap_or_default();
    let size = limit.unwrap_or(0).try_into().unwrap_or(u32::MAX);
    let paging = PageRequest { size, token: token.unwrap_or_default() };
    let question = format!("{open:?} {:?}", asked.query());
    let bytes_of = |entity: &Value| entity.to_string().len() + 1;
    let (results, page) =
        page_within(limits::PAGE_BYTES, bytes_of, found.entities, loaded.version(), &question, &paging)?;

    let page = json!({"next_token": page.next_token, "count": results.len(), "total": page.total});
    let mut answer = json!({"page": page, "results": results});
    if let Some(context) = found.context {
        answer["context"] = context;
    }
    Ok(Json(answer).into_response())
}

fn find_subjects(snapshot: &Snapshot, asked: &Asked<'_>, kind: SubjectKind) -> Result<Found, Status> {
    let prefix = format!("{}:", kind.as_str());
    let permitted = snapshot.principals(&asked.query())?;
    let mut entities = Vec::new();
    let mut groups = Vec::new();
    let mut any = false;
    for entry in &permitted {
        let id = entry.principal.strip_prefix(&prefix);
        match entry.kind {
            PermittedKind::Any => any |= id.is_some(),
            PermittedKind::AssertedGroup => groups.extend(entry.principal.strip_prefix("group:")),
            PermittedKind::Principal => {
                entities.extend(id.map(|id| json!({"type": asked.subject.type_name, "id": id})));
            }
        }
    }
    let context = (any || !groups.is_empty()).then(|| json!({"any_subject": any, "asserted_groups": groups}));
    Ok(Found { entities, context })
}

fn find_resources(snapshot: &Snapshot, asked: &Asked<'_>, require_scope: bool) -> Result<Found, Status> {
    let type_name = &asked.resource.type_name;
    let entity = |found: RegisteredResource<'_>| match found.scope {
        "/" if !require_scope && snapshot.scope_of_resource(type_name, found.id).is_ok() => {
            json!({"type": type_name, "id": found.id})
        }
        scope => json!({"type": type_name, "id": found.id, "properties": {"scope": scope}}),
    };
    let entities = snapshot.resources(&asked.query())?.into_iter().map(entity).collect();
    Ok(Found { entities, context: None })
}

fn find_actions(snapshot: &Snapshot, asked: &Asked<'_>) -> Result<Found, Status> {
    let prefix = format!("{}:", asked.resource.type_name);
    let permissions = snapshot.permissions(&asked.query())?;
    let actions = permissions.into_iter().filter_map(|permission| permission.strip_prefix(&prefix));
    Ok(Found { entities: actions.map(|name| json!({"name": name})).collect(), context: None })
}
