//! The services of the gRPC listener.

use std::sync::Arc;

use anyhow::Result;
use futures_util::FutureExt as _;
use tonic::body::Body;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tower::Service as _;

use super::Sidecar;
use super::decisions;
use super::envoy::{self, Envoy};
use super::queries::Queries;
use crate::api::decision_service_server::SERVICE_NAME;
use crate::api::query_service_server::{self, QueryServiceServer};
use crate::net::Handler;
use crate::{api, limits};

pub(crate) async fn routes(sidecar: Arc<Sidecar>, envoy: Envoy) -> Result<impl Handler> {
    let (reporter, health) = tonic_health::server::health_reporter();
    let report = async move |ready| {
        for service in ["", SERVICE_NAME, "envoy.service.auth.v3.Authorization"] {
            reporter
                .set_service_status(service, if ready { ServingStatus::Serving } else { ServingStatus::NotServing })
                .await;
        }
    };
    let mut readiness = sidecar.live.readiness();
    let ready = *readiness.borrow_and_update();
    report(ready).await;
    tokio::spawn(async move {
        while readiness.changed().await.is_ok() {
            let ready = *readiness.borrow_and_update();
            report(ready).await;
        }
    });

    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .with_service_name(SERVICE_NAME)
            .with_service_name(query_service_server::SERVICE_NAME)
            .with_service_name("grpc.health.v1.Health")
            .register_encoded_file_descriptor_set(api::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let others = Routes::new(health)
        .add_service(
            QueryServiceServer::new(Queries(sidecar.clone())).max_decoding_message_size(limits::SMALL_REQUEST_BYTES),
        )
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .prepare();
    let services = Arc::new((sidecar, Arc::new(envoy), others));
    // Going through the router would cost a check more than deciding it does.
    Ok(tower::service_fn(move |request: hyper::Request<Body>| {
        let (sidecar, envoy, others) = &*services;
        match request.uri().path() {
            decisions::CHECK => sidecar.clone().check(request).map(Ok).boxed(),
            decisions::BATCH_CHECK => sidecar.clone().batch_check(request).map(Ok).boxed(),
            decisions::CHECK_STREAM => sidecar.clone().check_stream(request).map(Ok).boxed(),
            envoy::CHECK_PATH => envoy.clone().call(request).map(Ok).boxed(),
            _ => others.clone().call(request).boxed(),
        }
    }))
}
