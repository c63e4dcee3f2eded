//! Keeps the decoding of a large unary gRPC request off the serving threads, whoever handles the call.
//!
//! A handler decodes its message as soon as it has all of it. So the message is gathered here first, and the
//! handler's future is polled once on another thread. What it then still waits for, it waits for as usual.

use std::convert::Infallible;
use std::sync::Arc;

use futures_util::FutureExt as _;
use futures_util::future::BoxFuture;
use futures_util::stream::{self, StreamExt as _};
use http_body_util::{BodyStream, StreamBody};
use hyper::body::Frame;
use hyper::{Request, Response};
use tonic::body::Body;

use super::Sidecar;
use crate::transport::net::PREFIX_BYTES;

/// A message over this size is read and decided off the serving threads. The worst one under it takes a few
/// milliseconds, and for an ordinary one the change of threads would cost more than the work.
pub(super) const INLINE_BYTES: usize = 256 << 10;

type Answer<B> = Result<Response<B>, Infallible>;

impl Sidecar {
    /// Calls a handler that refuses messages of over `limit` bytes.
    pub(super) async fn call_unary<B: Default + Send + 'static>(
        self: Arc<Self>,
        limit: usize,
        request: Request<Body>,
        handle: impl FnOnce(Request<Body>) -> BoxFuture<'static, Answer<B>>,
    ) -> Answer<B> {
        let (head, body) = request.into_parts();
        let (is_large, body) = gather_if_large(body, limit).await;
        let mut answering = handle(Request::from_parts(head, body));
        if !is_large {
            return answering.await;
        }
        let poll_once = move || Ok(((&mut answering).now_or_never(), answering));
        match self.blocking_pool.run_checks(poll_once).await {
            Ok((Some(answer), _)) => answer,
            Ok((None, answering)) => answering.await,
            Err(status) => Ok(status.into_http()),
        }
    }
}

/// Whether a body's message is large, and the same body. If it is, all of it has arrived.
async fn gather_if_large(body: Body, limit: usize) -> (bool, Body) {
    let mut rest = BodyStream::new(body).fuse();
    let mut data = Vec::new();
    let mut is_large = false;
    // Trailers or an error, which the handler must see too.
    let mut ending = None;
    while ending.is_none() && data.len() <= PREFIX_BYTES + limit {
        let Some(frame) = rest.next().await else { break };
        match frame.as_ref().map(Frame::data_ref) {
            Ok(Some(chunk)) => data.extend_from_slice(chunk),
            _ => ending = Some(frame),
        }
        if let Some([_, length @ ..]) = data.first_chunk::<PREFIX_BYTES>() {
            let length = u32::from_be_bytes(*length) as usize;
            // The handler refuses a message that is past its limit without reading it.
            is_large = INLINE_BYTES < length && length <= limit;
            if !is_large {
                break;
            }
        }
    }
    let gathered = stream::iter([Ok(Frame::data(data.into()))].into_iter().chain(ending));
    (is_large, Body::new(StreamBody::new(gathered.chain(rest))))
}
