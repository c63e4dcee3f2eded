//! Writes one JSON line for each decision, without ever making a check wait for the output.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use anyhow::{Context as _, Result};
use serde::Serialize;

use super::{Api, Event, HttpRequest};
use crate::engine::decision::BindingRef;

/// Bytes that may wait for the output. Lines beyond that are dropped and counted.
const QUEUE_BYTES: usize = 8 << 20;
/// Lines gather for this long, so that a busy sidecar makes few writes.
const GATHERING: Duration = Duration::from_millis(10);
const FLUSH_TIME: Duration = Duration::from_secs(1);

pub(crate) struct DecisionLog {
    shared: Arc<Shared>,
    denies_only: bool,
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
    dropped: Arc<AtomicU64>,
}

#[derive(Default)]
struct Queue {
    lines: Vec<u8>,
    /// Whether the writer has lines in hand, or has been told of new ones.
    busy: bool,
    wants_reopening: bool,
}

#[derive(Serialize)]
struct Line<'a> {
    time: &'a str,
    api: &'static str,
    allowed: bool,
    reason: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    query: Option<LoggedQuery<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    binding: Option<BindingRef<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    http: Option<HttpRequest<'a>>,
    revision: Option<u64>,
    digest: Option<&'a str>,
}

#[derive(Serialize)]
struct LoggedQuery<'a> {
    principal: &'a str,
    permission: &'a str,
    scope: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    resource_id: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    environment: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    owner: &'a str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    groups: &'a [String],
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    attributes: &'a BTreeMap<String, String>,
}

impl DecisionLog {
    /// Appends to a file, or writes to standard output for `-`.
    pub fn start(path: &Path, denies_only: bool) -> Result<Self> {
        let output = open(path)?;
        let shared = Arc::<Shared>::default();
        let writer = shared.clone();
        let path = path.to_owned();
        std::thread::Builder::new().name("decision-log".into()).spawn(move || writer.drain(&path, output))?;
        Ok(Self { shared, denies_only })
    }

    /// Has the file opened anew, since it may have been renamed for rotation.
    pub fn reopen(&self) {
        let mut queue = self.shared.lock();
        queue.wants_reopening = true;
        queue.busy = true;
        self.shared.changed.notify_all();
    }

    /// The count of lines that were lost.
    pub fn dropped(&self) -> Arc<AtomicU64> {
        self.shared.dropped.clone()
    }

    pub(super) fn write(&self, api: Api, event: &Event<'_>) {
        if self.denies_only && event.outcome.allowed() {
            return;
        }
        let (decision, error) =
            event.answer.map_or((None, None), |answer| (answer.as_ref().ok(), answer.as_ref().err()));
        let line = Line {
            time: &compact_str::format_compact!("{}", humantime::format_rfc3339_millis(SystemTime::now())),
            api: api.name(),
            allowed: event.outcome.allowed(),
            reason: event.outcome.name(),
            // A malformed field may be anything, such as a token in place of a principal.
            detail: event.detail.or(error.map(|error| error.field())),
            query: event.query.filter(|_| error.is_none()).map(|query| {
                let &crate::engine::decision::Query {
                    principal,
                    permission,
                    scope,
                    resource_id,
                    environment,
                    owner,
                    groups,
                    attributes,
                    time: _,
                } = query;
                LoggedQuery { principal, permission, scope, resource_id, environment, owner, groups, attributes }
            }),
            binding: decision.and_then(|decision| decision.binding()),
            http: event.http,
            revision: event.policy.map(|policy| policy.revision),
            digest: event.policy.map(|policy| policy.digest.as_str()),
        };

        let mut queue = self.shared.lock();
        if queue.lines.len() >= QUEUE_BYTES || serde_json::to_writer(&mut queue.lines, &line).is_err() {
            self.shared.dropped.fetch_add(1, Ordering::Relaxed);
            return;
        }
        queue.lines.push(b'\n');
        if !std::mem::replace(&mut queue.busy, true) {
            self.shared.changed.notify_all();
        }
    }

    pub(super) fn flush(&self) {
        drop(self.shared.changed.wait_timeout_while(self.shared.lock(), FLUSH_TIME, |queue| queue.busy));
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

    fn drain(&self, path: &Path, mut output: Output) -> ! {
        let (mut lines, mut failing) = (Vec::new(), false);
        loop {
            let mut queue = self.lock();
            if queue.lines.is_empty() && !queue.wants_reopening {
                queue.busy = false;
                self.changed.notify_all();
            }
            drop(self.changed.wait_while(queue, |queue| !queue.busy));
            std::thread::sleep(GATHERING);
            lines.clear();
            std::mem::swap(&mut lines, &mut self.lock().lines);

            // Looking after the swap keeps a line from after the signal out of the old file.
            if std::mem::take(&mut self.lock().wants_reopening) {
                match open(path) {
                    Ok(reopened) => output = reopened,
                    Err(error) => tracing::error!("keeping the old decision log: {error:#}"),
                }
            }

            let written = output.write_all(&lines).and_then(|()| output.flush());
            if let Err(error) = &written {
                self.dropped.fetch_add(lines.iter().filter(|byte| **byte == b'\n').count() as u64, Ordering::Relaxed);
                if !failing {
                    tracing::error!(%error, "cannot write the decision log");
                }
            }
            failing = written.is_err();
        }
    }
}
