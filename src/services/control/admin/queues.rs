//! Decides who waits for whom, so that no judgement of another request delays a `disable`.
//!
//! Judging a change can take seconds. So requests that only disable have a queue of their own, and in each queue the
//! dry runs and the real requests have a thread each. A dry run takes no lock. A real request holds its queue's lock
//! from reading the head until it commits, so that those of one queue do not keep making each other start again.
//!
//! The two queues still race to commit, and the disable must win. So any other request also takes the disables' lock,
//! but only while it commits. If a disable got in meanwhile, it is judged again, for a limited time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Mutex;
use tonic::Status;

use super::proposal::AllowedChange;
use crate::services::control::head::Head;
use crate::services::control::replica::Replica;
use crate::services::control::store::store_unavailable;
use crate::transport::api::ApplyResponse;
use crate::transport::net::BlockingPool;

/// A request gives up once it has been judged this often, and has also taken [`RETRY_TIME`].
const MIN_ATTEMPTS: u32 = 3;
/// A quick edit may lose many times in a row to a busy replica, and costs little each time.
const RETRY_TIME: Duration = Duration::from_secs(30);

/// Which queue a request joins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Priority {
    /// It only disables, and its caller may do that.
    Disable,
    Ordinary,
}

/// Makes a request's change to a revision, and judges it. It may block for long.
pub(super) type Propose = Arc<dyn Fn(&Head) -> Result<AllowedChange, Status> + Send + Sync>;

/// Runs the edits of one replica.
pub(super) struct EditQueues {
    replica: Arc<Replica>,
    disables: Queue,
    ordinary: Queue,
}

#[derive(Default)]
struct Queue {
    lock: Mutex<()>,
    real_runs: BlockingPool,
    dry_runs: BlockingPool,
}

impl EditQueues {
    pub fn new(replica: Arc<Replica>) -> Self {
        Self { replica, disables: Queue::default(), ordinary: Queue::default() }
    }

    fn queue(&self, priority: Priority) -> &Queue {
        match priority {
            Priority::Disable => &self.disables,
            Priority::Ordinary => &self.ordinary,
        }
    }

    /// Judges a change against the newest revision, and saves nothing.
    pub async fn dry_run(&self, priority: Priority, propose: Propose) -> Result<ApplyResponse, Status> {
        let head = self.replica.refresh().await.map_err(store_unavailable)?;
        let revision = head.revision.number;
        // Only the response leaves the thread, so the proposed policy is freed there.
        let work = move || Ok(propose(&head)?.response);
        let response = self.queue(priority).dry_runs.run(work).await?;
        Ok(ApplyResponse { revision, ..response })
    }

    /// Makes a change the next revision. Starts again if another commit gets in first.
    pub async fn save(&self, priority: Priority, propose: Propose) -> Result<ApplyResponse, Status> {
        let _turn = self.queue(priority).lock.lock().await;
        let started = Instant::now();
        let mut attempts = 0;
        loop {
            if let Some(response) = self.attempt(priority, propose.clone()).await? {
                return Ok(response);
            }
            attempts += 1;
            if gives_up(priority, attempts, started.elapsed()) {
                return Err(Status::aborted(format!(
                    "the policy changed each of the {attempts} times that this was judged; nothing is saved, try again"
                )));
            }
        }
    }

    /// Returns `None` if the revision that the change was judged against has a successor by then.
    async fn attempt(&self, priority: Priority, propose: Propose) -> Result<Option<ApplyResponse>, Status> {
        let head = self.replica.refresh().await.map_err(store_unavailable)?;
        let newest = head.revision.number;
        let judged_head = head.clone();
        let change = self.queue(priority).real_runs.run(move || propose(&judged_head)).await?;
        let AllowedChange { sources, snapshot, authorship, response } = change;
        if response.changes.is_empty() {
            return Ok(Some(ApplyResponse { revision: newest, ..response }));
        }

        let _no_disable_is_running = match priority {
            Priority::Disable => None,
            Priority::Ordinary => Some(self.disables.lock.lock().await),
        };
        let next = newest + 1;
        let is_committed = self.replica.commit(&head, &sources, Some(snapshot), next, authorship).await?;
        Ok(is_committed.then_some(ApplyResponse { revision: next, saved: true, ..response }))
    }
}

/// A disable never gives up. It loses only to a publish or to another replica.
fn gives_up(priority: Priority, attempts: u32, elapsed: Duration) -> bool {
    priority == Priority::Ordinary && attempts >= MIN_ATTEMPTS && elapsed >= RETRY_TIME
}

#[cfg(test)]
mod tests {
    use tempfile::TempDir;
    use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
    use tokio::sync::oneshot;
    use tokio::task::JoinHandle;

    use super::*;
    use crate::engine::compile::compile;
    use crate::services::control::admin::audit::AuditRecord;
    use crate::services::control::store::Store;

    async fn queues(folder: &TempDir) -> Arc<EditQueues> {
        let store = Store::open(folder.path().join("store.db").to_str().unwrap(), None).await.unwrap();
        Arc::new(EditQueues::new(Replica::load(store, Vec::new(), Duration::from_secs(1)).await.unwrap()))
    }

    /// A change that adds a file.
    fn add_file(name: &'static str) -> Propose {
        Arc::new(move |head| {
            let sources = head.sources.clone().with(name, "version: 1");
            let snapshot = compile(&sources).unwrap();
            let authorship = AuditRecord::default().authorship("user:ann", name);
            let response = ApplyResponse { changes: vec![name.into()], ..ApplyResponse::default() };
            Ok(AllowedChange { sources, snapshot, authorship, response })
        })
    }

    /// A request whose every judgement lasts until the test ends it.
    struct SlowRequest {
        judgements: UnboundedReceiver<oneshot::Sender<()>>,
        answer: JoinHandle<Result<ApplyResponse, Status>>,
    }

    impl SlowRequest {
        fn start(queues: &Arc<EditQueues>, name: &'static str, priority: Priority, is_dry_run: bool) -> Self {
            let (started, judgements) = unbounded_channel();
            let propose: Propose = Arc::new(move |head| {
                let (end, ended) = oneshot::channel();
                let _ = started.send(end);
                let _ = ended.blocking_recv();
                add_file(name)(head)
            });
            let queues = queues.clone();
            let answer = tokio::spawn(async move {
                if is_dry_run { queues.dry_run(priority, propose).await } else { queues.save(priority, propose).await }
            });
            Self { judgements, answer }
        }

        /// Waits for a judgement to start. Dropping the result ends it.
        async fn next_judgement(&mut self) -> oneshot::Sender<()> {
            self.judgements.recv().await.unwrap()
        }

        async fn revision(self) -> u64 {
            drop(self.judgements);
            self.answer.await.unwrap().unwrap().revision
        }
    }

    #[tokio::test]
    async fn a_disable_passes_every_other_judgement_and_the_edit_that_it_passed_keeps_it() {
        let folder = TempDir::new().unwrap();
        let queues = queues(&folder).await;
        let mut edit = SlowRequest::start(&queues, "edit.yaml", Priority::Ordinary, false);
        let mut dry_edit = SlowRequest::start(&queues, "dry.yaml", Priority::Ordinary, true);
        let mut dry_disable = SlowRequest::start(&queues, "dry.yaml", Priority::Disable, true);
        let running =
            [edit.next_judgement().await, dry_edit.next_judgement().await, dry_disable.next_judgement().await];

        assert_eq!(queues.save(Priority::Disable, add_file("disable.yaml")).await.unwrap().revision, 1);
        drop(running);
        assert_eq!(edit.revision().await, 2);
        let head = queues.replica.head();
        assert_eq!(head.sources.files.keys().collect::<Vec<_>>(), ["disable.yaml", "edit.yaml"]);
    }

    #[tokio::test]
    async fn a_dry_run_delays_neither_an_edit_nor_the_preview_of_a_disable() {
        let folder = TempDir::new().unwrap();
        let queues = queues(&folder).await;
        let mut dry_run = SlowRequest::start(&queues, "dry.yaml", Priority::Ordinary, true);
        let running = dry_run.next_judgement().await;
        assert!(!queues.dry_run(Priority::Disable, add_file("disable.yaml")).await.unwrap().saved);
        assert!(queues.save(Priority::Ordinary, add_file("edit.yaml")).await.unwrap().saved);
        drop(running);
        assert_eq!(dry_run.revision().await, 0);
    }

    #[tokio::test]
    async fn a_quick_edit_does_not_make_a_disable_start_again() {
        let folder = TempDir::new().unwrap();
        let queues = queues(&folder).await;
        let mut disable = SlowRequest::start(&queues, "disable.yaml", Priority::Disable, false);
        let running = disable.next_judgement().await;
        let mut edit = SlowRequest::start(&queues, "edit.yaml", Priority::Ordinary, false);
        drop(edit.next_judgement().await);
        // The edit's thread takes this only once the edit is judged.
        queues.ordinary.real_runs.run(|| Ok(())).await.unwrap();
        drop(running);
        assert_eq!([disable.revision().await, edit.revision().await], [1, 2]);
    }

    #[test]
    fn only_a_slow_edit_that_keeps_losing_gives_up() {
        assert!(gives_up(Priority::Ordinary, MIN_ATTEMPTS, RETRY_TIME));
        assert!(!gives_up(Priority::Ordinary, 1, RETRY_TIME * 10));
        assert!(!gives_up(Priority::Ordinary, 100, RETRY_TIME / 2));
        assert!(!gives_up(Priority::Disable, 100, RETRY_TIME * 10));
    }
}
