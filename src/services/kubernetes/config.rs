//! All that an operator chooses about injection, as plain data.

use std::time::Duration;

use crate::transport::net::{Address, ListenConfig};
use crate::transport::process::logging::LogConfig;

/// What all injected pods get.
pub(crate) struct Injection {
    /// The sidecar's container image.
    pub image: String,
    /// Pods in these are left alone, like those in kube-system.
    pub skipped_namespaces: Vec<String>,
    /// The feed for pods that name no policy.
    pub default_feed: Option<String>,
    /// The public keys that sidecars require revisions to be signed with.
    pub trusted_keys: Vec<String>,
    /// Whether sidecars may follow a feed without TLS.
    pub insecure_connect: bool,
}

/// The admission webhook's server.
pub(crate) struct InjectorConfig {
    pub injection: Injection,
    /// Where to listen.
    pub address: Address,
    pub listen: ListenConfig,
    pub logs: LogConfig,
    /// How long to keep answering after SIGTERM.
    pub shutdown_grace: Duration,
}
