//! The adapter for `scopegate.v1.DecisionService`.

use std::sync::Arc;

use tonic::{Request, Response, Status};

use super::{Loaded, Sidecar};
use crate::limits;
use crate::proto::decision_service_server::DecisionService;
use crate::proto::{self, BatchCheckRequest, BatchCheckResponse, CheckRequest, CheckResponse};
use crate::telemetry::{Api, Call};

pub(super) struct Decisions(pub Arc<Sidecar>);

#[tonic::async_trait]
impl DecisionService for Decisions {
    async fn check(&self, request: Request<CheckRequest>) -> Result<Response<CheckResponse>, Status> {
        let check = request.get_ref();
        let response = self
            .0
            .quickly(Api::Check, request.metadata().as_ref(), check.min_revision, |loaded, call| {
                decide(loaded, check, call)
            })
            .await?;
        if response.error.is_empty() {
            Ok(Response::new(response))
        } else {
            Err(Status::invalid_argument(response.error))
        }
    }

    async fn batch_check(&self, request: Request<BatchCheckRequest>) -> Result<Response<BatchCheckResponse>, Status> {
        let checks = &request.get_ref().checks;
        if checks.len() > limits::BATCH_CHECKS {
            let (size, limit) = (checks.len(), limits::BATCH_CHECKS);
            return Err(Status::invalid_argument(format!(
                "checks has {size} entries, over the batch limit of {limit}"
            )));
        }
        let min_revision = checks.iter().map(|check| check.min_revision).max().unwrap_or(0);
        let all =
            |loaded: &Loaded, call: &mut Call<'_>| checks.iter().map(|check| decide(loaded, check, call)).collect();
        Ok(Response::new(BatchCheckResponse {
            results: self.0.quickly(Api::BatchCheck, request.metadata().as_ref(), min_revision, all).await?,
        }))
    }
}

/// A malformed query is denied, with `error` set.
fn decide(loaded: &Loaded, request: &CheckRequest, call: &mut Call<'_>) -> CheckResponse {
    let (allowed, reason, error) = match loaded.decide(&request.into(), call) {
        Ok(decision) => (decision.allowed(), decision.reason().into(), String::new()),
        Err(error) => (false, proto::Reason::InvalidQuery, error.to_string()),
    };
    CheckResponse { allowed, reason: reason.into(), revision: loaded.revision, error }
}
