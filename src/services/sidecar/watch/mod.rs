//! Keeps the live policy in step with its files.
//!
//! Events only say when to look. What is loaded is decided by the files' content, so a lost event
//! delays a change until the next poll and can do no more harm than that.

mod events;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use self::events::Events;
use super::LivePolicy;
use crate::base::sources::{Digest, Sources};
use crate::base::text::Quoted;
use crate::format::files::{Listing, ReadError, read_consistent};
use crate::transport::process::writers;

/// A poll may take one part in this many of the time, so a large policy is polled less often.
const POLL_SHARE: u32 = 200;
const LONGEST_POLL: Duration = Duration::from_secs(60);
/// How soon to look again at a file that is being written. Its closing may raise no event here.
const WRITER_POLL: Duration = Duration::from_millis(250);
/// A writer that only events show is taken for gone after this many polls of silence, within bounds.
const SILENT_POLLS: u32 = 15;
const SILENCE: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(30));

pub(crate) struct FileSource {
    path: PathBuf,
    poll: Duration,
    live: Arc<LivePolicy>,
    events: Events,
    /// The last files that were compiled, and whether they were valid.
    tried: Option<(Digest, bool)>,
    /// The digest of each file in the loaded policy.
    loaded: BTreeMap<String, Digest>,
    /// The last reported reason for not loading, so that it is logged once.
    trouble: Option<String>,
    read_time: Duration,
}

enum Found {
    Unchanged,
    Changed(Sources, Digest),
    /// The name of a file that is open for writing. It may be cut short, and so grant more.
    BeingWritten(String),
}

impl FileSource {
    /// Loads the policy, unless one of its files is still being written.
    pub fn open(path: PathBuf, live: Arc<LivePolicy>, poll: Duration, use_events: bool) -> Result<Self> {
        let events = Events::new(&path, use_events);
        let mut source = Self {
            path,
            poll,
            live,
            events,
            tried: None,
            loaded: BTreeMap::new(),
            trouble: None,
            read_time: Duration::ZERO,
        };
        source.refresh()?;
        Ok(source)
    }

    /// Returns a function that has the files looked at now.
    pub fn waker(&self) -> impl Fn() + Send + use<> {
        self.events.waker()
    }

    /// Follows changes for as long as the process runs.
    pub fn follow(mut self) -> ! {
        let poll = self.poll;
        let mut wait = WRITER_POLL.min(poll);
        loop {
            self.events.wait(wait);
            wait = poll.max((self.read_time * POLL_SHARE).min(LONGEST_POLL));
            match self.refresh() {
                Ok(true) => {}
                Ok(false) => wait = wait.min(WRITER_POLL.max(self.read_time * 10)),
                Err(error) => {
                    if self.is_new_trouble(format!("{error:#}")) {
                        self.live.record_failure(&error);
                    }
                }
            }
        }
    }

    /// Loads the files if they have changed. Returns false if it has to wait for a writer.
    fn refresh(&mut self) -> Result<bool> {
        self.events.watch_root();
        let path = self.path.clone();
        match read_consistent(&path, |listing| self.look(listing))? {
            Found::Unchanged => {
                if matches!(self.tried, Some((_, true))) && self.trouble.take().is_some() {
                    self.live.record_recovery();
                }
            }
            Found::Changed(sources, digest) => {
                let current = self.live.current().as_ref().map(|loaded| (loaded.snapshot.digest(), loaded.revision));
                (self.tried, self.trouble) = (Some((digest, false)), None);
                match current {
                    Some((serving, _)) if serving == digest => self.live.record_recovery(),
                    _ => {
                        let snapshot = self.live.prepare(crate::engine::compile::compile(&sources)?);
                        self.live.install(snapshot, current.map_or(1, |(_, revision)| revision + 1))
                    }
                }
                self.tried = Some((digest, true));
                self.loaded = sources.iter().map(|(name, content)| (name.into(), Digest::of(content))).collect();
            }
            Found::BeingWritten(name) => {
                let message = format!("waiting for {} to be closed: it is open for writing", Quoted(&name));
                if self.is_new_trouble(message.clone()) {
                    self.live.record_delay(message);
                }
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn look(&mut self, listing: &Listing) -> Result<Found, ReadError> {
        self.events.watch(listing);
        let started = Instant::now();
        let read = listing.policy().map(|sources| (sources.digest(), sources));
        self.read_time = started.elapsed();
        let (digest, sources) = read?;
        if self.tried.is_some_and(|(tried, _)| tried == digest) {
            return Ok(Found::Unchanged);
        }
        // A file that is as it was loaded cannot be cut, whoever has it open.
        let changed: BTreeSet<_> = sources
            .iter()
            .filter(|(name, content)| self.loaded.get(*name) != Some(&Digest::of(content)))
            .map(|(name, _)| name)
            .collect();
        let files: Vec<_> = listing.files.iter().filter(|file| changed.contains(file.name.as_str())).collect();
        let patience = self.poll.saturating_mul(SILENT_POLLS).clamp(SILENCE.0, SILENCE.1);
        Ok(match writers::find_open(&files).or_else(|| self.events.find_unclosed(&files, patience)) {
            Some(file) => Found::BeingWritten(file.name.clone()),
            None => Found::Changed(sources, digest),
        })
    }

    fn is_new_trouble(&mut self, trouble: String) -> bool {
        self.trouble.replace(trouble.clone()) != Some(trouble)
    }
}
