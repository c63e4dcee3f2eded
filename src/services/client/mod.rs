//! Calls a running control plane or sidecar for the commands. Nothing here knows of flags, or prints.

pub(crate) mod admin;
mod connection;
pub(crate) mod export;
pub(crate) mod fleet;
pub(crate) mod history;
pub(crate) mod publish;
mod reply;
pub(crate) mod sidecar;

use anyhow::Result;
use tokio::runtime;

pub(crate) use self::connection::{ControlClient, ControlPlaneConfig};
pub(crate) use self::reply::Reply;

/// Runs a command's calls to their end, on this thread.
pub(crate) fn block_on<T>(calls: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(calls)
}
