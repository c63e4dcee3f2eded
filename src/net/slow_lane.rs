//! Runs long work one piece at a time, off the serving threads, so that it cannot starve short calls.

use std::sync::Arc;

use tokio::sync::Semaphore;
use tonic::Status;

/// Calls that may wait for their turn.
const WAITING: usize = 64;

pub(crate) struct SlowLane {
    places: Semaphore,
    turn: Arc<Semaphore>,
}

impl Default for SlowLane {
    fn default() -> Self {
        Self { places: Semaphore::new(WAITING), turn: Semaphore::new(1).into() }
    }
}

impl SlowLane {
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let busy =
            || Status::resource_exhausted(format!("over the limit of {WAITING} slow calls are waiting; try again"));
        let _place = self.places.try_acquire().map_err(|_| busy())?;
        let turn = self.turn.clone().acquire_owned().await.map_err(|_| busy())?;
        // The work keeps its turn even if the caller gives up.
        let done = tokio::task::spawn_blocking(move || (work(), drop(turn)).0).await;
        done.map_err(|_| Status::internal("the call failed"))?
    }
}
