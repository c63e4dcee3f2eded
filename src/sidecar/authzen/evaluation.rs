//! Decides one evaluation, or several.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::Status;

use super::model::{Asked, Open, Parts};
use super::{Answer, AuthZen};
use crate::limits;
use crate::net::web::Object;
use crate::sidecar::Loaded;
use crate::telemetry::{Api, Call};

#[derive(Deserialize)]
pub(super) struct Evaluations {
    #[serde(flatten)]
    defaults: Parts,
    evaluations: Option<Vec<Value>>,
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

pub(super) async fn evaluation(
    api: State<Arc<AuthZen>>,
    headers: HeaderMap,
    Object(defaults): Object<Parts>,
) -> Answer {
    evaluations(api, headers, Object(Evaluations { defaults, evaluations: None, options: None })).await
}

pub(super) async fn evaluations(
    State(api): State<Arc<AuthZen>>,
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
        let ask = |parts: &Parts| parts.asked(&defaults, Open::Nothing, &loaded.snapshot, api.require_scope);
        if items.is_empty() {
            return evaluate(loaded, ask(&defaults), call);
        }
        let mut results = Vec::new();
        for item in items {
            let result =
                evaluate(loaded, Parts::of_item(item).and_then(|parts| ask(&parts)), call).unwrap_or_else(failed);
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
    Ok(Json(api.sidecar.quickly(Api::AuthZen, &headers, 0, answer).await??))
}

/// A malformed item of several is denied alone.
fn failed(error: Status) -> Value {
    json!({"decision": false, "context": {"error": {"status": 400, "message": error.message()}}})
}

fn evaluate(loaded: &Loaded, asked: Result<Asked, Status>, call: &mut Call<'_>) -> Result<Value, Status> {
    let Asked { check, kind: Some(_), .. } = asked.inspect_err(|_| loaded.record_malformed(call))? else {
        loaded.record_malformed(call);
        return Ok(json!({"decision": false, "context": {"reason": "unknown_subject_type"}}));
    };
    Ok(match loaded.decide(&(&check).into(), call)? {
        decision if decision.allowed() => json!({"decision": true}),
        decision => {
            let reason = decision.reason();
            json!({"decision": false, "context": {"reason": reason, "message": reason.to_string()}})
        }
    })
}
