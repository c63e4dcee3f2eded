//! Decides what to do with each message from a feed.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};

use super::State;
use crate::base::diagnostic::InvalidPolicy;
use crate::base::sources::Sources;
use crate::engine::compile::compile_stored;
use crate::engine::snapshot::Snapshot;
use crate::services::sidecar::LivePolicy;
use crate::transport::api::follow_response::Message;
use crate::transport::api::{Report, Revision, Update};
use crate::transport::feed::{DeltaAssembler, TrustedKey};

pub(crate) struct Receiver {
    live: Arc<LivePolicy>,
    state: Option<State>,
    keys: Vec<TrustedKey>,
    /// What is being served.
    sources: Sources,
    revision: Revision,
    /// An update that has not ended yet, and its base revision.
    partial: Option<(u64, DeltaAssembler)>,
    /// A revision that arrived whole and cannot be served, and why. Fetching it again would not help.
    rejected: Option<(Revision, String)>,
}

impl Receiver {
    /// Starts from the saved revision, if there is one that can be trusted.
    pub fn new(live: Arc<LivePolicy>, state: Option<State>, keys: Vec<TrustedKey>) -> Self {
        let mut receiver = Self {
            live,
            state,
            keys,
            sources: Sources::new(),
            revision: Revision::default(),
            partial: None,
            rejected: None,
        };
        if let Err(error) = receiver.restore() {
            receiver.live.record_failure(&anyhow!("cannot use the saved state: {error:#}"));
        }
        receiver
    }

    fn restore(&mut self) -> Result<()> {
        let Some((sources, revision, confirmed)) = self.state.as_ref().map(State::read).transpose()?.flatten() else {
            return Ok(());
        };
        TrustedKey::verify(&self.keys, &revision).map_err(anyhow::Error::msg)?;
        let compiled = self.compile(&sources, &revision)?;
        // A time in the future tells nothing about the policy's age.
        self.live.confirm(confirmed.elapsed().unwrap_or(Duration::MAX));
        self.live.install(compiled, revision.number);
        (self.sources, self.revision) = (sources, revision);
        Ok(())
    }

    fn compile(&self, sources: &Sources, revision: &Revision) -> Result<Snapshot, InvalidPolicy> {
        let snapshot = compile_stored(sources)?;
        snapshot.log_tolerated_errors(revision.number);
        Ok(self.live.prepare(snapshot))
    }

    pub(super) fn report(&self) -> Report {
        let error = self.rejected.as_ref().map(|(_, why)| why.clone()).unwrap_or_default();
        Report { revision: self.revision.number, digest: self.revision.digest.clone(), error }
    }

    /// Forgets what belongs to a stream that has ended.
    pub(super) fn reset(&mut self) {
        self.partial = None;
    }

    /// Returns whether the message calls for a report. After an error, the stream is out of step.
    pub(super) fn receive(&mut self, message: Message) -> Result<bool> {
        match message {
            Message::Update(update) => self.update(update),
            Message::Heartbeat(newest) => self.heartbeat(newest).map(|()| true),
        }
    }

    fn update(&mut self, Update { base_revision, splices, revision }: Update) -> Result<bool> {
        let mut assembler = match self.partial.take() {
            Some((base, assembler)) if base == base_revision => assembler,
            Some(_) => bail!("two updates are mixed"),
            None if base_revision == 0 => DeltaAssembler::default(),
            None if base_revision == self.revision.number => DeltaAssembler::on(self.sources.clone()),
            None => {
                bail!("a delta is for revision {base_revision}, and the policy is at revision {}", self.revision.number)
            }
        };
        assembler.apply(&splices).map_err(anyhow::Error::msg)?;
        let Some(revision) = revision else {
            self.partial = Some((base_revision, assembler));
            return Ok(false);
        };
        let sources = assembler.finish(&revision.digest).map_err(anyhow::Error::msg)?;
        if revision.number <= self.revision.number {
            self.heartbeat(revision)?;
        } else if let Err(error) = self.adopt(sources, &revision) {
            self.rejected = Some((revision, self.live.record_failure(&error)));
        }
        Ok(true)
    }

    fn adopt(&mut self, sources: Sources, revision: &Revision) -> Result<()> {
        TrustedKey::verify(&self.keys, revision).map_err(anyhow::Error::msg)?;
        let (prepared, compiled) = std::thread::scope(|threads| {
            let writer = self.state.as_ref().map(|state| threads.spawn(|| state.prepare(&sources, revision)));
            let compiled = self.compile(&sources, revision);
            (writer.map(|writer| writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))), compiled)
        });
        let compiled = compiled?;
        // Saved before it is served, so that a restart cannot go back.
        self.state.iter().zip(prepared).for_each(|(state, prepared)| state.commit(prepared));
        self.live.install(compiled, revision.number);
        self.live.confirm(Duration::ZERO);
        (self.sources, self.revision, self.rejected) = (sources, revision.clone(), None);
        Ok(())
    }

    fn heartbeat(&mut self, newest: Revision) -> Result<()> {
        let own = &self.revision;
        if (newest.number, &newest.digest) == (own.number, &own.digest) {
            if own.number > 0 {
                self.confirm(newest);
            }
        } else if self.rejected.as_ref().is_none_or(|(rejected, _)| *rejected != newest) {
            ensure!(newest.number <= own.number, "the feed is at revision {}, which has not arrived", newest.number);
            let behind = anyhow!(
                "the feed's revision {} is not newer than revision {}; was its store restored?",
                newest.number,
                own.number
            );
            self.rejected = Some((newest, self.live.record_failure(&behind)));
        }
        Ok(())
    }

    /// Notes that what is being served is still the newest revision.
    fn confirm(&mut self, newest: Revision) {
        self.rejected = None;
        self.live.confirm(Duration::ZERO);
        let Some(state) = &self.state else { return };
        // During a key rotation, the saved copy needs the new key's signature before the old key goes.
        if newest != self.revision && TrustedKey::verify(&self.keys, &newest).is_ok() {
            state.commit(state.prepare(&self.sources, &newest));
            self.revision = newest;
        }
        state.confirm();
    }
}
