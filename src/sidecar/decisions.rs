//! The adapter for `scopegate.v1.DecisionService`.

use std::sync::Arc;

use futures_util::stream;
use hyper::HeaderMap;
use hyper::body::Bytes;
use tonic::body::Body;
use tonic::{Request, Response, Status, Streaming};
use tower::service_fn;

use super::wire::{Check, checks, grpc};
use super::{Loaded, Sidecar};
use crate::limits;
use crate::proto::{self, BatchCheckResponse, CheckResponse, CheckStreamResponse};
use crate::telemetry::{Api, Call};

pub(super) const CHECK: &str = "/scopegate.v1.DecisionService/Check";
pub(super) const BATCH_CHECK: &str = "/scopegate.v1.DecisionService/BatchCheck";
pub(super) const CHECK_STREAM: &str = "/scopegate.v1.DecisionService/CheckStream";

impl Sidecar {
    pub(super) async fn check(self: Arc<Self>, request: hyper::Request<Body>) -> hyper::Response<Body> {
        let sidecar = &*self;
        let answer = |request: Request<Bytes>| async move {
            let response =
                sidecar.one(Api::Check, request.metadata().as_ref(), &Check::read(request.get_ref())?).await?;
            if response.error.is_empty() {
                Ok(Response::new(response))
            } else {
                Err(Status::invalid_argument(response.error))
            }
        };
        grpc().unary(service_fn(answer), request).await
    }

    pub(super) async fn batch_check(self: Arc<Self>, request: hyper::Request<Body>) -> hyper::Response<Body> {
        let sidecar = &*self;
        let answer = |request: Request<Bytes>| async move {
            let checks: Vec<_> = checks(request.get_ref()).take(limits::BATCH_CHECKS + 1).collect::<Result<_, _>>()?;
            if checks.len() > limits::BATCH_CHECKS {
                return Err(Status::invalid_argument(format!(
                    "checks is over the batch limit of {} entries",
                    limits::BATCH_CHECKS
                )));
            }
            let min_revision =
                checks.iter().try_fold(0, |highest, check| Check::min_revision(check).map(|own| own.max(highest)))?;
            let all = |loaded: &Loaded, call: &mut Call<'_>| {
                let mut results = Vec::with_capacity(checks.len());
                checks
                    .iter()
                    .try_for_each(|check| Check::read(check).map(|check| results.push(decide(loaded, &check, call))))
                    .map(|()| results)
            };
            Ok(Response::new(BatchCheckResponse {
                results: sidecar.quickly(Api::BatchCheck, request.metadata().as_ref(), min_revision, all).await??,
            }))
        };
        grpc().unary(service_fn(answer), request).await
    }

    /// The next query is read only when the transport asks for the next answer, which is the backpressure.
    pub(super) async fn check_stream(self: Arc<Self>, request: hyper::Request<Body>) -> hyper::Response<Body> {
        let open = |request: Request<Streaming<Bytes>>| {
            let state = Box::new((self.clone(), request.into_parts()));
            let answers = stream::try_unfold(state, |mut state| async move {
                let (sidecar, (metadata, _, messages)) = &mut *state;
                // A client that always has the next query ready must not keep the thread to itself.
                tokio::task::coop::consume_budget().await;
                let Some(message) = messages.message().await? else { return Ok(None) };
                let mut check = Check::default();
                checks(&message).try_for_each(|part| check.merge(part?))?;
                let result = sidecar.one(Api::CheckStream, metadata.as_ref(), &check).await?;
                Ok(Some((CheckStreamResponse { result: Some(result) }, state)))
            });
            std::future::ready(Ok(Response::new(answers)))
        };
        grpc().streaming(service_fn(open), request).await
    }

    async fn one(&self, api: Api, headers: &HeaderMap, check: &Check<'_>) -> Result<CheckResponse, Status> {
        self.quickly(api, headers, check.min_revision, |loaded, call| decide(loaded, check, call)).await
    }
}

/// A malformed query is denied, with `error` set.
fn decide(loaded: &Loaded, check: &Check<'_>, call: &mut Call<'_>) -> CheckResponse {
    let (allowed, reason, error) = match loaded.decide(&check.query(), call) {
        Ok(decision) => (decision.allowed(), decision.reason().into(), String::new()),
        Err(error) => (false, proto::Reason::InvalidQuery, error.to_string()),
    };
    CheckResponse { allowed, reason: reason.into(), revision: loaded.revision, error }
}
