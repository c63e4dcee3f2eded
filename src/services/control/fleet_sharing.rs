//! Lets each replica list the whole fleet.
//!
//! A replica writes its own followers to a row in the store, soon after each change and at least once a heartbeat. The
//! row expires, so the followers of a replica that dies drop out of the list by themselves.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::time::{sleep, timeout};

use super::replica::Replica;
use crate::transport::api::FleetResponse;

/// How long changes are collected before they are written, since a new revision brings a report from every follower.
const BATCH_TIME: Duration = Duration::from_millis(100);
/// A row lasts for this many heartbeats and [`EXPIRY_MARGIN`]. That is longer than a replica that has lost the store
/// goes on serving streams, so its followers stay listed for as long as they are its followers.
const EXPIRY_HEARTBEATS: u32 = 3;
const EXPIRY_MARGIN: Duration = Duration::from_secs(3);

/// Writes one replica's row, and reads those of the others.
pub(super) struct FleetSharing {
    replica: Arc<Replica>,
    /// The key of its row. It is random, and new at each start.
    replica_id: String,
}

impl FleetSharing {
    /// Writes the row once, and then keeps it current in the background.
    pub async fn start(replica: Arc<Replica>) -> Result<Arc<Self>> {
        let sharing = Arc::new(Self { replica, replica_id: format!("{:032x}", fastrand::u128(..)) });
        sharing.share().await?;
        tokio::spawn(sharing.clone().keep_sharing());
        Ok(sharing)
    }

    async fn share(&self) -> Result<()> {
        let lifetime = self.replica.heartbeat * EXPIRY_HEARTBEATS + EXPIRY_MARGIN;
        self.replica.store.write_fleet(&self.replica_id, lifetime, &self.replica.own_fleet()).await
    }

    async fn keep_sharing(self: Arc<Self>) {
        loop {
            let has_changed = timeout(self.replica.heartbeat, self.replica.fleet.changed()).await.is_ok();
            if has_changed {
                sleep(BATCH_TIME).await;
            }
            if let Err(error) = self.share().await {
                tracing::debug!("cannot report the fleet: {error:#}");
            }
        }
    }

    /// Makes the row expire at once, so that nobody waits for a replica that is ending.
    pub async fn withdraw(&self) -> Result<()> {
        self.replica.store.write_fleet(&self.replica_id, Duration::ZERO, &FleetResponse::default()).await
    }

    /// The followers of all replicas, by name.
    ///
    /// `reported_revision` is the oldest head among the rows. A publisher who waits needs it to reach the new revision,
    /// since an older row may lack a follower that has connected since.
    pub async fn whole_fleet(&self) -> Result<FleetResponse> {
        self.replica.refresh().await?;
        let mut fleet = self.replica.own_fleet();
        for other in self.replica.store.other_fleets(&self.replica_id).await? {
            fleet.reported_revision = fleet.reported_revision.min(other.reported_revision);
            fleet.sidecars.extend(other.sidecars);
        }
        fleet.sidecars.sort_by(|left, right| left.name.cmp(&right.name));
        Ok(fleet)
    }
}
