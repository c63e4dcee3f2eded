//! An implementation of every server trait of `scopegate::proto`, and a call of every client method.

use std::fmt::Debug;
use std::sync::Arc;

use futures_util::stream::{self, Empty};
use scopegate::proto::*;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::server::NamedService;
use tonic::transport::{Channel, Endpoint, Uri};
use tonic::{Request, Response, Status, Streaming};

/// A server that refuses each call with the name of its method.
#[derive(Debug)]
struct Fake;

fn pass(request: Request<()>) -> Result<Request<()>, Status> {
    Ok(request)
}

/// The type of a message in a method's signature, or of a stream of them.
macro_rules! incoming {
    (one $message:ty) => { $message };
    (stream $message:ty) => { Streaming<$message> };
}
macro_rules! outgoing {
    (one $message:ty) => { $message };
    (stream $message:ty) => { Empty<Result<$message, Status>> };
}
/// What a client passes for such a request.
macro_rules! argument {
    (one $message:ty) => {
        <$message>::default()
    };
    (stream $message:ty) => {
        stream::iter([<$message>::default()])
    };
}

/// Implements a service, and tests that its client reaches each method of its server.
macro_rules! service {
    (
        $test:ident: $servers:ident::{$service:ident, $server:ident}, $clients:ident::$client:ident;
        $(type $stream:ident = $item:ty;)?
        $(fn $method:ident($takes:ident $request:ty) -> $gives:ident $response:ty;)*
    ) => {
        #[tonic::async_trait]
        impl $servers::$service for Fake {
            $(type $stream = outgoing!(stream $item);)?
            $(
                async fn $method(
                    &self,
                    _: Request<incoming!($takes $request)>,
                ) -> Result<Response<outgoing!($gives $response)>, Status> {
                    Err(Status::aborted(stringify!($method)))
                }
            )*
        }

        implements!($servers::$server<Fake>: Clone, Debug, NamedService, Send, Sync);
        implements!($clients::$client<Channel>: Clone, Debug, Send, Sync);

        #[tokio::test]
        async fn $test() {
            assert_eq!($servers::SERVICE_NAME, concat!("scopegate.v1.", stringify!($service)));
            let server = $servers::$server::from_arc(Arc::new(Fake))
                .accept_compressed(Gzip)
                .send_compressed(Gzip)
                .max_decoding_message_size(1 << 10)
                .max_encoding_message_size(1 << 10);
            let mut client = $clients::$client::new(server)
                .accept_compressed(Gzip)
                .send_compressed(Gzip)
                .max_decoding_message_size(1 << 10)
                .max_encoding_message_size(1 << 10);
            $(
                let answer: Result<Response<incoming!($gives $response)>, Status> =
                    client.$method(argument!($takes $request)).await;
                assert_eq!(answer.unwrap_err().message(), stringify!($method));
            )*

            // The other ways to make them only have to compile.
            let _ = |channel: Channel, origin: Uri, endpoint: Endpoint| {
                let _ = $servers::$server::new(Fake);
                let _ = $servers::$server::with_interceptor(Fake, pass);
                let _ = $clients::$client::with_origin(channel.clone(), origin);
                let _ = $clients::$client::with_interceptor(channel, pass);
                $clients::$client::connect(endpoint)
            };
        }
    };
}

service! {
    admin: admin_service_server::{AdminService, AdminServiceServer}, admin_service_client::AdminServiceClient;
    fn apply(one ApplyRequest) -> one ApplyResponse;
    fn read(one ReadRequest) -> one ReadResponse;
}

service! {
    control: control_service_server::{ControlService, ControlServiceServer},
        control_service_client::ControlServiceClient;
    type ExportStream = ExportResponse;
    fn publish(stream PublishRequest) -> one PublishResponse;
    fn rollback(one RollbackRequest) -> one RollbackResponse;
    fn history(one HistoryRequest) -> one HistoryResponse;
    fn export(one ExportRequest) -> stream ExportResponse;
    fn fleet(one FleetRequest) -> one FleetResponse;
}

service! {
    decision: decision_service_server::{DecisionService, DecisionServiceServer},
        decision_service_client::DecisionServiceClient;
    type CheckStreamStream = CheckStreamResponse;
    fn check(one CheckRequest) -> one CheckResponse;
    fn batch_check(one BatchCheckRequest) -> one BatchCheckResponse;
    fn check_stream(stream CheckStreamRequest) -> stream CheckStreamResponse;
}

service! {
    feed: feed_service_server::{FeedService, FeedServiceServer}, feed_service_client::FeedServiceClient;
    type FollowStream = FollowResponse;
    fn follow(stream FollowRequest) -> stream FollowResponse;
}

service! {
    query: query_service_server::{QueryService, QueryServiceServer}, query_service_client::QueryServiceClient;
    fn explain(one ExplainRequest) -> one ExplainResponse;
    fn list_principals(one ListPrincipalsRequest) -> one ListPrincipalsResponse;
    fn list_permissions(one ListPermissionsRequest) -> one ListPermissionsResponse;
    fn list_resources(one ListResourcesRequest) -> one ListResourcesResponse;
    fn list_bindings(one ListBindingsRequest) -> one ListBindingsResponse;
    fn get_filter(one GetFilterRequest) -> one GetFilterResponse;
}
