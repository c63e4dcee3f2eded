//! The groups of flags that commands share.

pub(super) mod commit;
pub(super) mod identity;
pub(super) mod injection;
pub(super) mod logging;
pub(super) mod query;
pub(super) mod remote;
pub(super) mod source;
pub(super) mod telemetry;
pub(super) mod transport;
