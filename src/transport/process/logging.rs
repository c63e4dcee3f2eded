//! Sends a server's logs to standard error through a bounded queue, so that a blocked pipe cannot
//! hold up a check or a reload.

use std::io::{self, IsTerminal as _};
use std::time::Duration;

use tracing::level_filters::LevelFilter;
use tracing_appender::non_blocking::{ErrorCounter, NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt as _;
use tracing_subscriber::util::SubscriberInitExt as _;
use tracing_subscriber::{Layer as _, fmt};

const QUEUED_LINES: usize = 1024;
const DROP_REPORT_INTERVAL: Duration = Duration::from_secs(1);

/// How and how much a server logs.
pub(crate) struct LogConfig {
    pub format: LogFormat,
    pub level: LevelFilter,
}

#[derive(Clone, Copy)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

/// Flushes the queue when dropped, giving up on a blocked pipe after a second.
pub(crate) struct Logs {
    /// Counts the lines that found the queue full.
    pub dropped: ErrorCounter,
    _flush: WorkerGuard,
}

impl LogConfig {
    /// Sets up logging for the whole process. It can be called once.
    pub fn start(&self) -> Logs {
        let (writer, flush) =
            NonBlockingBuilder::default().buffered_lines_limit(QUEUED_LINES).lossy(true).finish(io::stderr());
        let dropped = writer.error_counter();
        let layer = fmt::layer().with_writer(writer).with_target(false);
        let layer = match self.format {
            LogFormat::Text => layer.with_ansi(wants_color()).boxed(),
            LogFormat::Json => layer.json().flatten_event(true).boxed(),
        };
        // Libraries' debug logs can hold request headers, and so tokens.
        let filter =
            Targets::new().with_target("scopegate", self.level).with_default(self.level.min(LevelFilter::WARN));
        tracing_subscriber::registry().with(layer).with(filter).init();
        Logs { dropped, _flush: flush }
    }
}

fn wants_color() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()
}

impl Logs {
    /// Logs the number of dropped lines whenever it has grown.
    pub fn report_drops(&self) -> impl Future<Output = ()> + use<> {
        keep_reporting_drops(self.dropped.clone())
    }
}

async fn keep_reporting_drops(counter: ErrorCounter) {
    let mut reported = 0;
    loop {
        tokio::time::sleep(DROP_REPORT_INTERVAL).await;
        // If this line is dropped too, the count grows and it is tried again.
        let dropped = counter.dropped_lines();
        if dropped > reported {
            tracing::warn!(dropped, "log lines were dropped because standard error was blocked");
            reported = dropped;
        }
    }
}
