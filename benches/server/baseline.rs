//! A stock tonic server whose handlers do nothing.

use std::collections::HashMap;
use std::convert::Infallible;
use std::task::{Context, Poll};

use anyhow::Result;
use scopegate::proto::decision_service_server::{DecisionService, DecisionServiceServer};
use scopegate::proto::*;
use tonic::body::Body;
use tonic::codegen::BoxFuture;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

pub const EXT_AUTHZ: &str = "/envoy.service.auth.v3.Authorization/Check";

/// The part of Envoy's `CheckRequest` that holds the HTTP request, typed as in Envoy's schema.
#[derive(Clone, prost::Message)]
pub struct EnvoyRequest {
    #[prost(message, required, tag = "1")]
    pub attributes: Attributes,
}

#[derive(Clone, prost::Message)]
pub struct Attributes {
    #[prost(message, required, tag = "4")]
    pub request: Inner,
    #[prost(map = "string, string", tag = "10")]
    pub context_extensions: HashMap<String, String>,
}

#[derive(Clone, prost::Message)]
pub struct Inner {
    #[prost(message, required, tag = "2")]
    pub http: Http,
}

#[derive(Clone, prost::Message)]
pub struct Http {
    #[prost(string, tag = "2")]
    pub method: String,
    #[prost(map = "string, string", tag = "3")]
    pub headers: HashMap<String, String>,
    #[prost(string, tag = "4")]
    pub path: String,
    #[prost(string, tag = "5")]
    pub host: String,
}

#[derive(Clone)]
struct Empty;

#[tonic::async_trait]
impl DecisionService for Empty {
    async fn check(&self, _: Request<CheckRequest>) -> Result<Response<CheckResponse>, Status> {
        Ok(Response::new(CheckResponse::default()))
    }

    async fn batch_check(&self, _: Request<BatchCheckRequest>) -> Result<Response<BatchCheckResponse>, Status> {
        Ok(Response::new(BatchCheckResponse::default()))
    }

    type CheckStreamStream = tokio_stream::Empty<Result<CheckStreamResponse, Status>>;

    async fn check_stream(
        &self,
        _: Request<Streaming<CheckStreamRequest>>,
    ) -> Result<Response<Self::CheckStreamStream>, Status> {
        Ok(Response::new(tokio_stream::empty()))
    }
}

impl tonic::server::NamedService for Empty {
    const NAME: &'static str = "envoy.service.auth.v3.Authorization";
}

impl tower::Service<hyper::Request<Body>> for Empty {
    type Response = hyper::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Self::Response, Infallible>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: hyper::Request<Body>) -> Self::Future {
        let handler = tower::service_fn(|_: Request<EnvoyRequest>| std::future::ready(Ok(Response::new(()))));
        Box::pin(async move {
            Ok(tonic::server::Grpc::new(tonic_prost::ProstCodec::default()).unary(handler, request).await)
        })
    }
}

pub async fn serve() -> Result<()> {
    let incoming = TcpIncoming::bind("127.0.0.1:0".parse()?)?.with_nodelay(Some(true));
    eprintln!("serving gRPC address={}", incoming.local_addr()?);
    Ok(tonic::transport::Server::builder()
        .add_service(DecisionServiceServer::new(Empty))
        .add_service(Empty)
        .serve_with_incoming(incoming)
        .await?)
}
