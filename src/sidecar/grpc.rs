//! The gRPC adapter: `DecisionService`, health and reflection.

use std::sync::Arc;

use anyhow::Result;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
use tonic::{Request, Response, Status};
use tonic_health::ServingStatus;

use super::live::{Live, Loaded};
use crate::proto::decision_service_server::{DecisionService, DecisionServiceServer, SERVICE_NAME};
use crate::proto::{self, BatchCheckRequest, BatchCheckResponse, CheckRequest, CheckResponse};
use crate::{InvalidQuery, limits};

/// All services of the gRPC listener. Health is `SERVING` from the first policy until `draining`.
pub(crate) async fn routes(live: Arc<Live>, draining: CancellationToken) -> Result<Routes> {
    let (reporter, health) = tonic_health::server::health_reporter();
    let report = async move |status| {
        for service in ["", SERVICE_NAME] {
            reporter.set_service_status(service, status).await;
        }
    };
    let mut revisions = live.revisions();
    let ready = *revisions.borrow() > 0;
    report(if ready { ServingStatus::Serving } else { ServingStatus::NotServing }).await;
    tokio::spawn(async move {
        let loaded = async { revisions.wait_for(|revision| *revision > 0).await.is_ok() };
        if !ready && draining.run_until_cancelled(loaded).await == Some(true) {
            report(ServingStatus::Serving).await;
        }
        draining.cancelled().await;
        report(ServingStatus::NotServing).await;
    });

    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let decisions = DecisionServiceServer::new(Decisions { live }).max_decoding_message_size(limits::REQUEST_BYTES);
    let routes = Routes::new(decisions).add_service(health);
    Ok(routes.add_service(reflection().build_v1()?).add_service(reflection().build_v1alpha()?).prepare())
}

struct Decisions {
    live: Arc<Live>,
}

#[tonic::async_trait]
impl DecisionService for Decisions {
    async fn check(&self, request: Request<CheckRequest>) -> Result<Response<CheckResponse>, Status> {
        let request = request.get_ref();
        let answer =
            |loaded: &Loaded| decide(loaded, request).map_err(|error| Status::invalid_argument(error.to_string()));
        self.live.answer(request.min_revision, answer).await.map(Response::new)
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
        let answer = |loaded: &Loaded| Ok(checks.iter().map(|check| decide_or_deny(loaded, check)).collect());
        Ok(Response::new(BatchCheckResponse { results: self.live.answer(min_revision, answer).await? }))
    }
}

fn decide(loaded: &Loaded, request: &CheckRequest) -> Result<CheckResponse, InvalidQuery> {
    let decision = loaded.snapshot.check(&request.into())?;
    let reason = proto::Reason::from(decision.reason()).into();
    Ok(CheckResponse { allowed: decision.allowed(), reason, revision: loaded.revision, error: String::new() })
}

fn decide_or_deny(loaded: &Loaded, request: &CheckRequest) -> CheckResponse {
    decide(loaded, request).unwrap_or_else(|error| CheckResponse {
        allowed: false,
        reason: proto::Reason::InvalidQuery.into(),
        revision: loaded.revision,
        error: error.to_string(),
    })
}
