//! The running sidecar: where its policy comes from, and the adapters that answer from it.

mod decisions;
pub(crate) mod envoy;
pub(crate) mod follower;
pub(crate) mod grpc;
mod live;
pub(crate) mod operations;
mod watch;

use std::sync::Arc;

pub(crate) use live::{Live, Loaded};
pub(crate) use watch::FileSource;

use crate::telemetry::{Call, Event, Telemetry};
use crate::{Decision, InvalidQuery, Query};

/// What every adapter works with.
pub(crate) struct Sidecar {
    pub live: Arc<Live>,
    pub telemetry: Telemetry,
}

impl Loaded {
    /// Decides a query, and tells telemetry.
    fn decide(&self, query: &Query<'_>, call: &mut Call<'_>) -> Result<Decision<'_>, InvalidQuery> {
        let answer = self.snapshot.check(query);
        call.record(&Event::answered(self, query, &answer));
        answer
    }
}
