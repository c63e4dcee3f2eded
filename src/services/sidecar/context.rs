//! What the adapters share, and the threads that their work runs on.
//!
//! A sidecar has few serving threads, and whatever runs on one holds up every call behind it. So an adapter chooses by
//! the size of its work:
//!
//! - [`Sidecar::run_inline`] for ordinary checks, which take less time than a change of threads would;
//! - [`Sidecar::run_off_thread`] for the checks of a very large request;
//! - [`Sidecar::run_blocking`] for lists and explanations, whose work grows with the policy.

use std::sync::Arc;

use hyper::HeaderMap;
use hyper::header::HeaderValue;
use tokio::runtime::Handle;
use tonic::Status;

use super::live::{LivePolicy, LoadedPolicy};
use super::telemetry::{Api, Call, Event, Outcome, Telemetry};
use crate::transport::net::BlockingPool;

/// The `min_revision` of a request that cannot name one.
pub(super) const ANY_REVISION: u64 = 0;

/// What every adapter works with.
pub(crate) struct Sidecar {
    pub live: Arc<LivePolicy>,
    pub telemetry: Telemetry,
    pub blocking_pool: BlockingPool,
}

impl Sidecar {
    /// Runs checks on the serving thread, from one policy that is new enough.
    pub async fn run_inline<T>(
        &self,
        api: Api,
        headers: &HeaderMap,
        min_revision: u64,
        answer: impl FnOnce(&LoadedPolicy, &mut Call<'_>) -> T,
    ) -> Result<T, Status> {
        let mut call = self.begin_call(api, headers);
        let answered = self.live.answer(min_revision, |loaded| answer(loaded, &mut call)).await;
        answered.map_err(|why| refuse_without_policy(why, &mut call))
    }

    /// Runs checks like [`Self::run_inline`], but on another thread.
    pub async fn run_off_thread<T: Send + 'static>(
        self: &Arc<Self>,
        api: Api,
        headers: &HeaderMap,
        min_revision: u64,
        answer: impl FnOnce(&LoadedPolicy, &mut Call<'_>) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        // Wait for the revision here, since waiting in the pool would hold up other large requests.
        if let Err(why) = self.live.answer(min_revision, |_| ()).await {
            let mut call = self.begin_call(api, headers);
            return Err(refuse_without_policy(why, &mut call));
        }
        let sidecar = self.clone();
        let headers = headers.clone();
        let work = move || Handle::current().block_on(sidecar.run_inline(api, &headers, min_revision, answer))?;
        self.blocking_pool.run_checks(work).await
    }

    /// Runs work that may take long where it cannot hold up checks. Telemetry does not hear of it.
    pub async fn run_blocking<T: Send + 'static>(
        &self,
        min_revision: u64,
        work: impl FnOnce(&LoadedPolicy) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let loaded = self.live.answer(min_revision, Arc::clone).await.map_err(Status::unavailable)?;
        self.blocking_pool.run(move || work(&loaded)).await
    }

    #[inline(always)]
    fn begin_call(&self, api: Api, headers: &HeaderMap) -> Call<'_> {
        self.telemetry.begin(api, |name| headers.get(name).map(HeaderValue::as_bytes))
    }
}

#[cold]
fn refuse_without_policy(why: String, call: &mut Call<'_>) -> Status {
    call.record(&Event { detail: Some(&why), ..Event::new(None, Outcome::NoPolicy) });
    Status::unavailable(why)
}
