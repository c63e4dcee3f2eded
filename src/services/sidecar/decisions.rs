//! The adapter for `scopegate.v1.DecisionService`.
//!
//! Each RPC reads its message in place, waits for the `min_revision` that it names, and decides from one policy. An
//! invalid query fails a `Check` call. In a batch or on a stream it is a deny with `error` set, and the others go on.
//!
//! A message of over [`INLINE_BYTES`] is read off the serving threads, and twice: once to learn which revision to
//! wait for, and once to decide it. No thread is held during the wait between them.

use std::future;
use std::sync::Arc;

use futures_util::stream;
use hyper::HeaderMap;
use hyper::body::Bytes;
use tokio::task::coop;
use tonic::body::Body;
use tonic::{Request, Response, Status, Streaming};
use tower::service_fn;

use super::answers::{self, BatchRoom};
use super::large_call::INLINE_BYTES;
use super::telemetry::{Api, Call, Event};
use super::wire::{Check, Malformed, each_check, grpc};
use super::{LoadedPolicy, Sidecar};
use crate::base::limits;
use crate::engine::facts::NO_FACTS;
use crate::transport::api::{BatchCheckResponse, CheckResponse, CheckStreamResponse};

pub(super) const CHECK: &str = "/scopegate.v1.DecisionService/Check";
pub(super) const BATCH_CHECK: &str = "/scopegate.v1.DecisionService/BatchCheck";
pub(super) const CHECK_STREAM: &str = "/scopegate.v1.DecisionService/CheckStream";

impl Sidecar {
    pub(super) async fn check(self: Arc<Self>, request: hyper::Request<Body>) -> hyper::Response<Body> {
        let sidecar = &self;
        let answer = |request: Request<Bytes>| async move {
            let headers = request.metadata().as_ref();
            let response = sidecar.check_one(Api::Check, headers, request.get_ref()).await?;
            if response.error.is_empty() {
                Ok(Response::new(response))
            } else {
                Err(Status::invalid_argument(response.error))
            }
        };
        grpc().unary(service_fn(answer), request).await
    }

    pub(super) async fn batch_check(self: Arc<Self>, request: hyper::Request<Body>) -> hyper::Response<Body> {
        let sidecar = &self;
        let answer = |request: Request<Bytes>| async move {
            let results = sidecar.check_batch(request.metadata().as_ref(), request.get_ref()).await?;
            Ok(Response::new(BatchCheckResponse { results }))
        };
        grpc().unary(service_fn(answer), request).await
    }

    /// The next query is read only when the transport asks for the next answer, which is the backpressure.
    pub(super) async fn check_stream(self: Arc<Self>, request: hyper::Request<Body>) -> hyper::Response<Body> {
        let open = |request: Request<Streaming<Bytes>>| {
            let open_stream = Box::new(OpenStream { sidecar: self.clone(), request });
            let answers = stream::try_unfold(open_stream, OpenStream::answer_next);
            future::ready(Ok(Response::new(answers)))
        };
        grpc().streaming(service_fn(open), request).await
    }

    /// Answers the message of a `Check` call, or one message of a stream.
    async fn check_one(
        self: &Arc<Self>,
        api: Api,
        headers: &HeaderMap,
        message: &Bytes,
    ) -> Result<CheckResponse, Status> {
        if message.len() > INLINE_BYTES {
            // The box keeps the rare case out of every call's future.
            return Box::pin(self.check_one_large(api, headers, message.clone())).await;
        }
        let mut check = Check::default();
        if read_check(api, message, &mut check).is_err() {
            return Box::pin(self.refuse_malformed(api, headers)).await;
        }
        self.run_inline(api, headers, check.min_revision, |loaded, call| decide(loaded, &mut check, call)).await
    }

    async fn check_one_large(
        self: &Arc<Self>,
        api: Api,
        headers: &HeaderMap,
        message: Bytes,
    ) -> Result<CheckResponse, Status> {
        let same_bytes = message.clone();
        let find_min_revision = move || {
            let mut check = Check::default();
            Ok(read_check(api, &same_bytes, &mut check).map(|()| check.min_revision))
        };
        let Ok(min_revision) = self.blocking_pool.run_checks(find_min_revision).await? else {
            return self.refuse_malformed(api, headers).await;
        };
        let answer = move |loaded: &LoadedPolicy, call: &mut Call<'_>| {
            let mut check = Check::default();
            read_check(api, &message, &mut check)?;
            Ok(decide(loaded, &mut check, call))
        };
        self.run_off_thread(api, headers, min_revision, answer).await
    }

    /// Fails a `Check` call whose message cannot be read. On a stream, that message alone is denied.
    async fn refuse_malformed(self: &Arc<Self>, api: Api, headers: &HeaderMap) -> Result<CheckResponse, Status> {
        if api != Api::CheckStream {
            return Err(Malformed.into());
        }
        self.run_inline(api, headers, 0, deny_malformed).await
    }

    /// A batch is read twice, so that only one of its checks is ever held in decoded form.
    async fn check_batch(self: &Arc<Self>, headers: &HeaderMap, batch: &Bytes) -> Result<Vec<CheckResponse>, Status> {
        if batch.len() > INLINE_BYTES {
            return Box::pin(self.check_batch_large(headers, batch.clone())).await;
        }
        let BatchOutline { count, min_revision } = BatchOutline::of(batch)?;
        let answer = |loaded: &LoadedPolicy, call: &mut Call<'_>| decide_batch(loaded, batch, count, call);
        self.run_inline(Api::BatchCheck, headers, min_revision, answer).await?
    }

    async fn check_batch_large(
        self: &Arc<Self>,
        headers: &HeaderMap,
        batch: Bytes,
    ) -> Result<Vec<CheckResponse>, Status> {
        let same_bytes = batch.clone();
        let outline = self.blocking_pool.run_checks(move || BatchOutline::of(&same_bytes)).await?;
        let answer =
            move |loaded: &LoadedPolicy, call: &mut Call<'_>| decide_batch(loaded, &batch, outline.count, call);
        self.run_off_thread(Api::BatchCheck, headers, outline.min_revision, answer).await
    }
}

/// A `CheckStream` call between two of its messages. It is moved for each of them, so it is kept in a box.
struct OpenStream {
    sidecar: Arc<Sidecar>,
    request: Request<Streaming<Bytes>>,
}

impl OpenStream {
    /// The next answer and the stream again, or `None` once the caller has ended it.
    async fn answer_next(mut self: Box<Self>) -> Result<Option<(CheckStreamResponse, Box<Self>)>, Status> {
        // A caller that always has the next query ready must not keep the thread to itself.
        coop::consume_budget().await;
        let Some(message) = self.request.get_mut().message().await? else { return Ok(None) };
        let headers = self.request.metadata().as_ref();
        let result = self.sidecar.check_one(Api::CheckStream, headers, &message).await?;
        Ok(Some((CheckStreamResponse { result: Some(result) }, self)))
    }
}

/// Reads a `CheckRequest`, which on a stream is wrapped in another message.
#[inline(always)]
fn read_check<'a>(api: Api, message: &'a [u8], check: &mut Check<'a>) -> Result<(), Malformed> {
    if api == Api::CheckStream { each_check(message, |part| check.merge(part)) } else { check.merge(message) }
}

/// What must be known of a batch before any of it is decided.
#[derive(Clone, Copy)]
struct BatchOutline {
    count: usize,
    /// The highest of its checks, since one policy answers them all.
    min_revision: u64,
}

impl BatchOutline {
    fn of(batch: &[u8]) -> Result<Self, Status> {
        let mut outline = Self { count: 0, min_revision: 0 };
        each_check(batch, |message| {
            outline.count += 1;
            outline.min_revision = outline.min_revision.max(Check::min_revision(message)?);
            if outline.count > limits::BATCH_CHECKS {
                let message = format!("checks is over the batch limit of {} entries", limits::BATCH_CHECKS);
                return Err(Status::invalid_argument(message));
            }
            Ok(())
        })?;
        Ok(outline)
    }
}

fn decide_batch(
    loaded: &LoadedPolicy,
    batch: &[u8],
    count: usize,
    call: &mut Call<'_>,
) -> Result<Vec<CheckResponse>, Status> {
    let mut results = Vec::with_capacity(count);
    let mut room = BatchRoom::for_answers(count);
    each_check::<Status>(batch, |message| {
        let mut check = Check::default();
        let mut result = match check.merge(message) {
            Ok(()) => decide(loaded, &mut check, call),
            Err(Malformed) => deny_malformed(loaded, call),
        };
        room.fit(&mut result);
        results.push(result);
        Ok(())
    })?;
    Ok(results)
}

/// Decides one check, and tells telemetry.
#[inline(always)]
fn decide(loaded: &LoadedPolicy, check: &mut Check<'_>, call: &mut Call<'_>) -> CheckResponse {
    let facts = check.take_facts();
    let query = check.query(facts.as_ref().unwrap_or(&NO_FACTS));
    let answer = match &facts {
        Ok(_) => loaded.snapshot.check(&query),
        Err(error) => Err(error.clone()),
    };
    if call.is_observed() {
        call.record(&Event::answered(loaded, &query, &answer));
    }
    match &answer {
        Ok(decision) => answers::decided(decision, loaded.revision),
        Err(error) => answers::invalid_query(error.to_string(), loaded.revision),
    }
}

/// Denies one check of a batch that cannot be read. Failing the whole batch would leave the allows before it in the
/// decision log, though nobody got them.
#[cold]
fn deny_malformed(loaded: &LoadedPolicy, call: &mut Call<'_>) -> CheckResponse {
    call.record_malformed(loaded);
    answers::invalid_query(Malformed.to_string(), loaded.revision)
}
