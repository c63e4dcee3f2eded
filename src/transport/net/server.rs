//! Serves gRPC or HTTP on a listener, within limits, until shutdown.

use std::convert::Infallible;
use std::io;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryFutureExt as _;
use hyper::body::{Body, Bytes, Incoming};
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::{sleep, timeout};
use tokio_util::either::Either;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::codegen::StdError;
use tower::Service;

use super::inflate::{Encoding, inflated};
use super::listener::Stream;
use super::load::{Capacity, ConnectionLoad, ListenerLoad};
use super::metering::{Framing, metered_request, metered_response};
use super::{Listener, ServerTls, Shutdown};

/// Calls in progress on one connection. A client queues any more.
const STREAMS_PER_CONNECTION: u32 = 256;
/// Bytes that a client may send on a stream before the server has read them.
const STREAM_WINDOW_BYTES: u32 = 128 << 10;
/// The same for all the streams of a connection together.
const CONNECTION_WINDOW_BYTES: u32 = 4 * STREAM_WINDOW_BYTES;
/// Bytes of headers in one request. Envoy forwards up to 96 KiB, and a JWT with many groups takes much of that.
const HEADER_BYTES: u32 = 128 << 10;
/// For a TLS handshake, and for the headers of an HTTP/1 request.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long calls in progress have to finish once connections are closing.
const CLOSING_TIMEOUT: Duration = Duration::from_secs(1);
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(10);

/// A bound listener, and how to serve on it.
pub(crate) struct Server {
    pub listener: Listener,
    pub tls: Option<ServerTls>,
    /// Whether each request gets a [`Peer`], which costs an allocation.
    pub records_peer: bool,
    pub capacity: Capacity,
}

/// The address that a request came from.
#[derive(Clone, Copy)]
pub(crate) struct Peer(pub IpAddr);

/// What a [`Server`] can serve: a tonic service, an axum router, or the like.
pub(crate) trait Handler:
    Service<Request<tonic::body::Body>, Response = Response<Self::Body>, Error = Infallible, Future: Send>
    + Clone
    + Send
    + 'static
{
    type Body: Body<Data = Bytes, Error: Into<StdError>> + Send + 'static;
}

impl<S, B> Handler for S
where
    S: Service<Request<tonic::body::Body>, Response = Response<B>, Error = Infallible, Future: Send>
        + Clone
        + Send
        + 'static,
    B: Body<Data = Bytes, Error: Into<StdError>> + Send + 'static,
{
    type Body = B;
}

impl Server {
    /// Starts serving in the background, and logs what and where.
    pub fn spawn(self, what: &str, handler: impl Handler, shutdown: &Shutdown) -> io::Result<()> {
        let address = self.listener.address()?;
        shutdown.tasks.spawn(self.accept_connections(handler, shutdown.closing.clone(), shutdown.tasks.clone()));
        tracing::info!(%address, "serving {what}");
        Ok(())
    }

    /// Gives each connection a task of its own, until `closing` is cancelled.
    async fn accept_connections(self, handler: impl Handler, closing: CancellationToken, tasks: TaskTracker) {
        let tls = self.tls.map(Arc::new);
        let listener_load = ListenerLoad::new(self.capacity);
        while let Some(accepted) = closing.run_until_cancelled(self.listener.accept()).await {
            let stream = match accepted {
                Ok(stream) => stream,
                Err(error) => {
                    // Running out of file descriptors fails every accept at once, until one is freed.
                    tracing::warn!(%error, "cannot accept a connection");
                    listener_load.close_idlest();
                    sleep(ACCEPT_RETRY_DELAY).await;
                    continue;
                }
            };
            let peer = if self.records_peer { peer_of(&stream) } else { None };
            let load = listener_load.add_connection();
            let connection = Connection { handler: handler.clone(), peer, load: load.clone() };
            // A cancellation token of its own keeps connections from contending for one lock.
            let closing = closing.child_token();
            let tls = tls.clone();
            tasks.spawn(async move { load.run_until_closed(connection.serve(stream, tls, closing)).await });
            // Lets a connection that was closed to make room go before the next one comes.
            tokio::task::yield_now().await;
        }
    }
}

/// A Unix socket has no peer address.
fn peer_of(stream: &Stream) -> Option<Peer> {
    let Either::Left(tcp) = stream else { return None };
    Some(Peer(tcp.peer_addr().ok()?.ip()))
}

/// A handler reports errors in its response, so it never fails.
type HandlerResult<B> = Result<Response<B>, Infallible>;

/// What the calls on one connection share.
struct Connection<H> {
    handler: H,
    peer: Option<Peer>,
    load: Arc<ConnectionLoad>,
}

impl<H: Handler> Connection<H> {
    async fn serve(self, stream: Stream, tls: Option<Arc<ServerTls>>, closing: CancellationToken) {
        let Some(tls) = tls else { return self.serve_http(stream, closing).await };
        let handshake = timeout(HANDSHAKE_TIMEOUT, tls.acceptor().accept(stream));
        // Either the server is closing or the handshake timed out.
        let Some(Ok(outcome)) = closing.run_until_cancelled(handshake).await else { return };
        match outcome {
            // The box keeps the large state of TLS out of the tasks of plain connections.
            Ok(stream) => Box::pin(self.serve_http(stream, closing)).await,
            Err(error) => tracing::debug!(%error, "TLS handshake failed"),
        }
    }

    async fn serve_http(
        self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        closing: CancellationToken,
    ) {
        let service = hyper::service::service_fn(move |request| self.call(request));
        let builder = http_builder();
        let mut serving = pin!(builder.serve_connection(TokioIo::new(stream), service));
        match closing.run_until_cancelled(serving.as_mut()).await {
            Some(Ok(())) => {}
            Some(Err(error)) => tracing::debug!(%error, "connection failed"),
            None => {
                serving.as_mut().graceful_shutdown();
                // Streams that are still open after this are cut.
                let _ = timeout(CLOSING_TIMEOUT, serving).await;
            }
        }
    }

    /// Passes a request to the handler, and counts what the call holds against the connection.
    #[inline]
    fn call(
        &self,
        mut request: Request<Incoming>,
    ) -> impl Future<Output = HandlerResult<impl Body<Data = Bytes, Error: Into<StdError>> + use<H>>> + use<H> {
        if let Some(peer) = self.peer {
            request.extensions_mut().insert(peer);
        }
        let charge = self.load.start_call(request.headers());
        let framing = framing_of(request.uri().path());
        let encoding = match framing {
            Framing::Grpc => Encoding::take(request.headers_mut()),
            Framing::Whole => None,
        };
        let request = request.map(|body| match encoding {
            Some(encoding) => metered_request(inflated(body, encoding, self.load.clone()), framing, charge.clone()),
            None => metered_request(body, framing, charge.clone()),
        });
        // Every handler here is always ready, so there is no need for `poll_ready`.
        let response = self.handler.clone().call(request);
        response.map_ok(|response| response.map(|body| metered_response(body, charge)))
    }
}

/// The path decides, since a client may send any content type. A gRPC path starts with a service's
/// full name, which has a dot: `/scopegate.v1.FeedService/Follow`.
#[inline]
fn framing_of(path: &str) -> Framing {
    let first_segment = path.split('/').nth(1).unwrap_or_default();
    if first_segment.contains('.') { Framing::Grpc } else { Framing::Whole }
}

/// Serves HTTP/1 or HTTP/2, whichever a client speaks.
fn http_builder() -> Builder<TokioExecutor> {
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new()).header_read_timeout(HANDSHAKE_TIMEOUT).max_buf_size(HEADER_BYTES as usize);
    builder
        .http2()
        .timer(TokioTimer::new())
        .auto_date_header(false)
        .max_header_list_size(HEADER_BYTES)
        .max_concurrent_streams(STREAMS_PER_CONNECTION)
        .initial_stream_window_size(STREAM_WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES);
    builder
}
