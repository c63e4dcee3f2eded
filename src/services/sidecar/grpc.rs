//! The services of the gRPC listener.

use std::convert::Infallible;
use std::sync::Arc;

use anyhow::Result;
use futures_util::FutureExt as _;
use futures_util::future::BoxFuture;
use hyper::{Request, Response};
use tonic::body::Body;
use tonic::service::Routes;
use tower::Service as _;

use super::envoy::{self, Envoy};
use super::filters::Filters;
use super::large_call::Screen;
use super::queries::Queries;
use super::wire::check_size_of_facts;
use super::{Sidecar, decisions};
use crate::base::limits;
use crate::transport::api::decision_service_server;
use crate::transport::api::filter_service_server::{self, FilterServiceServer};
use crate::transport::api::query_service_server::{self, QueryServiceServer};
use crate::transport::net::{Handler, health};

/// The services that health checks may ask about.
const SERVICES: &[&str] = &[
    decision_service_server::SERVICE_NAME,
    query_service_server::SERVICE_NAME,
    filter_service_server::SERVICE_NAME,
    envoy::SERVICE_NAME,
];
const QUERY_SERVICE_PREFIX: &str = "/scopegate.v1.QueryService/";
const FILTER_SERVICE_PREFIX: &str = "/scopegate.v1.FilterService/";
/// The one method there whose request does not have a `CheckRequest` as its first field.
const LIST_BINDINGS: &str = "/scopegate.v1.QueryService/ListBindings";

/// What a call can be passed to.
struct Services {
    sidecar: Arc<Sidecar>,
    envoy: Arc<Envoy>,
    /// tonic's router, for all that is not a check.
    router: Routes,
}

pub(crate) async fn routes(sidecar: Arc<Sidecar>, envoy: Envoy) -> Result<impl Handler> {
    let queries = Queries { sidecar: sidecar.clone() };
    let query_service = QueryServiceServer::new(queries).max_decoding_message_size(limits::SMALL_REQUEST_BYTES);
    let filters = Filters { sidecar: sidecar.clone() };
    let filter_service = FilterServiceServer::new(filters).max_decoding_message_size(limits::SMALL_REQUEST_BYTES);
    let health_routes = health::routes(SERVICES, sidecar.live.readiness()).await?;
    let router = health_routes.add_service(query_service).add_service(filter_service).prepare();
    // Behind one pointer, so that the handler is cheap to clone.
    let services = Arc::new(Services { sidecar, envoy: Arc::new(envoy), router });
    Ok(tower::service_fn(move |request| services.dispatch(request)))
}

impl Services {
    /// Picks out checks by their path, since going through the router would cost one more than deciding it does.
    #[inline]
    fn dispatch(&self, request: Request<Body>) -> BoxFuture<'static, Result<Response<Body>, Infallible>> {
        let Self { sidecar, envoy, router } = self;
        match request.uri().path() {
            decisions::CHECK => sidecar.clone().check(request).map(Ok).boxed(),
            decisions::BATCH_CHECK => sidecar.clone().batch_check(request).map(Ok).boxed(),
            decisions::CHECK_STREAM => sidecar.clone().check_stream(request).map(Ok).boxed(),
            envoy::CHECK_PATH => envoy.clone().call(request).map(Ok).boxed(),
            path if path.starts_with(QUERY_SERVICE_PREFIX) || path.starts_with(FILTER_SERVICE_PREFIX) => {
                let screen: Screen = if path == LIST_BINDINGS { |_| Ok(()) } else { check_size_of_facts };
                let mut router = router.clone();
                let handle = move |request| router.call(request).boxed();
                sidecar.clone().call_unary(limits::SMALL_REQUEST_BYTES, screen, request, handle).boxed()
            }
            _ => router.clone().call(request).boxed(),
        }
    }
}
