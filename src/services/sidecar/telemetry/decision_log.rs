//! Writes one JSON line for each decision, without ever making a check wait for the output.
//!
//! A check appends its line to a buffer under a lock. A writer thread swaps that buffer for an empty one, and writes
//! with the lock released. If the output cannot keep up, the buffer reaches its bound, and further lines are dropped
//! and counted.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};
use std::{mem, thread};

use anyhow::{Context as _, Result};
use compact_str::format_compact;

use super::log_line::Line;
use super::{Api, Event};
use crate::services::sidecar::config::TelemetryConfig;

/// Bytes that may wait for the output. Lines beyond that are dropped and counted.
const QUEUE_BYTES: usize = 8 << 20;
/// Lines gather for this long, so that a busy sidecar makes few writes.
const GATHER_TIME: Duration = Duration::from_millis(10);
/// How long a shutdown waits for the queue to be written.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(1);

/// The checks' end of the log.
pub(crate) struct DecisionLog {
    shared: Arc<Shared>,
    denies_only: bool,
    /// Whether lines have the values of facts.
    pub(super) has_facts: bool,
}

/// What checks share with the writer thread.
#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    /// Signals each change of `is_busy`: to the writer when it is set, and to a flush when it is cleared.
    changed: Condvar,
    dropped: Arc<AtomicU64>,
}

/// The work that waits for the writer.
#[derive(Default)]
struct Queue {
    lines: Vec<u8>,
    /// Whether the writer has lines in hand, or has been told of new ones.
    is_busy: bool,
    wants_reopening: bool,
}

impl DecisionLog {
    /// Appends to a file, or writes to standard output for `-`.
    pub fn start(path: &Path, config: &TelemetryConfig) -> Result<Self> {
        let output = open(path)?;
        let shared = Arc::<Shared>::default();
        let writer = shared.clone();
        let path = path.to_owned();
        thread::Builder::new().name("decision-log".into()).spawn(move || writer.write_for_ever(&path, output))?;
        Ok(Self { shared, denies_only: config.log_denies_only, has_facts: config.log_facts })
    }

    /// Has the file opened anew, since it may have been renamed for rotation.
    pub fn reopen(&self) {
        let mut queue = self.shared.lock();
        queue.wants_reopening = true;
        queue.is_busy = true;
        self.shared.changed.notify_all();
    }

    /// The count of lines that were lost.
    pub fn dropped_lines(&self) -> Arc<AtomicU64> {
        self.shared.dropped.clone()
    }

    /// Queues the line for an event.
    pub(super) fn write(&self, api: Api, event: &Event<'_>) {
        if self.denies_only && event.outcome.allowed() {
            return;
        }
        let time = format_compact!("{}", humantime::format_rfc3339_millis(SystemTime::now()));
        let line = Line::new(&time, api, event, self.has_facts);

        let mut queue = self.shared.lock();
        if queue.lines.len() >= QUEUE_BYTES || serde_json::to_writer(&mut queue.lines, &line).is_err() {
            self.shared.dropped.fetch_add(1, Ordering::Relaxed);
            return;
        }
        queue.lines.push(b'\n');
        // A busy writer looks at the queue again by itself.
        if !queue.is_busy {
            queue.is_busy = true;
            self.shared.changed.notify_all();
        }
    }

    /// Waits until the writer is idle, or the time is up.
    pub(super) fn flush(&self) {
        drop(self.shared.changed.wait_timeout_while(self.shared.lock(), FLUSH_TIMEOUT, |queue| queue.is_busy));
    }
}

type Output = Box<dyn Write + Send>;

fn open(path: &Path) -> Result<Output> {
    if path.as_os_str() == "-" {
        return Ok(Box::new(io::stdout()));
    }
    let file = File::options().create(true).append(true).open(path);
    Ok(Box::new(file.with_context(|| format!("cannot open `{}`", path.display()))?))
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The writer thread.
    fn write_for_ever(&self, path: &Path, mut output: Output) -> ! {
        let mut lines = Vec::new();
        let mut was_failing = false;
        loop {
            self.wait_for_work();
            thread::sleep(GATHER_TIME);
            lines.clear();
            mem::swap(&mut lines, &mut self.lock().lines);

            // Looking after the swap keeps a line from after the signal out of the old file.
            let wants_reopening = mem::take(&mut self.lock().wants_reopening);
            if wants_reopening {
                match open(path) {
                    Ok(reopened) => output = reopened,
                    Err(error) => tracing::error!("keeping the old decision log: {error:#}"),
                }
            }

            let written = output.write_all(&lines).and_then(|()| output.flush());
            if let Err(error) = &written {
                let line_count = lines.iter().filter(|byte| **byte == b'\n').count();
                self.dropped.fetch_add(line_count as u64, Ordering::Relaxed);
                if !was_failing {
                    tracing::error!(%error, "cannot write the decision log");
                }
            }
            was_failing = written.is_err();
        }
    }

    /// Returns when there is work. If there is none yet, it first tells any flush that all has been written.
    fn wait_for_work(&self) {
        let mut queue = self.lock();
        if queue.lines.is_empty() && !queue.wants_reopening {
            queue.is_busy = false;
            self.changed.notify_all();
        }
        drop(self.changed.wait_while(queue, |queue| !queue.is_busy));
    }
}
