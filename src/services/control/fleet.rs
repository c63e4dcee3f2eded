//! Which sidecars are connected, here and to other replicas.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::Result;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::Replica;
use crate::transport::api::{FleetResponse, Follower};

/// Changes gather for this long before they are written to the store.
const GATHERING: Duration = Duration::from_millis(100);
/// How long a sidecar that left while behind stays listed. It is over a sidecar's longest backoff.
const LINGERING: Duration = Duration::from_secs(12);
const DISCONNECTED: &str = "it disconnected while behind";

pub(super) struct Fleet {
    replica: String,
    followers: Mutex<BTreeMap<u64, Follower>>,
    next_id: AtomicU64,
    changed: Notify,
}

/// A sidecar's entry. One that is behind outlives this for a while, so that reconnecting cannot
/// pass for having the revision.
pub(super) struct Registration {
    replica: Arc<Replica>,
    id: u64,
}

impl Fleet {
    pub fn new() -> Self {
        Self {
            replica: format!("{:032x}", fastrand::u128(..)),
            followers: Mutex::default(),
            next_id: AtomicU64::new(0),
            changed: Notify::new(),
        }
    }

    fn followers(&self) -> MutexGuard<'_, BTreeMap<u64, Follower>> {
        self.followers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn changed(&self) {
        self.changed.notify_one();
    }
}

impl Registration {
    pub fn new(replica: Arc<Replica>) -> Self {
        Self { id: replica.fleet.next_id.fetch_add(1, Ordering::Relaxed), replica }
    }

    pub fn set(&self, follower: Follower) {
        let mut followers = self.replica.fleet.followers();
        if !followers.contains_key(&self.id) {
            let earlier =
                followers.iter().find(|(_, other)| other.name == follower.name && other.error == DISCONNECTED);
            if let Some(id) = earlier.map(|(id, _)| *id) {
                followers.remove(&id);
            }
        }
        if followers.insert(self.id, follower.clone()) != Some(follower) {
            self.replica.fleet.changed();
        }
    }

    /// The revision that the sidecar serves, if it has rejected a later one.
    pub fn stuck_at(&self) -> Option<u64> {
        let followers = self.replica.fleet.followers();
        followers.get(&self.id).filter(|follower| !follower.error.is_empty()).map(|follower| follower.revision)
    }

    /// Ends the entry: at once if the sidecar is up to date.
    pub async fn end(self) {
        let newest = self.replica.heads().borrow().revision.number;
        let behind = |follower: &&mut Follower| follower.revision != newest || !follower.error.is_empty();
        let marked =
            self.replica.fleet.followers().get_mut(&self.id).filter(behind).map(|own| own.error = DISCONNECTED.into());
        if marked.is_some() {
            self.replica.fleet.changed();
            sleep(LINGERING).await;
        }
        self.replica.fleet.followers().remove(&self.id);
        self.replica.fleet.changed();
    }
}

impl Replica {
    pub(super) fn own_fleet(&self) -> FleetResponse {
        let revision = self.heads().borrow().revision.number;
        FleetResponse {
            revision,
            reported_revision: revision,
            sidecars: self.fleet.followers().values().cloned().collect(),
        }
    }

    /// A report outlives the time for which a replica without its store goes on serving streams.
    pub(super) async fn report_fleet(&self) -> Result<()> {
        self.store
            .report_fleet(&self.fleet.replica, self.heartbeat * 3 + Duration::from_secs(3), &self.own_fleet())
            .await
    }

    pub(super) async fn keep_reporting(self: Arc<Self>) {
        loop {
            if timeout(self.heartbeat, self.fleet.changed.notified()).await.is_ok() {
                sleep(GATHERING).await;
            }
            if let Err(error) = self.report_fleet().await {
                tracing::debug!("cannot report the fleet: {error:#}");
            }
        }
    }

    /// Withdraws this replica's report, so that nobody waits for it to lapse.
    pub async fn leave(&self) -> Result<()> {
        self.store.report_fleet(&self.fleet.replica, Duration::ZERO, &FleetResponse::default()).await
    }

    pub(super) async fn whole_fleet(&self) -> Result<FleetResponse> {
        self.refresh().await?;
        let mut fleet = self.own_fleet();
        for other in self.store.other_fleets(&self.fleet.replica).await? {
            fleet.reported_revision = fleet.reported_revision.min(other.reported_revision);
            fleet.sidecars.extend(other.sidecars);
        }
        fleet.sidecars.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(fleet)
    }
}
