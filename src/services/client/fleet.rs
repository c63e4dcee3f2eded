//! Waits for the fleet to have a revision.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::connection::ControlClient;
use crate::transport::api::{FleetRequest, FleetResponse, Follower};
use crate::transport::net::describe_status;

pub(crate) async fn wait(
    mut client: ControlClient,
    revision: u64,
    timeout: Duration,
) -> Result<(FleetResponse, Vec<Follower>, bool)> {
    let started = Instant::now();
    loop {
        let fleet = client.fleet(FleetRequest {}).await.map_err(describe_status)?.into_inner();
        // A sidecar whose number is higher than the store's, or clashes with it, has another policy.
        let has_it = |sidecar: &&Follower| {
            (revision..=fleet.revision).contains(&sidecar.revision)
                && (sidecar.error.is_empty() || sidecar.revision < fleet.revision)
        };
        let behind: Vec<_> = fleet.sidecars.iter().filter(|sidecar| !has_it(sidecar)).collect();
        let done = behind.is_empty() && fleet.reported_revision >= revision;
        if done || started.elapsed() >= timeout {
            let behind = behind.into_iter().cloned().collect();
            return Ok((fleet, behind, done));
        }
        tokio::time::sleep((started.elapsed() / 4).clamp(Duration::from_millis(10), Duration::from_millis(500))).await;
    }
}
