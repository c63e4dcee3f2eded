//! The services of the gRPC listener.

use std::sync::Arc;

use anyhow::Result;
use futures_util::FutureExt as _;
use tonic::body::Body;
use tower::Service as _;

use super::envoy::{self, Envoy};
use super::queries::Queries;
use super::{Sidecar, decisions};
use crate::base::limits;
use crate::transport::api::decision_service_server;
use crate::transport::api::query_service_server::{self, QueryServiceServer};
use crate::transport::net::{Handler, health};

const SERVICES: &[&str] =
    &[decision_service_server::SERVICE_NAME, query_service_server::SERVICE_NAME, "envoy.service.auth.v3.Authorization"];

pub(crate) async fn routes(sidecar: Arc<Sidecar>, envoy: Envoy) -> Result<impl Handler> {
    let queries =
        QueryServiceServer::new(Queries(sidecar.clone())).max_decoding_message_size(limits::SMALL_REQUEST_BYTES);
    let others = health::routes(SERVICES, sidecar.live.readiness()).await?.add_service(queries).prepare();
    let services = Arc::new((sidecar, Arc::new(envoy), others));
    // Going through the router would cost a check more than deciding it does.
    Ok(tower::service_fn(move |request: hyper::Request<Body>| {
        let (sidecar, envoy, others) = &*services;
        match request.uri().path() {
            decisions::CHECK => sidecar.clone().check(request).map(Ok).boxed(),
            decisions::BATCH_CHECK => sidecar.clone().batch_check(request).map(Ok).boxed(),
            decisions::CHECK_STREAM => sidecar.clone().check_stream(request).map(Ok).boxed(),
            envoy::CHECK_PATH => envoy.clone().call(request).map(Ok).boxed(),
            path if path.starts_with("/scopegate.v1.QueryService/") => {
                let mut others = others.clone();
                let handle = move |request| others.call(request).boxed();
                sidecar.clone().call_unary(limits::SMALL_REQUEST_BYTES, request, handle).boxed()
            }
            _ => others.clone().call(request).boxed(),
        }
    }))
}
