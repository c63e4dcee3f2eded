//! Reloads the live policy when its files change.
//!
//! File events only say when to look. What is loaded is decided by the files' content, so a lost event delays a change
//! until the next poll and can do no more harm than that.
//!
//! Each look reads all the files, and compiles them if their digest is not the one that was last compiled. If they
//! are invalid, the last good policy stays. While a changed file is open for writing, nothing is loaded: a file that is
//! cut short can be valid and grant more, as when a binding has lost its `environments` line. Writers are found in
//! `/proc`, and by the file events for those that `/proc` does not show.

mod events;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use self::events::FileEvents;
use super::LivePolicy;
use crate::base::sources::{Digest, Sources};
use crate::base::text::Quoted;
use crate::engine::compile::compile;
use crate::format::files::{ListedFile, Listing, ReadError, read_consistent};
use crate::transport::process::writers;

/// Polls are at least this many times as far apart as a read takes, so a large policy is polled less often.
const POLL_READ_RATIO: u32 = 200;
/// The most that slow reads stretch the interval to.
const LONGEST_POLL: Duration = Duration::from_secs(60);
/// How soon to look again at a file that is being written. Its closing may raise no event here.
const WRITER_POLL: Duration = Duration::from_millis(250);
/// Like [`POLL_READ_RATIO`], while a file is being written.
const WRITER_POLL_READ_RATIO: u32 = 10;
/// A writer that only events show counts as gone after this many polls without a write, within the bounds below.
const WRITER_TIMEOUT_POLLS: u32 = 15;
const SHORTEST_WRITER_TIMEOUT: Duration = Duration::from_secs(2);
const LONGEST_WRITER_TIMEOUT: Duration = Duration::from_secs(30);

/// A policy file or folder that is being watched.
pub(crate) struct FileSource {
    path: PathBuf,
    poll_interval: Duration,
    live: Arc<LivePolicy>,
    events: FileEvents,
    last_attempt: Option<Attempt>,
    /// The digest of each file in the loaded policy.
    loaded_digests: BTreeMap<String, Digest>,
    /// The last logged reason for not loading, so that it is not logged at every poll.
    last_error: Option<String>,
    /// How long the last read of all the files took.
    read_time: Duration,
}

/// An attempt to load the files.
#[derive(Clone, Copy)]
struct Attempt {
    digest: Digest,
    succeeded: bool,
}

/// How the files compare with those of the last attempt.
enum FilesState {
    Unchanged,
    Changed { sources: Sources, digest: Digest },
    BeingWritten { file_name: String },
}

/// How a refresh ended.
enum Refresh {
    Done,
    WaitingForWriter,
}

impl FileSource {
    /// Loads the policy, unless one of its files is still being written.
    pub fn open(path: PathBuf, live: Arc<LivePolicy>, poll_interval: Duration, use_events: bool) -> Result<Self> {
        let events = if use_events { FileEvents::start(&path) } else { FileEvents::disabled(&path) };
        let mut source = Self {
            path,
            poll_interval,
            live,
            events,
            last_attempt: None,
            loaded_digests: BTreeMap::new(),
            last_error: None,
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
        // `open` may have met a writer.
        let mut wait = WRITER_POLL.min(self.poll_interval);
        loop {
            self.events.wait(wait);
            let wait_for_size = (self.read_time * POLL_READ_RATIO).min(LONGEST_POLL);
            wait = self.poll_interval.max(wait_for_size);
            match self.refresh() {
                Ok(Refresh::Done) => {}
                Ok(Refresh::WaitingForWriter) => {
                    let wait_for_writer = WRITER_POLL.max(self.read_time * WRITER_POLL_READ_RATIO);
                    wait = wait.min(wait_for_writer);
                }
                Err(error) => self.record_failure_once(&error),
            }
        }
    }

    /// Loads the files if they have changed.
    fn refresh(&mut self) -> Result<Refresh> {
        self.events.watch_root();
        let path = self.path.clone();
        match read_consistent(&path, |listing| self.read_files(listing))? {
            FilesState::Unchanged => self.record_recovery_once(),
            FilesState::Changed { sources, digest } => self.load(&sources, digest)?,
            FilesState::BeingWritten { file_name } => {
                self.record_writer_once(&file_name);
                return Ok(Refresh::WaitingForWriter);
            }
        }
        Ok(Refresh::Done)
    }

    fn read_files(&mut self, listing: &Listing) -> Result<FilesState, ReadError> {
        self.events.watch(listing);
        let started = Instant::now();
        let read = listing.policy().map(|sources| (sources.digest(), sources));
        self.read_time = started.elapsed();
        let (digest, sources) = read?;

        if self.last_attempt.is_some_and(|attempt| attempt.digest == digest) {
            return Ok(FilesState::Unchanged);
        }
        if let Some(file) = self.find_file_being_written(listing, &sources) {
            return Ok(FilesState::BeingWritten { file_name: file.name.clone() });
        }
        Ok(FilesState::Changed { sources, digest })
    }

    fn find_file_being_written<'l>(&self, listing: &'l Listing, sources: &Sources) -> Option<&'l ListedFile> {
        // A file that is as it was loaded is not cut short, whoever has it open.
        let mut changed_names = BTreeSet::new();
        for (name, content) in sources.iter() {
            if self.loaded_digests.get(name) != Some(&Digest::of(content)) {
                changed_names.insert(name);
            }
        }
        let changed: Vec<_> = listing.files.iter().filter(|file| changed_names.contains(file.name.as_str())).collect();

        if let Some(file) = writers::find_open_for_writing(&changed) {
            return Some(file);
        }
        let timeout = self.poll_interval.saturating_mul(WRITER_TIMEOUT_POLLS);
        self.events.find_unclosed(&changed, timeout.clamp(SHORTEST_WRITER_TIMEOUT, LONGEST_WRITER_TIMEOUT))
    }

    /// Makes the sources the live policy. Files have no revision of their own, so loads are numbered from 1.
    fn load(&mut self, sources: &Sources, digest: Digest) -> Result<()> {
        // The borrow ends here, or `install` would wait for it.
        let (served_digest, served_revision) = match self.live.current().as_deref() {
            Some(loaded) => (Some(loaded.snapshot.digest()), loaded.revision),
            None => (None, 0),
        };
        // If they do not compile, this keeps the same files from being compiled at every poll.
        self.last_attempt = Some(Attempt { digest, succeeded: false });
        self.last_error = None;

        if served_digest == Some(digest) {
            // A bad change has been undone.
            self.live.record_recovery();
        } else {
            let snapshot = self.live.prepare(compile(sources)?);
            self.live.install(snapshot, served_revision + 1);
        }
        self.last_attempt = Some(Attempt { digest, succeeded: true });
        self.loaded_digests = sources.iter().map(|(name, content)| (name.into(), Digest::of(content))).collect();
        Ok(())
    }

    /// Clears an error that passed without a change, as when the folder was missing for a moment.
    fn record_recovery_once(&mut self) {
        let files_are_loaded = self.last_attempt.is_some_and(|attempt| attempt.succeeded);
        if files_are_loaded && self.last_error.is_some() {
            self.last_error = None;
            self.live.record_recovery();
        }
    }

    fn record_writer_once(&mut self, file_name: &str) {
        let message = format!("waiting for {} to be closed: it is open for writing", Quoted(file_name));
        if self.last_error.as_ref() != Some(&message) {
            self.last_error = Some(message.clone());
            self.live.record_delay(message);
        }
    }

    fn record_failure_once(&mut self, error: &anyhow::Error) {
        let message = format!("{error:#}");
        if self.last_error.as_ref() != Some(&message) {
            self.last_error = Some(message);
            self.live.record_failure(error);
        }
    }
}
