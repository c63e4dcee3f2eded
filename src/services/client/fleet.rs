//! Lists the fleet, and waits until all of it has a revision.

use std::time::{Duration, Instant};

use anyhow::Result;
use tokio::time::sleep;

use super::ControlClient;
use crate::transport::api::{FleetRequest, FleetResponse, Follower};
use crate::transport::net::describe_status;

const SHORTEST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// How far a revision has spread.
pub(crate) struct Rollout {
    /// How many sidecars are listed, with the revision or without.
    pub connected: usize,
    /// Those that do not have it.
    pub behind: Vec<Follower>,
    /// Whether some replica has not listed its sidecars since it learned of the revision. It may have sidecars that
    /// are behind and are missing from the list.
    pub has_late_replica: bool,
}

impl Rollout {
    fn of(revision: u64, fleet: FleetResponse) -> Self {
        let connected = fleet.sidecars.len();
        let mut behind = fleet.sidecars;
        behind.retain(|sidecar| !has_revision(sidecar, revision, fleet.revision));
        Self { connected, behind, has_late_replica: fleet.reported_revision < revision }
    }

    pub fn is_complete(&self) -> bool {
        self.behind.is_empty() && !self.has_late_replica
    }
}

/// The sidecars that are connected to any replica.
pub(crate) async fn list(client: &mut ControlClient) -> Result<FleetResponse> {
    let response = client.fleet(FleetRequest {}).await.map_err(describe_status)?;
    Ok(response.into_inner())
}

/// Polls until the rollout is complete or the timeout has passed, and returns its last state.
///
/// A sidecar that leaves while it is behind is not missed: its replica keeps it in the list for longer than it waits
/// to connect again. One that was not connected at the publish is missed, as after a replica's restart.
pub(crate) async fn wait_for(client: &mut ControlClient, revision: u64, timeout: Duration) -> Result<Rollout> {
    let started = Instant::now();
    loop {
        let rollout = Rollout::of(revision, list(client).await?);
        if rollout.is_complete() || started.elapsed() >= timeout {
            return Ok(rollout);
        }
        // The pause grows with the wait, so that a quick rollout is seen at once and a slow one costs few calls.
        let pause = (started.elapsed() / 4).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        sleep(pause).await;
    }
}

/// Whether a sidecar serves the revision `wanted` or a later one, where `newest` is the newest in the store.
///
/// A later revision counts, since someone else may publish during the wait, and a sidecar may skip to theirs. But a
/// high number alone is no proof. After a store is restored from a backup it gives out numbers again, while sidecars
/// still serve the lost revisions that had them. With `wanted` 5 and `newest` 6:
///
/// | The sidecar is at | It has 5 | Because |
/// | --- | --- | --- |
/// | 4 | No | It is behind. |
/// | 5 or 6, without an error | Yes | |
/// | 5, with an error | Yes | The error is taken to be about 6, which it rejected or has not received. |
/// | 6, with an error | No | There is nothing later to reject, so its 6 is not the store's 6. |
/// | 7 | No | This store has made no 7. |
///
/// The list has no digests, so once there is a 6, a lost 5 cannot be told from the store's. That matters only if the
/// store was restored, and a second revision is published during the wait.
fn has_revision(sidecar: &Follower, wanted: u64, newest: u64) -> bool {
    let is_in_range = (wanted..=newest).contains(&sidecar.revision);
    let disagrees_with_store = sidecar.revision == newest && !sidecar.error.is_empty();
    is_in_range && !disagrees_with_store
}

#[cfg(test)]
mod tests {
    use super::*;

    fn has_five_of_six(revision: u64, error: &str) -> bool {
        has_revision(&Follower { name: "a".into(), revision, error: error.into() }, 5, 6)
    }

    #[test]
    fn a_later_revision_counts_only_if_it_is_the_stores() {
        assert!(!has_five_of_six(4, ""));
        assert!(has_five_of_six(5, ""));
        assert!(has_five_of_six(6, ""));
        assert!(has_five_of_six(5, "revision 6 is not signed by a trusted key"));
        assert!(!has_five_of_six(6, "its digest is not this revision's"));
        assert!(!has_five_of_six(7, ""));
    }
}
