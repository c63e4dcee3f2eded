//! The followers that are connected to this replica, each with its latest report.
//!
//! `scopegate publish --wait` succeeds when no listed follower is behind. If a follower vanished from the list whenever
//! its stream broke, one that keeps reconnecting could pass for having the revision. So one that leaves while behind
//! stays listed, until it is back or [`LINGER_TIME`] has passed.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::sleep;

use crate::transport::api::Follower;

/// How long a follower that left while behind stays listed. It is over a follower's longest backoff.
const LINGER_TIME: Duration = Duration::from_secs(12);
/// The error that such a follower is listed with.
const DISCONNECTED: &str = "it disconnected while behind";

/// This replica's followers.
#[derive(Default)]
pub(super) struct Fleet {
    /// By the id of their [`Registration`], since names need not be unique.
    followers: Mutex<BTreeMap<u64, Follower>>,
    next_id: AtomicU64,
    changes: Notify,
}

impl Fleet {
    pub fn followers(&self) -> Vec<Follower> {
        self.lock().values().cloned().collect()
    }

    pub fn mark_changed(&self) {
        self.changes.notify_one();
    }

    /// Waits until there has been a change since the last call returned.
    pub async fn changed(&self) {
        self.changes.notified().await;
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<u64, Follower>> {
        self.followers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One stream's entry in the fleet. It is listed from the first [`Self::update`] until [`Self::end`] returns.
pub(super) struct Registration {
    fleet: Arc<Fleet>,
    id: u64,
}

impl Registration {
    pub fn new(fleet: Arc<Fleet>) -> Self {
        let id = fleet.next_id.fetch_add(1, Ordering::Relaxed);
        Self { fleet, id }
    }

    /// Records what the follower says of itself.
    pub fn update(&self, follower: Follower) {
        let mut followers = self.fleet.lock();
        let is_new = !followers.contains_key(&self.id);
        if is_new && let Some(id) = find_disconnected(&followers, &follower.name) {
            followers.remove(&id);
        }
        let previous = followers.insert(self.id, follower.clone());
        if previous != Some(follower) {
            self.fleet.mark_changed();
        }
    }

    /// The revision that the follower serves, if it has rejected a later one.
    pub fn stuck_at(&self) -> Option<u64> {
        let followers = self.fleet.lock();
        let follower = followers.get(&self.id)?;
        if follower.error.is_empty() { None } else { Some(follower.revision) }
    }

    /// Removes the entry: at once if the follower serves the `newest` revision, or else after [`LINGER_TIME`].
    pub async fn end(self, newest: u64) {
        if self.mark_if_behind(newest) {
            self.fleet.mark_changed();
            sleep(LINGER_TIME).await;
        }
        self.fleet.lock().remove(&self.id);
        self.fleet.mark_changed();
    }

    /// Lists the follower as [`DISCONNECTED`] if it is behind, and returns whether it is.
    fn mark_if_behind(&self, newest: u64) -> bool {
        let mut followers = self.fleet.lock();
        let Some(follower) = followers.get_mut(&self.id) else { return false };
        let is_behind = follower.revision != newest || !follower.error.is_empty();
        if is_behind {
            follower.error = DISCONNECTED.into();
        }
        is_behind
    }
}

/// The id of an entry that a follower of this name left behind.
fn find_disconnected(followers: &BTreeMap<u64, Follower>, name: &str) -> Option<u64> {
    let (id, _) = followers.iter().find(|(_, follower)| follower.name == name && follower.error == DISCONNECTED)?;
    Some(*id)
}
