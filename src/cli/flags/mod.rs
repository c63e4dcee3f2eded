//! The groups of flags that commands share.

pub(super) mod commit;
pub(super) mod connection;
pub(super) mod identity;
pub(super) mod injection;
pub(super) mod listen;
pub(super) mod logging;
pub(super) mod policy_source;
pub(super) mod query;
pub(super) mod telemetry;
