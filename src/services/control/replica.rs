//! One process of the control plane: it keeps its head equal to the store's newest revision, and commits new ones.
//!
//! # Why no commit is lost
//!
//! Replicas take no lock in the store. Instead, each revision's row names the revision that it was made from, in the
//! column `previous`, which is unique. Say two replicas both read revision 7, and each commits a change to it. The
//! database accepts one row with `previous = 7`. For the other, [`Replica::commit`] returns false, and its caller reads
//! the new head and does its work again. The same happens to a replica whose head is out of date, since every revision
//! but the newest has its successor. So the revisions form one chain, and each was made from the one before it.
//!
//! A revision is in the store before its author or any follower hears of it. If a replica dies right after the insert,
//! the others find the revision as they find any other.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use tokio::sync::{Mutex, watch};
use tokio::time::timeout;
use tonic::Status;

use super::fleet::Fleet;
use super::head::Head;
use super::store::{Authorship, BaseRevision, Store, store_unavailable};
use crate::base::sources::Sources;
use crate::engine::snapshot::Snapshot;
use crate::transport::api::{FleetResponse, Revision};
use crate::transport::feed::SigningKey;

/// How often the store is asked for its newest revision, in case a notification was missed.
const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// For how many polls, besides one heartbeat, the store may stay silent before the head counts as out of date.
const TOLERATED_POLLS: u32 = 3;

/// The state that all the APIs of one process share.
pub(super) struct Replica {
    pub store: Store,
    /// The followers that are connected to this replica.
    pub fleet: Arc<Fleet>,
    /// How often followers are told that their revision is still the newest.
    pub heartbeat: Duration,
    signing_keys: Vec<SigningKey>,
    head: watch::Sender<Arc<Head>>,
    /// The last time at which the head is known to have been the store's newest revision.
    confirmed_at: watch::Sender<Instant>,
    /// Held from asking the store until the head is set, so that a slow answer cannot replace a newer head.
    head_lock: Mutex<()>,
}

impl Replica {
    /// Reads the newest revision. The caller must then run [`Self::watch_store`].
    pub async fn load(store: Store, signing_keys: Vec<SigningKey>, heartbeat: Duration) -> Result<Arc<Self>> {
        let replica = Arc::new(Self {
            store,
            fleet: Arc::default(),
            heartbeat,
            signing_keys,
            head: watch::Sender::default(),
            confirmed_at: watch::Sender::new(Instant::now()),
            head_lock: Mutex::new(()),
        });
        let head = replica.refresh().await.context("cannot read the store")?;
        // An earlier release may have stored it. This is only for the log, so nothing waits for it.
        thread::spawn(move || drop(head.compile_and_log()));
        Ok(replica)
    }

    /// The newest revision that this replica knows. [`Self::refresh`] asks the store first.
    pub fn head(&self) -> Arc<Head> {
        self.head.borrow().clone()
    }

    /// The number of [`Self::head`].
    pub fn head_number(&self) -> u64 {
        self.head.borrow().revision.number
    }

    /// A receiver that wakes for each new head.
    pub fn subscribe(&self) -> watch::Receiver<Arc<Head>> {
        self.head.subscribe()
    }

    /// Whether the store has confirmed the head lately. If not, other replicas may have committed since.
    pub fn is_current(&self) -> bool {
        self.confirmed_at.borrow().elapsed() < POLL_INTERVAL * TOLERATED_POLLS + self.heartbeat
    }

    /// This replica's part of the fleet.
    pub fn own_fleet(&self) -> FleetResponse {
        let revision = self.head_number();
        FleetResponse { revision, reported_revision: revision, sidecars: self.fleet.followers() }
    }

    /// Takes up the revisions that other replicas commit, for as long as the process runs.
    pub async fn watch_store(self: Arc<Self>) {
        let mut was_failing = false;
        loop {
            // A notification and a timeout both mean that it is time to look.
            let _ = timeout(POLL_INTERVAL, self.store.new_revision.notified()).await;
            let outcome = self.refresh().await;
            match &outcome {
                Err(error) if !was_failing => tracing::error!("lost the store: {error:#}"),
                Ok(_) if was_failing => tracing::info!("the store is back"),
                _ => {}
            }
            was_failing = outcome.is_err();
        }
    }

    /// Makes the store's newest revision the head, and returns it.
    pub async fn refresh(&self) -> Result<Arc<Head>> {
        let _head_lock = self.head_lock.lock().await;
        let head = self.head();
        // An answer may be slow to arrive, so it only vouches for the time at which it was asked for.
        let asked_at = Instant::now();
        let newest = self.store.history(u64::MAX, 1).await?.pop().unwrap_or_default();
        // After a restore from a backup, the same number may have other files.
        let is_head = newest.revision == head.revision.number && newest.digest == hex::encode(&head.revision.digest);
        if !is_head {
            let sources = self.read_sources(newest.revision, &head).await?;
            let digest = hex::decode(newest.digest)?;
            let sources = sources.context("the newest revision is missing")?;
            self.set_head(Revision { number: newest.revision, digest, signatures: Vec::new() }, sources, None);
        }
        self.confirmed_at.send_replace(asked_at);
        Ok(self.head())
    }

    /// A revision's files: by the deltas since `head` if possible, or else from scratch.
    async fn read_sources(&self, number: u64, head: &Head) -> Result<Option<Sources>> {
        if let Ok(Some(sources)) = self.store.read_since(as_base(head), number).await {
            return Ok(Some(sources));
        }
        // After a restore, the head may not be in the store's history, and the store may even be empty.
        if number == 0 {
            return Ok(Some(Sources::new()));
        }
        self.store.read(number).await
    }

    /// Stores a valid policy as revision `number`, the successor of `base`, and makes it the head.
    ///
    /// Returns false, and changes nothing, if `base` has a successor already.
    pub async fn commit(
        &self,
        base: &Head,
        sources: &Sources,
        snapshot: Option<Snapshot>,
        number: u64,
        authorship: Authorship,
    ) -> Result<bool, Status> {
        let revision = Revision { number, digest: sources.digest().as_bytes().into(), signatures: Vec::new() };
        let _head_lock = self.head_lock.lock().await;
        let appended = self.store.append(as_base(base), sources, &revision, authorship).await;
        let is_committed = appended.map_err(store_unavailable)?;
        if is_committed {
            self.set_head(revision, sources.clone(), snapshot);
        }
        Ok(is_committed)
    }

    /// Signs a stored revision and makes it the head, which wakes every follower's stream. Requires `head_lock`.
    fn set_head(&self, mut revision: Revision, sources: Sources, snapshot: Option<Snapshot>) {
        for key in &self.signing_keys {
            key.sign(&mut revision);
        }
        let previous = self.head();
        let head = previous.successor(revision, sources, snapshot);
        let digest = hex::encode(&head.revision.digest);
        tracing::info!(revision = head.revision.number, digest, "serving revision");
        head.log_tolerated_errors();
        self.head.send_replace(Arc::new(head));
        // What this replica shares of its fleet includes the head's number.
        self.fleet.mark_changed();
    }
}

fn as_base(head: &Head) -> BaseRevision<'_> {
    BaseRevision { number: head.revision.number, sources: &head.sources }
}
