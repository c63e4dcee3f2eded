//! What the adapters share, and the threads that their work runs on.

use std::sync::Arc;

use hyper::HeaderMap;
use tokio::runtime::Handle;
use tonic::Status;

use super::live::{LivePolicy, LoadedPolicy};
use super::telemetry::{Api, Call, Event, Outcome, Telemetry};
use crate::engine::decision::{Decision, InvalidQuery, Query};
use crate::transport::net::BlockingPool;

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
        let mut call = self.begin(api, headers);
        let answered = self.live.answer(min_revision, |loaded| answer(loaded, &mut call)).await;
        answered.map_err(|why| refuse_without_policy(why, &mut call))
    }

    /// Runs checks like [`Self::run_inline`], but on another thread, for a request so large that it would hold up
    /// other calls.
    pub async fn check_off_thread<T: Send + 'static>(
        self: &Arc<Self>,
        api: Api,
        headers: &HeaderMap,
        min_revision: u64,
        answer: impl FnOnce(&LoadedPolicy, &mut Call<'_>) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        // Wait for the revision here, where waiting takes nobody's turn.
        if let Err(why) = self.live.answer(min_revision, |_| ()).await {
            return Err(refuse_without_policy(why, &mut self.begin(api, headers)));
        }
        let sidecar = self.clone();
        let headers = headers.clone();
        let work = move || Handle::current().block_on(sidecar.run_inline(api, &headers, min_revision, answer))?;
        self.blocking_pool.run_checks(work).await
    }

    #[inline(always)]
    fn begin(&self, api: Api, headers: &HeaderMap) -> Call<'_> {
        self.telemetry.begin(api, |name| headers.get(name).map(|value| value.as_bytes()))
    }

    /// Runs work that may take long where it cannot hold up checks.
    pub async fn run_blocking<T: Send + 'static>(
        &self,
        min_revision: u64,
        work: impl FnOnce(&LoadedPolicy) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let loaded = self.live.answer(min_revision, Arc::clone).await.map_err(Status::unavailable)?;
        self.blocking_pool.run(move || work(&loaded)).await
    }
}

#[cold]
fn refuse_without_policy(why: String, call: &mut Call<'_>) -> Status {
    call.record(&Event { detail: Some(&why), ..Event::new(None, Outcome::NoPolicy) });
    Status::unavailable(why)
}

impl LoadedPolicy {
    /// Tells telemetry of a refusal that did not get as far as a query.
    pub fn record_malformed(&self, call: &mut Call<'_>) {
        call.record(&Event::new(Some(self), Outcome::InvalidQuery));
    }

    /// Decides a query, and tells telemetry.
    #[inline(always)]
    pub fn decide(&self, query: &Query<'_>, call: &mut Call<'_>) -> Result<Decision<'_>, InvalidQuery> {
        let answer = self.snapshot.check(query);
        if call.is_observed() {
            call.record(&Event::answered(self, query, &answer));
        }
        answer
    }
}
