//! Ends a process's servers in order.

use std::time::Duration;

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

/// Listens for the signals that end the process, and tells the servers when to close.
pub(crate) struct Shutdown {
    /// Cancelled when the servers are to stop accepting and close their connections.
    pub(super) closing: CancellationToken,
    /// The listeners' and connections' tasks, which the process waits for.
    pub(super) tasks: TaskTracker,
    terminate: Signal,
    interrupt: Signal,
    hangup: Signal,
    /// Whether SIGHUP ends the process, as it should for one that belongs to a terminal.
    pub ends_on_hangup: bool,
}

impl Shutdown {
    pub fn new() -> std::io::Result<Self> {
        Ok(Self {
            closing: CancellationToken::new(),
            tasks: TaskTracker::new(),
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            // From here on, SIGHUP does only what the server asks for.
            hangup: signal(SignalKind::hangup())?,
            ends_on_hangup: false,
        })
    }

    /// Waits for a signal. After SIGTERM the servers go on for `grace`, or until another signal.
    pub async fn run(mut self, grace: Duration, on_signal: impl FnOnce()) {
        let grace = tokio::select! {
            _ = self.terminate.recv() => grace,
            _ = self.interrupt.recv() => Duration::ZERO,
            _ = self.hangup.recv(), if self.ends_on_hangup => Duration::ZERO,
        };
        on_signal();
        tracing::info!(grace = %humantime::format_duration(grace), "shutting down");
        tokio::select! {
            () = sleep(grace) => {}
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
        self.closing.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}
