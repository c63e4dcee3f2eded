//! Runs long work off the serving threads, so that it cannot starve short calls and probes.

use std::sync::Arc;

use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tonic::Status;

/// Slow calls that may wait for their turn.
const WAITING: usize = 64;

pub(crate) struct BlockingPool {
    places: Semaphore,
    turn: Arc<Semaphore>,
    /// Large checks have turns of their own, so that they never wait behind a list.
    turns_of_checks: Arc<Semaphore>,
}

impl Default for BlockingPool {
    fn default() -> Self {
        let serving_threads = Handle::try_current().map_or(1, |runtime| runtime.metrics().num_workers());
        Self {
            places: Semaphore::new(WAITING),
            turn: Semaphore::new(1).into(),
            turns_of_checks: Semaphore::new(serving_threads).into(),
        }
    }
}

impl BlockingPool {
    /// Runs a list, an explanation or the like. One runs at a time, and only a few may wait.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let busy =
            || Status::resource_exhausted(format!("over the limit of {WAITING} slow calls are waiting; try again"));
        let _place = self.places.try_acquire().map_err(|_| busy())?;
        run_in_turn(&self.turn, work).await
    }

    /// Runs the work of a large check or batch, which is never refused. As many run at a time as there
    /// are serving threads. The listener's bound on buffered bytes limits those that wait.
    pub async fn run_checks<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        run_in_turn(&self.turns_of_checks, work).await
    }
}

async fn run_in_turn<T: Send + 'static>(
    turns: &Arc<Semaphore>,
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    let failed = || Status::internal("the call failed");
    let turn = turns.clone().acquire_owned().await.map_err(|_| failed())?;
    let running = tokio::task::spawn_blocking(move || {
        // The work keeps its turn even if the caller gives up.
        let _turn = turn;
        work()
    });
    running.await.map_err(|_| failed())?
}
