//! Calls a running control plane or sidecar.

pub(crate) mod connection;
pub(crate) mod export;
pub(crate) mod fleet;
pub(crate) mod history;
pub(crate) mod publish;
pub(crate) mod sidecar;

use anyhow::Result;

/// Runs a command that needs only one thread.
pub(crate) fn block_on<T>(calls: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(calls)
}
