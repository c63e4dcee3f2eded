//! The adapter for the OpenID AuthZEN Authorization API 1.0.

mod model;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::Status;

use self::model::{Asked, Open, Parts};
use super::paging::page;
use super::{Loaded, Sidecar};
use crate::inspect::PermittedKind;
use crate::net::web::{Failure, Object, authority};
use crate::proto::PageRequest;
use crate::telemetry::{Api, Call};
use crate::{Query, limits};

const ENDPOINTS: [(&str, &str); 5] = [
    ("access_evaluation_endpoint", "/access/v1/evaluation"),
    ("access_evaluations_endpoint", "/access/v1/evaluations"),
    ("search_subject_endpoint", "/access/v1/search/subject"),
    ("search_resource_endpoint", "/access/v1/search/resource"),
    ("search_action_endpoint", "/access/v1/search/action"),
];

type Answer = Result<Json<Value>, Failure>;

#[derive(Deserialize)]
struct Evaluations {
    #[serde(flatten)]
    defaults: Parts,
    evaluations: Option<Vec<Parts>>,
    options: Option<Options>,
}

#[derive(Deserialize)]
struct Options {
    evaluations_semantic: Option<Semantic>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

#[derive(Deserialize)]
struct Search {
    #[serde(flatten)]
    parts: Parts,
    page: Option<Page>,
}

#[derive(Default, Deserialize)]
struct Page {
    token: Option<String>,
    limit: Option<u64>,
}

/// The metadata names `public_url`, or else the address that the request was sent to.
pub(crate) fn routes(sidecar: Arc<Sidecar>, scheme: &'static str, public_url: Option<String>) -> Router {
    let metadata = async move |request: Request| {
        let base = public_url.unwrap_or_else(|| format!("{scheme}://{}", authority(&request).unwrap_or_default()));
        let endpoints = ENDPOINTS.iter().map(|(name, path)| (*name, format!("{base}{path}")));
        Json([("policy_decision_point", base.clone())].into_iter().chain(endpoints).collect::<Value>())
    };
    let single = async |state, headers, Object(defaults)| {
        evaluations(state, headers, Object(Evaluations { defaults, evaluations: None, options: None })).await
    };
    let searching = |open| post(async move |State(sidecar), Object(request)| search(sidecar, open, request).await);
    let handlers =
        [post(single), post(evaluations), searching(Open::Subject), searching(Open::Resource), searching(Open::Action)];
    let router = Router::new().route("/.well-known/authzen-configuration", get(metadata));
    ENDPOINTS
        .iter()
        .zip(handlers)
        .fold(router, |router, ((_, path), handler)| router.route(path, handler))
        .with_state(sidecar)
}

async fn evaluations(
    State(sidecar): State<Arc<Sidecar>>,
    headers: HeaderMap,
    Object(request): Object<Evaluations>,
) -> Answer {
    let Evaluations { defaults, evaluations, options } = request;
    let (items, semantic) = (evaluations.unwrap_or_default(), options.and_then(|options| options.evaluations_semantic));
    defaults.check_shape()?;
    if items.len() > limits::BATCH_CHECKS {
        return Err(Status::invalid_argument(format!(
            "`evaluations` is over the batch limit of {}",
            limits::BATCH_CHECKS
        ))
        .into());
    }
    let answer = |loaded: &Loaded, call: &mut Call<'_>| {
        if items.is_empty() {
            return evaluate(loaded, &defaults, &defaults, call);
        }
        let mut results = Vec::new();
        for item in &items {
            let failed = |error: Status| json!({"decision": false, "context": {"error": {"status": 400, "message": error.message()}}});
            let result = evaluate(loaded, item, &defaults, call).unwrap_or_else(failed);
            let last = matches!(
                (semantic, result["decision"] == true),
                (Some(Semantic::DenyOnFirstDeny), false) | (Some(Semantic::PermitOnFirstPermit), true)
            );
            results.push(result);
            if last {
                break;
            }
        }
        Ok(json!({"evaluations": results}))
    };
    Ok(Json(sidecar.quickly(Api::AuthZen, &headers, 0, answer).await??))
}

fn evaluate(loaded: &Loaded, parts: &Parts, defaults: &Parts, call: &mut Call<'_>) -> Result<Value, Status> {
    let Asked { check, kind: Some(_), .. } = parts.asked(defaults, Open::Nothing, &loaded.snapshot)? else {
        return Ok(json!({"decision": false, "context": {"reason": "unknown_subject_type"}}));
    };
    Ok(match loaded.decide(&(&check).into(), call)? {
        decision if decision.allowed() => json!({"decision": true}),
        decision => {
            json!({"decision": false, "context": {"reason": decision.reason(), "message": decision.reason().to_string()}})
        }
    })
}

async fn search(sidecar: Arc<Sidecar>, open: Open, Search { parts, page: paging }: Search) -> Answer {
    let work = move |loaded: &Loaded| {
        let asked = parts.asked(&parts, open, &loaded.snapshot)?;
        let (results, context) = find(loaded, open, &asked)?;
        let Page { token, limit } = paging.unwrap_or_default();
        let paging =
            PageRequest { size: limit.unwrap_or(0).try_into().unwrap_or(u32::MAX), token: token.unwrap_or_default() };
        let (results, page) = page(results, loaded.version(), &format!("{open:?} {:?}", asked.check), &paging)?;
        let mut answer = json!({"page": {"next_token": page.next_token, "count": results.len(), "total": page.total}, "results": results});
        context.into_iter().for_each(|context| answer["context"] = context);
        Ok(answer)
    };
    Ok(Json(sidecar.slowly(0, work).await?))
}

/// The entities, and what else is allowed that no entity can stand for.
fn find(
    loaded: &Loaded,
    open: Open,
    Asked { check, kind, subject_type, resource_type }: &Asked,
) -> Result<(Vec<Value>, Option<Value>), Status> {
    let (snapshot, query) = (&loaded.snapshot, Query::from(check));
    let Some(prefix) = kind.map(|kind| format!("{}:", kind.as_str())) else { return Ok((Vec::new(), None)) };
    match open {
        Open::Subject => {
            let found = snapshot.principals(&query)?;
            let of = |kind, prefix| {
                found
                    .iter()
                    .filter(move |entry| entry.kind == kind)
                    .filter_map(move |entry| entry.principal.strip_prefix(prefix))
            };
            let (any, groups): (_, Vec<_>) = (
                of(PermittedKind::Any, &prefix[..]).next().is_some(),
                of(PermittedKind::AssertedGroup, "group:").collect(),
            );
            let context = (any || !groups.is_empty()).then(|| json!({"any_subject": any, "asserted_groups": groups}));
            Ok((
                of(PermittedKind::Principal, &prefix).map(|id| json!({"type": subject_type, "id": id})).collect(),
                context,
            ))
        }
        Open::Resource => {
            let entity = |found: crate::inspect::RegisteredResource<'_>| match found.scope {
                "/" if snapshot.home_of(resource_type, found.id).is_ok() => {
                    json!({"type": resource_type, "id": found.id})
                }
                scope => json!({"type": resource_type, "id": found.id, "properties": {"scope": scope}}),
            };
            Ok((snapshot.resources(&query)?.into_iter().map(entity).collect(), None))
        }
        Open::Action | Open::Nothing => {
            let actions = snapshot
                .permissions(&query)?
                .into_iter()
                .filter_map(|name| name.strip_prefix(resource_type)?.strip_prefix(':'));
            Ok((actions.map(|name| json!({"name": name})).collect(), None))
        }
    }
}
