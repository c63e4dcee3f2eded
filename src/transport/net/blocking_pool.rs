//! Runs long work off the serving threads, so that it cannot starve short calls and probes.

use std::sync::Arc;

use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tonic::Status;

/// How many calls of [`BlockingPool::run`] may be running or waiting.
const MOST_QUEUED_CALLS: usize = 64;

/// Limits how much work runs on tokio's blocking threads at once.
pub(crate) struct BlockingPool {
    /// A permit for each call of [`Self::run`] that is running or waiting.
    queued: Semaphore,
    /// The permit for the one such call that is running.
    running: Arc<Semaphore>,
    /// Large checks have permits of their own, so that they never wait behind a list.
    running_checks: Arc<Semaphore>,
}

impl Default for BlockingPool {
    fn default() -> Self {
        let serving_threads = match Handle::try_current() {
            Ok(runtime) => runtime.metrics().num_workers(),
            Err(_) => 1,
        };
        Self {
            queued: Semaphore::new(MOST_QUEUED_CALLS),
            running: Arc::new(Semaphore::new(1)),
            running_checks: Arc::new(Semaphore::new(serving_threads)),
        }
    }
}

impl BlockingPool {
    /// Runs a list, an explanation or the like. One runs at a time, and only a few may wait.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let Ok(_queued) = self.queued.try_acquire() else {
            let message = format!("over the limit of {MOST_QUEUED_CALLS} slow calls are waiting; try again");
            return Err(Status::resource_exhausted(message));
        };
        run_with_permit(&self.running, work).await
    }

    /// Runs the work of a large check or batch, which is never rejected. As many run at a time as there
    /// are serving threads. The listener's bound on buffered bytes limits those that wait.
    pub async fn run_checks<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        run_with_permit(&self.running_checks, work).await
    }
}

async fn run_with_permit<T: Send + 'static>(
    permits: &Arc<Semaphore>,
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    let permit = permits.clone().acquire_owned().await.map_err(|_| call_failed())?;
    let task = tokio::task::spawn_blocking(move || {
        // Blocking work cannot be cancelled, so it keeps the permit even if the caller gives up.
        let _permit = permit;
        work()
    });
    task.await.map_err(|_| call_failed())?
}

fn call_failed() -> Status {
    Status::internal("the call failed")
}
