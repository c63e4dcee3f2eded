//! Serves gRPC or HTTP on a listener, within limits, until shutdown.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hyper::body::{Body, Bytes, Incoming};
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{sleep, timeout};
use tokio_util::either::Either;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower::{Service, ServiceExt as _};

use super::{Listener, ServerTls};

/// Calls in progress on one connection. A client queues any more.
const STREAMS_PER_CONNECTION: u32 = 256;
const HANDSHAKE_TIME: Duration = Duration::from_secs(10);
/// How long calls in progress have to finish once connections are closing.
const CLOSING_TIME: Duration = Duration::from_secs(1);

/// Ends a process's servers in order.
pub(crate) struct Shutdown {
    closing: CancellationToken,
    tasks: TaskTracker,
    terminate: Signal,
    interrupt: Signal,
}

impl Shutdown {
    pub fn new() -> std::io::Result<Self> {
        let (terminate, interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        Ok(Self { closing: CancellationToken::new(), tasks: TaskTracker::new(), terminate, interrupt })
    }

    /// Waits for a signal. After SIGTERM the servers go on for `grace`, or until another signal.
    pub async fn run(mut self, grace: Duration, on_signal: impl FnOnce()) {
        let grace = tokio::select! {
            _ = self.terminate.recv() => grace,
            _ = self.interrupt.recv() => Duration::ZERO,
        };
        on_signal();
        tracing::info!(grace = %humantime::format_duration(grace), "shutting down");
        tokio::select! {
            () = sleep(grace) => {}
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
        self.closing.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}

pub(crate) struct Server {
    pub listener: Listener,
    pub tls: Option<ServerTls>,
    /// Whether each request gets a [`Peer`], which costs an allocation.
    pub tell_peer: bool,
}

/// The address that a request came from.
#[derive(Clone, Copy)]
pub(crate) struct Peer(pub std::net::IpAddr);

/// What a [`Server`] can serve: a tonic service, an axum router, or the like.
pub(crate) trait Handler:
    Service<Request<Incoming>, Response = Response<Self::Body>, Error = Infallible, Future: Send> + Clone + Send + 'static
{
    type Body: Body<Data = Bytes, Error: Into<tonic::codegen::StdError>> + Send + 'static;
}

impl<S, B> Handler for S
where
    S: Service<Request<Incoming>, Response = Response<B>, Error = Infallible, Future: Send> + Clone + Send + 'static,
    B: Body<Data = Bytes, Error: Into<tonic::codegen::StdError>> + Send + 'static,
{
    type Body = B;
}

impl Server {
    /// Starts serving in the background, and logs what and where.
    pub fn spawn(self, what: &str, handler: impl Handler, shutdown: &Shutdown) -> std::io::Result<()> {
        let address = self.listener.address()?;
        let (closing, tasks) = (shutdown.closing.clone(), shutdown.tasks.clone());
        let (listener, tls) = (self.listener, self.tls.map(Arc::new));
        shutdown.tasks.spawn(async move {
            while let Some(accepted) = closing.run_until_cancelled(listener.accept()).await {
                let stream = match accepted {
                    Ok(stream) => stream,
                    Err(error) => {
                        // Running out of file descriptors fails every accept at once.
                        tracing::warn!(%error, "cannot accept a connection");
                        sleep(Duration::from_millis(50)).await;
                        continue;
                    }
                };
                let peer = match &stream {
                    Either::Left(stream) if self.tell_peer => stream.peer_addr().ok().map(|address| Peer(address.ip())),
                    _ => None,
                };
                let handler = handler.clone().map_request(move |mut request: Request<Incoming>| {
                    peer.into_iter().for_each(|peer| _ = request.extensions_mut().insert(peer));
                    request
                });
                // A token of its own keeps connections from contending for one lock.
                let (closing, tls) = (closing.child_token(), tls.clone());
                tasks.spawn(async move {
                    let Some(tls) = tls else { return converse(stream, handler, closing).await };
                    match closing.run_until_cancelled(timeout(HANDSHAKE_TIME, tls.acceptor().accept(stream))).await {
                        Some(Ok(Ok(stream))) => converse(stream, handler, closing).await,
                        Some(Ok(Err(error))) => tracing::debug!(%error, "TLS handshake failed"),
                        _ => {}
                    }
                });
            }
        });
        tracing::info!(%address, "serving {what}");
        Ok(())
    }
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    handler: impl Handler,
    closing: CancellationToken,
) {
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new()).header_read_timeout(HANDSHAKE_TIME);
    builder.http2().timer(TokioTimer::new()).auto_date_header(false).max_concurrent_streams(STREAMS_PER_CONNECTION);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), TowerToHyperService::new(handler)));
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
