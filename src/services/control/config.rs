//! All that an operator chooses about a control plane, as plain data.

use std::path::PathBuf;
use std::time::Duration;

use ipnet::IpNet;
use serde_json::Value;

use crate::transport::identity::IdentityConfig;
use crate::transport::net::{Address, ListenConfig};
use crate::transport::process::logging::LogConfig;

/// What [`run`](super::run()) needs to start one replica.
pub(crate) struct ControlConfig {
    /// An SQLite file, or a PostgreSQL connection string.
    pub store: String,
    /// A file of the certificate authorities that PostgreSQL is verified against.
    pub store_ca: Option<PathBuf>,
    pub address: Address,
    pub listen: ListenConfig,
    /// Without a file, each token is in its variable.
    pub publish_token_file: Option<PathBuf>,
    pub feed_token_file: Option<PathBuf>,
    /// Each of these files' keys signs every revision.
    pub signing_keys: Vec<PathBuf>,
    /// How often followers are told that their revision is still the newest.
    pub heartbeat: Duration,
    /// How callers of the admin API are identified.
    pub identity: IdentityConfig,
    /// The addresses from which an identity header counts.
    pub trusted_proxies: Vec<IpNet>,
    /// Names by which the console is reached.
    pub hosts: Vec<String>,
    pub logs: LogConfig,
    /// How long to keep answering after SIGTERM.
    pub shutdown_grace: Duration,
    /// For a demo, the users that the console offers at sign-in, each with a token.
    pub demo_users: Option<Vec<Value>>,
}
