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
use hyper::body::{Bytes, Frame};
use hyper::{Request, Response};
use tonic::Status;
use tonic::body::Body;

use super::Sidecar;
use crate::transport::net::PREFIX_BYTES;

/// A message over this size is read and decided off the serving threads. The worst one under it takes a few
/// milliseconds, and for an ordinary one the change of threads would cost more than the work.
pub(super) const INLINE_BYTES: usize = 256 << 10;

/// What a gRPC handler returns. Its errors are responses too.
type HandlerResult<B> = Result<Response<B>, Infallible>;

/// Looks at a large message before its handler decodes it, and may refuse it.
pub(super) type Screen = fn(&[u8]) -> Result<(), Status>;

/// A request's body, with nothing taken out of it.
struct GatheredBody {
    body: Body,
    /// Its message, if that is large. Then all of the body has arrived.
    large_message: Option<Bytes>,
}

/// A handler after it has been polled once.
enum FirstPoll<B> {
    Finished(HandlerResult<B>),
    Pending(BoxFuture<'static, HandlerResult<B>>),
}

impl Sidecar {
    /// Calls a handler that refuses messages of over `limit` bytes.
    pub(super) async fn call_unary<B: Default + Send + 'static>(
        self: Arc<Self>,
        limit: usize,
        screen: Screen,
        request: Request<Body>,
        handle: impl FnOnce(Request<Body>) -> BoxFuture<'static, HandlerResult<B>>,
    ) -> HandlerResult<B> {
        let (head, body) = request.into_parts();
        let GatheredBody { body, large_message } = gather_if_large(body, limit).await;
        let mut handling = handle(Request::from_parts(head, body));
        let Some(message) = large_message else { return handling.await };
        let poll_once = move || {
            screen(&message)?;
            match (&mut handling).now_or_never() {
                Some(result) => Ok(FirstPoll::Finished(result)),
                None => Ok(FirstPoll::Pending(handling)),
            }
        };
        match self.blocking_pool.run_checks(poll_once).await {
            Ok(FirstPoll::Finished(result)) => result,
            Ok(FirstPoll::Pending(handling)) => handling.await,
            Err(status) => Ok(status.into_http()),
        }
    }
}

/// Reads a body as far as its message's length, and to its end if that is large.
async fn gather_if_large(body: Body, limit: usize) -> GatheredBody {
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
        if let Some(length) = message_length(&data) {
            // The handler refuses a message that is past its limit without reading it.
            is_large = INLINE_BYTES < length && length <= limit;
            if !is_large {
                break;
            }
        }
    }
    let data = Bytes::from(data);
    let large_message = is_large.then(|| data.slice(PREFIX_BYTES..));
    let data_frame = Ok(Frame::data(data));
    let frames = stream::iter([data_frame]).chain(stream::iter(ending)).chain(rest);
    GatheredBody { body: Body::new(StreamBody::new(frames)), large_message }
}

/// The length that a gRPC message's prefix states, once all of the prefix has arrived.
fn message_length(data: &[u8]) -> Option<usize> {
    let [_is_compressed, length @ ..] = data.first_chunk::<PREFIX_BYTES>()?;
    Some(u32::from_be_bytes(*length) as usize)
}
