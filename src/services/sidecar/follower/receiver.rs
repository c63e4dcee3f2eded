//! Decides what to do with each message from a feed.

use std::sync::Arc;
use std::time::Duration;
use std::{panic, thread};

use anyhow::{Error, Result, anyhow, bail, ensure};

use super::state::{SavedRevision, StateFolder};
use crate::base::diagnostic::InvalidPolicy;
use crate::base::sources::Sources;
use crate::engine::compile::compile_stored;
use crate::engine::snapshot::Snapshot;
use crate::services::sidecar::LivePolicy;
use crate::transport::api::follow_response::Message;
use crate::transport::api::{Hello, Report, Revision, Update};
use crate::transport::feed::{DeltaAssembler, TrustedKey};

/// The follower's side of the feed's protocol. It outlives each stream.
pub(crate) struct Receiver {
    live: Arc<LivePolicy>,
    state_folder: Option<StateFolder>,
    trusted_keys: Vec<TrustedKey>,
    /// The revision that is being served. Its number is 0 before the first.
    revision: Revision,
    /// That revision's files, which the next delta is applied to.
    sources: Sources,
    partial_update: Option<PartialUpdate>,
    rejected: Option<RejectedRevision>,
    /// Whether a message did not fit, and none has been completed since. A delta might fail in the same way again.
    needs_full_policy: bool,
}

/// An update whose last message has not arrived yet.
struct PartialUpdate {
    base_revision: u64,
    assembler: DeltaAssembler,
}

/// A revision of the feed's that cannot be served. Fetching it again would not help.
struct RejectedRevision {
    revision: Revision,
    error: String,
}

/// How far a message got.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    /// More messages of the same update follow.
    Partial,
    /// It was a heartbeat or the end of an update, so the feed expects a report.
    Complete,
}

impl Receiver {
    /// Starts from the saved revision, if there is one that can be trusted.
    pub fn new(live: Arc<LivePolicy>, state_folder: Option<StateFolder>, trusted_keys: Vec<TrustedKey>) -> Self {
        let mut receiver = Self {
            live,
            state_folder,
            trusted_keys,
            revision: Revision::default(),
            sources: Sources::new(),
            partial_update: None,
            rejected: None,
            needs_full_policy: false,
        };
        if let Err(error) = receiver.restore() {
            receiver.live.record_failure(&anyhow!("cannot use the saved state: {error:#}"));
        }
        receiver
    }

    fn restore(&mut self) -> Result<()> {
        let Some(state_folder) = &self.state_folder else { return Ok(()) };
        let Some(SavedRevision { revision, sources, confirmed_at }) = state_folder.read()? else { return Ok(()) };
        self.verify_signature(&revision)?;
        let snapshot = self.compile(&sources, &revision)?;

        // A time in the future tells nothing about the policy's age.
        let staleness = confirmed_at.elapsed().unwrap_or(Duration::MAX);
        self.live.confirm(staleness);
        self.live.install(snapshot, revision.number);
        self.sources = sources;
        self.revision = revision;
        Ok(())
    }

    /// Drops what the last stream left unfinished, and returns the first message for the next.
    pub(super) fn start_stream(&mut self, name: String) -> Hello {
        self.partial_update = None;
        // A hello without a digest asks for a full policy.
        let digest = if self.needs_full_policy { Vec::new() } else { self.revision.digest.clone() };
        Hello { name, revision: self.revision.number, digest }
    }

    pub(super) fn report(&self) -> Report {
        let error = match &self.rejected {
            Some(rejected) => rejected.error.clone(),
            None => String::new(),
        };
        Report { revision: self.revision.number, digest: self.revision.digest.clone(), error }
    }

    /// Handles one message. After an error the stream cannot go on. A rejected revision is not such an error: it
    /// shows in the next report.
    pub(super) fn receive(&mut self, message: Message) -> Result<Progress> {
        let progress = match message {
            Message::Update(update) => self.receive_update(update),
            Message::Heartbeat(newest) => self.compare_with_newest(newest).map(|()| Progress::Complete),
        };
        match progress {
            Ok(Progress::Partial) => {}
            Ok(Progress::Complete) => self.needs_full_policy = false,
            Err(_) => self.needs_full_policy = true,
        }
        progress
    }

    fn receive_update(&mut self, update: Update) -> Result<Progress> {
        let Update { base_revision, splices, revision } = update;
        let mut assembler = self.take_assembler(base_revision)?;
        assembler.apply(&splices).map_err(Error::msg)?;
        let Some(revision) = revision else {
            self.partial_update = Some(PartialUpdate { base_revision, assembler });
            return Ok(Progress::Partial);
        };

        let sources = assembler.finish(&revision.digest).map_err(Error::msg)?;
        if revision.number <= self.revision.number {
            // Going back could undo a revocation, so such an update counts only as a heartbeat.
            self.compare_with_newest(revision)?;
        } else if let Err(error) = self.serve(sources, &revision) {
            self.reject(revision, &error);
        }
        Ok(Progress::Complete)
    }

    /// The assembler of the update that is under way, or else a new one that starts from `base_revision`.
    fn take_assembler(&mut self, base_revision: u64) -> Result<DeltaAssembler> {
        if let Some(partial) = self.partial_update.take() {
            ensure!(partial.base_revision == base_revision, "two updates are mixed");
            return Ok(partial.assembler);
        }
        if base_revision == 0 {
            return Ok(DeltaAssembler::default());
        }
        if base_revision != self.revision.number {
            bail!("a delta is for revision {base_revision}, and the policy is at revision {}", self.revision.number);
        }
        Ok(DeltaAssembler::from_base(self.sources.clone()))
    }

    /// Makes a newer revision the live policy. After an error, the live and the saved revision are as they were.
    fn serve(&mut self, sources: Sources, revision: &Revision) -> Result<()> {
        self.verify_signature(revision)?;
        let snapshot = self.compile_and_save(&sources, revision)?;
        self.live.install(snapshot, revision.number);
        // Confirming before the swap would let a stale policy answer again for a moment.
        self.live.confirm(Duration::ZERO);
        self.sources = sources;
        self.revision = revision.clone();
        self.rejected = None;
        Ok(())
    }

    fn verify_signature(&self, revision: &Revision) -> Result<()> {
        TrustedKey::verify(&self.trusted_keys, revision).map_err(Error::msg)
    }

    /// Writes a draft on another thread while this one compiles, and commits it only if the revision is valid.
    fn compile_and_save(&self, sources: &Sources, revision: &Revision) -> Result<Snapshot, InvalidPolicy> {
        let Some(state_folder) = &self.state_folder else { return self.compile(sources, revision) };
        thread::scope(|threads| {
            let writer = threads.spawn(|| state_folder.write_draft(sources, revision));
            let compiled = self.compile(sources, revision);
            let written = writer.join().unwrap_or_else(|payload| panic::resume_unwind(payload));
            let snapshot = compiled?;
            state_folder.commit_draft(written);
            Ok(snapshot)
        })
    }

    fn compile(&self, sources: &Sources, revision: &Revision) -> Result<Snapshot, InvalidPolicy> {
        let snapshot = compile_stored(sources)?;
        snapshot.log_tolerated_errors(revision.number);
        Ok(self.live.prepare(snapshot))
    }

    fn reject(&mut self, revision: Revision, error: &Error) {
        let error = self.live.record_failure(error);
        self.rejected = Some(RejectedRevision { revision, error });
    }

    /// Acts on the feed's word that `newest` is its newest revision.
    fn compare_with_newest(&mut self, newest: Revision) -> Result<()> {
        let current = &self.revision;
        if newest.number == current.number && newest.digest == current.digest {
            // Before the first revision there is no policy to confirm.
            if current.number > 0 {
                self.confirm(newest);
            }
            return Ok(());
        }

        // Signatures are compared too, so a revision that gains one is fetched and tried again.
        let is_already_rejected = self.rejected.as_ref().is_some_and(|rejected| rejected.revision == newest);
        if is_already_rejected {
            return Ok(());
        }
        if newest.number > current.number {
            bail!("the feed is at revision {}, which has not arrived", newest.number);
        }
        let error = anyhow!(
            "the feed's revision {} is not newer than revision {}; was its store restored?",
            newest.number,
            current.number
        );
        self.reject(newest, &error);
        Ok(())
    }

    /// Records that the revision being served is still the newest. `newest` may differ from it in its signatures.
    fn confirm(&mut self, newest: Revision) {
        self.rejected = None;
        self.live.confirm(Duration::ZERO);
        let Some(state_folder) = &self.state_folder else { return };
        // During a key rotation, the saved copy needs the new key's signature before the old key goes.
        let has_new_signatures = newest != self.revision && self.verify_signature(&newest).is_ok();
        if has_new_signatures {
            self.revision = newest;
        }
        if has_new_signatures || state_folder.is_outdated() {
            let written = state_folder.write_draft(&self.sources, &self.revision);
            state_folder.commit_draft(written);
        }
        state_folder.confirm();
    }
}
