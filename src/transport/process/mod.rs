//! What a server needs from its process: logs, signals, supervised work, and which files are being written.

pub(crate) mod logging;
pub(crate) mod supervised;
pub(crate) mod writers;

use tokio::signal::unix::{SignalKind, signal};

/// Calls `reload` at each SIGHUP.
pub(crate) fn on_hangup(reload: impl Fn() + Send + 'static) -> std::io::Result<()> {
    let mut hangups = signal(SignalKind::hangup())?;
    supervised::spawn_task("waiting for SIGHUP", async move {
        while hangups.recv().await.is_some() {
            reload();
        }
    });
    Ok(())
}

/// The environment variable that stands for a flag, such as `SCOPEGATE_LOG_LEVEL` for `log-level`.
pub(crate) fn flag_variable(flag: &str) -> String {
    format!("SCOPEGATE_{}", flag.to_ascii_uppercase().replace('-', "_"))
}
