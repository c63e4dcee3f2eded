//! The groups of flags that commands are built from, and the parsers of their values.
//!
//! A group is a `clap::Args` struct that a command flattens into itself, and that turns into a configuration type or
//! a request. Describe one with a plain comment: clap takes a doc comment on it for the help of the whole command.

pub(super) mod client_tls;
pub(super) mod commit;
pub(super) mod connection;
pub(super) mod either;
pub(super) mod facts;
pub(super) mod identity;
pub(super) mod injection;
pub(super) mod listen;
pub(super) mod logging;
pub(super) mod policy_source;
pub(super) mod query;
pub(super) mod telemetry;
pub(super) mod values;
