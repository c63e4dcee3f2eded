//! Serves gRPC or HTTP on a listener, within limits, until shutdown.

use std::convert::Infallible;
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
use tower::Service;

use super::inflate::{Encoding, inflated};
use super::listener::Stream;
use super::load::{Account, Capacity, Load};
use super::{Listener, ServerTls, Shutdown};

/// Calls in progress on one connection. A client queues any more.
const STREAMS_PER_CONNECTION: u32 = 256;
/// Bytes that a client may send on a stream before the server has read them.
const STREAM_WINDOW: u32 = 128 << 10;
/// Bytes of headers in one request. Envoy forwards up to 96 KiB, and a token with many groups takes much of that.
const HEADER_BYTES: u32 = 128 << 10;
const HANDSHAKE_TIME: Duration = Duration::from_secs(10);
/// How long calls in progress have to finish once connections are closing.
const CLOSING_TIME: Duration = Duration::from_secs(1);

pub(crate) struct Server {
    pub listener: Listener,
    pub tls: Option<ServerTls>,
    /// Whether each request gets a [`Peer`], which costs an allocation.
    pub records_peer: bool,
    pub capacity: Capacity,
}

/// The address that a request came from.
#[derive(Clone, Copy)]
pub(crate) struct Peer(pub std::net::IpAddr);

/// What a [`Server`] can serve: a tonic service, an axum router, or the like.
pub(crate) trait Handler:
    Service<Request<tonic::body::Body>, Response = Response<Self::Body>, Error = Infallible, Future: Send>
    + Clone
    + Send
    + 'static
{
    type Body: Body<Data = Bytes, Error: Into<tonic::codegen::StdError>> + Send + 'static;
}

impl<S, B> Handler for S
where
    S: Service<Request<tonic::body::Body>, Response = Response<B>, Error = Infallible, Future: Send>
        + Clone
        + Send
        + 'static,
    B: Body<Data = Bytes, Error: Into<tonic::codegen::StdError>> + Send + 'static,
{
    type Body = B;
}

impl Server {
    /// Starts serving in the background, and logs what and where.
    pub fn spawn(self, what: &str, handler: impl Handler, shutdown: &Shutdown) -> std::io::Result<()> {
        let address = self.listener.address()?;
        let (closing, tasks) = (shutdown.closing.clone(), shutdown.tasks.clone());
        let (listener, tls, load) = (self.listener, self.tls.map(Arc::new), Load::new(self.capacity));
        shutdown.tasks.spawn(async move {
            while let Some(accepted) = closing.run_until_cancelled(listener.accept()).await {
                let stream = match accepted {
                    Ok(stream) => stream,
                    Err(error) => {
                        // Running out of file descriptors fails every accept at once.
                        tracing::warn!(%error, "cannot accept a connection");
                        load.close_idlest();
                        sleep(Duration::from_millis(10)).await;
                        continue;
                    }
                };
                let peer = match &stream {
                    Either::Left(stream) if self.records_peer => {
                        stream.peer_addr().ok().map(|address| Peer(address.ip()))
                    }
                    _ => None,
                };
                // A token of its own keeps connections from contending for one lock.
                let (account, closing, tls) = (load.open(), closing.child_token(), tls.clone());
                let talk = Conversation { handler: handler.clone(), peer, account: account.clone(), closing };
                tasks.spawn(async move { account.serve(talk.over(stream, tls)).await });
                // Lets a connection that was closed to make room go before the next one comes.
                tokio::task::yield_now().await;
            }
        });
        tracing::info!(%address, "serving {what}");
        Ok(())
    }
}

struct Conversation<H> {
    handler: H,
    peer: Option<Peer>,
    account: Arc<Account>,
    closing: CancellationToken,
}

impl<H: Handler> Conversation<H> {
    async fn over(self, stream: Stream, tls: Option<Arc<ServerTls>>) {
        let Some(tls) = tls else { return self.run(stream).await };
        match self.closing.run_until_cancelled(timeout(HANDSHAKE_TIME, tls.acceptor().accept(stream))).await {
            Some(Ok(Ok(stream))) => Box::pin(self.run(stream)).await,
            Some(Ok(Err(error))) => tracing::debug!(%error, "TLS handshake failed"),
            _ => {}
        }
    }

    async fn run(self, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let Self { handler, peer, account, closing } = self;
        let service = hyper::service::service_fn(move |mut request: Request<Incoming>| {
            peer.into_iter().for_each(|peer| _ = request.extensions_mut().insert(peer));
            let call = account.call(request.headers());
            // The path decides, since a client may send any content type. A service's name has a dot.
            let is_grpc = request.uri().path().split('/').nth(1).is_some_and(|service| service.contains('.'));
            let encoding = if is_grpc { Encoding::take(request.headers_mut()) } else { None };
            let request = request.map(|body| match encoding {
                Some(encoding) => call.reading(inflated(body, encoding, account.clone()), is_grpc),
                None => call.reading(body, is_grpc),
            });
            // Every handler here is always ready.
            let response = handler.clone().call(request);
            response.map_ok(|response| response.map(|body| call.writing(body)))
        });
        let mut builder = Builder::new(TokioExecutor::new());
        builder
            .http1()
            .timer(TokioTimer::new())
            .header_read_timeout(HANDSHAKE_TIME)
            .max_buf_size(HEADER_BYTES as usize);
        builder
            .http2()
            .timer(TokioTimer::new())
            .auto_date_header(false)
            .max_header_list_size(HEADER_BYTES)
            .max_concurrent_streams(STREAMS_PER_CONNECTION)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(4 * STREAM_WINDOW);
        let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
        match closing.run_until_cancelled(connection.as_mut()).await {
            Some(Ok(())) => {}
            Some(Err(error)) => tracing::debug!(%error, "connection failed"),
            None => {
                connection.as_mut().graceful_shutdown();
                // Streams that are still open after this are cut.
                let _ = timeout(CLOSING_TIME, connection).await;
            }
        }
    }
}
