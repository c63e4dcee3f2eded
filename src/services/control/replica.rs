//! A replica's view of the newest revision, and the one way to add another.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use tokio::sync::{Mutex, watch};
use tonic::Status;

use super::Store;
use super::fleet::Fleet;
use super::store::Record;
use crate::base::sources::Sources;
use crate::engine::compile::compile_stored;
use crate::engine::snapshot::Snapshot;
use crate::transport::api::{Revision, Update};
use crate::transport::feed::{SigningKey, updates};

/// How often the store is asked for its newest revision, in case a notification was missed.
const POLL: Duration = Duration::from_secs(1);

/// The newest revision. Its messages are made once, and shared by all streams.
#[derive(Default)]
pub(crate) struct Head {
    pub revision: Revision,
    pub sources: Sources,
    /// This replica's head before, and the messages that lead from there.
    delta: (Revision, Vec<Update>),
    full: OnceLock<Vec<Update>>,
    snapshot: OnceLock<Option<Snapshot>>,
}

impl Head {
    /// The compiled policy. The first call may have to compile it, which blocks.
    pub fn snapshot(&self) -> Result<&Snapshot, Status> {
        let compiled = self.snapshot.get_or_init(|| self.compile());
        compiled.as_ref().ok_or_else(|| Status::failed_precondition("no valid policy is published yet"))
    }

    /// Compiles the policy, and logs what is wrong with it.
    fn compile(&self) -> Option<Snapshot> {
        let revision = self.revision.number;
        if revision == 0 {
            return None;
        }
        match compile_stored(&self.sources) {
            Ok(snapshot) => {
                snapshot.log_tolerated_errors(revision);
                Some(snapshot)
            }
            Err(invalid) => {
                tracing::error!(revision, "the stored revision is invalid: {}", invalid.summary());
                None
            }
        }
    }

    /// What brings a sidecar with this revision up to date.
    pub fn updates_from(&self, number: u64, digest: &[u8]) -> &[Update] {
        let is = |revision: &Revision| revision.number == number && revision.digest == digest;
        match self {
            // A sidecar never goes back, so an older revision would be wasted on it.
            _ if is(&self.revision) || self.revision.number < number || self.revision.number == 0 => &[],
            Self { delta: (base, messages), .. } if is(base) && number > 0 => messages,
            _ => self.full.get_or_init(|| updates((0, &Sources::new()), &self.sources, self.revision.clone())),
        }
    }
}

pub(crate) struct Replica {
    pub store: Store,
    pub(super) fleet: Fleet,
    pub(super) heartbeat: Duration,
    keys: Vec<SigningKey>,
    head: watch::Sender<Arc<Head>>,
    /// When the store last confirmed the head.
    confirmed: watch::Sender<Instant>,
    /// Held while the head is compared with the store, or moved.
    moving: Mutex<()>,
}

/// The store's own words may say where it is, so they go only to the log.
pub(super) fn unavailable(error: anyhow::Error) -> Status {
    tracing::error!("the store failed: {error:#}");
    Status::unavailable("the control plane cannot reach its store")
}

impl Replica {
    pub async fn start(store: Store, keys: Vec<SigningKey>, heartbeat: Duration) -> Result<Arc<Self>> {
        let (head, confirmed) = (watch::Sender::default(), watch::Sender::new(Instant::now()));
        let replica =
            Arc::new(Self { store, fleet: Fleet::new(), heartbeat, keys, head, confirmed, moving: Mutex::new(()) });
        let newest = replica.refresh().await.context("cannot read the store")?;
        // An earlier release may have stored it. This is only for the log, so nothing waits for it.
        std::thread::spawn(move || drop(newest.compile()));
        replica.report_fleet().await?;
        tokio::spawn(replica.clone().follow_store());
        tokio::spawn(replica.clone().keep_reporting());
        Ok(replica)
    }

    pub(super) fn heads(&self) -> watch::Receiver<Arc<Head>> {
        self.head.subscribe()
    }

    /// Whether the head can be vouched for. Without the store, other replicas may have moved on.
    pub fn is_current(&self) -> bool {
        self.confirmed.borrow().elapsed() < POLL * 3 + self.heartbeat
    }

    async fn follow_store(self: Arc<Self>) {
        let mut failing = false;
        loop {
            // Either way it is time to look.
            let _ = tokio::time::timeout(POLL, self.store.news.notified()).await;
            let outcome = self.refresh().await;
            match (&outcome, failing) {
                (Err(error), false) => tracing::error!("lost the store: {error:#}"),
                (Ok(_), true) => tracing::info!("the store is back"),
                _ => {}
            }
            failing = outcome.is_err();
        }
    }

    /// The store's newest revision.
    pub async fn refresh(&self) -> Result<Arc<Head>> {
        let _moving = self.moving.lock().await;
        let (head, asked) = (self.head.borrow().clone(), Instant::now());
        let newest = self.store.history(u64::MAX, 1).await?.pop().unwrap_or_default();
        if (newest.revision, &newest.digest) != (head.revision.number, &hex::encode(&head.revision.digest)) {
            let onward = self.store.read(newest.revision, (head.revision.number, &head.sources)).await;
            // After a restore, what this replica knows may not be in the store's history.
            let sources = match onward {
                Ok(Some(sources)) => Some(sources),
                _ if newest.revision == 0 => Some(Sources::new()),
                _ => self.store.read(newest.revision, (0, &Sources::new())).await?,
            };
            let revision =
                Revision { number: newest.revision, digest: hex::decode(newest.digest)?, signatures: Vec::new() };
            self.advance(sources.context("the newest revision is missing")?, None, revision);
        }
        self.confirmed.send_replace(asked);
        Ok(self.head.borrow().clone())
    }

    fn advance(&self, sources: Sources, snapshot: Option<Snapshot>, mut revision: Revision) {
        self.keys.iter().for_each(|key| key.sign(&mut revision));
        let old = self.head.borrow().clone();
        let follows = (1..revision.number).contains(&old.revision.number);
        let delta = follows
            .then(|| (old.revision.clone(), updates((old.revision.number, &old.sources), &sources, revision.clone())));
        tracing::info!(revision = revision.number, digest = hex::encode(&revision.digest), "serving revision");
        if let Some(snapshot) = &snapshot {
            snapshot.log_tolerated_errors(revision.number);
        }
        self.head.send_replace(Arc::new(Head {
            revision,
            sources,
            delta: delta.unwrap_or_default(),
            full: OnceLock::new(),
            snapshot: snapshot.map_or_else(OnceLock::new, |snapshot| Some(snapshot).into()),
        }));
        self.fleet.changed();
    }

    /// Adds a valid policy as revision `number`. Returns false if `base` is no longer the newest.
    pub(super) async fn commit(
        &self,
        base: &Head,
        sources: &Sources,
        snapshot: Option<Snapshot>,
        number: u64,
        record: Record,
    ) -> Result<bool, Status> {
        let revision = Revision { number, digest: sources.digest().as_bytes().into(), signatures: Vec::new() };
        let _moving = self.moving.lock().await;
        let added = self
            .store
            .append((base.revision.number, &base.sources), sources, &revision, record)
            .await
            .map_err(unavailable)?;
        if added {
            self.advance(sources.clone(), snapshot, revision);
        }
        Ok(added)
    }
}
