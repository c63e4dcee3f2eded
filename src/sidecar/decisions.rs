//! The adapter for `scopegate.v1.DecisionService`.

use std::sync::Arc;

use futures_util::stream;
use hyper::HeaderMap;
use hyper::body::Bytes;
use tonic::body::Body;
use tonic::{Request, Response, Status, Streaming};
use tower::service_fn;

use super::wire::{Check, Malformed, each_check, grpc};
use super::{Loaded, Sidecar};
use crate::api::{self, BatchCheckResponse, CheckResponse, CheckStreamResponse};
use crate::limits;
use crate::telemetry::{Api, Call};

pub(super) const CHECK: &str = "/scopegate.v1.DecisionService/Check";
pub(super) const BATCH_CHECK: &str = "/scopegate.v1.DecisionService/BatchCheck";
pub(super) const CHECK_STREAM: &str = "/scopegate.v1.DecisionService/CheckStream";

impl Sidecar {
    pub(super) async fn check(self: Arc<Self>, request: hyper::Request<Body>) -> hyper::Response<Body> {
        let sidecar = &*self;
        let answer = |request: Request<Bytes>| async move {
            let mut check = Check::default();
            check.merge(request.get_ref())?;
            let response = sidecar.one(Api::Check, request.metadata().as_ref(), &check).await?;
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
            let results = sidecar.many(request.metadata().as_ref(), request.get_ref()).await?;
            Ok(Response::new(BatchCheckResponse { results }))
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
                each_check(&message, |part| check.merge(part))?;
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

    /// A batch is read twice, so that only one of its checks is ever held in decoded form.
    async fn many(&self, headers: &HeaderMap, batch: &[u8]) -> Result<Vec<CheckResponse>, Status> {
        let (mut count, mut min_revision) = (0, 0);
        each_check(batch, |message| {
            (count, min_revision) = (count + 1, Check::min_revision(message)?.max(min_revision));
            if count > limits::BATCH_CHECKS {
                let message = format!("checks is over the batch limit of {} entries", limits::BATCH_CHECKS);
                return Err(Status::invalid_argument(message));
            }
            Ok(())
        })?;
        let decide_all = |loaded: &Loaded, call: &mut Call<'_>| {
            let mut results = Vec::with_capacity(count);
            each_check::<Status>(batch, |message| {
                let mut check = Check::default();
                results.push(match check.merge(message) {
                    Ok(()) => decide(loaded, &check, call),
                    Err(Malformed) => unreadable(loaded, call),
                });
                Ok(())
            })?;
            Ok(results)
        };
        self.quickly(Api::BatchCheck, headers, min_revision, decide_all).await?
    }
}

/// A malformed query is denied, with `error` set.
#[inline(always)]
fn decide(loaded: &Loaded, check: &Check<'_>, call: &mut Call<'_>) -> CheckResponse {
    let (allowed, reason, error) = match loaded.decide(&check.query(), call) {
        Ok(decision) => (decision.allowed(), decision.reason().into(), String::new()),
        Err(error) => (false, api::Reason::InvalidQuery, error.to_string()),
    };
    CheckResponse { allowed, reason: reason.into(), revision: loaded.revision, error }
}

/// Failing the whole batch would leave the allows before this item in the log, though nobody got them.
#[cold]
fn unreadable(loaded: &Loaded, call: &mut Call<'_>) -> CheckResponse {
    loaded.record_malformed(call);
    let (reason, error) = (api::Reason::InvalidQuery.into(), Malformed.to_string());
    CheckResponse { allowed: false, reason, revision: loaded.revision, error }
}
