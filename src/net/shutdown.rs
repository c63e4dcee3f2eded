//! Ends a process's servers in order.

use std::time::Duration;

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub(crate) struct Shutdown {
    pub(super) closing: CancellationToken,
    pub(super) tasks: TaskTracker,
    terminate: Signal,
    interrupt: Signal,
}

impl Shutdown {
    pub fn new() -> std::io::Result<Self> {
        let (terminate, interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        Ok(Self { closing: CancellationToken::new(), tasks: TaskTracker::new(), terminate, interrupt })
    }

    /// Waits for a signal. After SIGTERM the servers go on for `grace`, or until another signal.
    pub async fn run(mut self, grace: Duration, on_signal: impl FnOnce()) {
        let grace = tokio::select! {
            _ = self.terminate.recv() => grace,
            _ = self.interrupt.recv() => Duration::ZERO,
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
