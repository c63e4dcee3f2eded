//! All that an operator chooses about a sidecar, as plain data.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use hyper::Uri;

use crate::transport::feed::{ConnectConfig, TrustedKey};
use crate::transport::identity::IdentityConfig;
use crate::transport::net::{Address, ListenConfig};
use crate::transport::process::logging::LogConfig;

pub(crate) struct SidecarConfig {
    pub source: PolicySource,
    /// The bound on the cache of effective permissions.
    pub cache_bytes: usize,
    pub grpc_address: Address,
    pub http: Option<HttpConfig>,
    /// For the gRPC and HTTP listeners.
    pub listen: ListenConfig,
    pub identity: IdentityConfig,
    pub envoy: EnvoyConfig,
    pub telemetry: TelemetryConfig,
    pub logs: LogConfig,
    /// `None` goes by the number of CPUs.
    pub threads: Option<NonZeroUsize>,
    /// How long to keep answering after SIGTERM.
    pub shutdown_grace: Duration,
}

/// Where the policy comes from.
pub(crate) enum PolicySource {
    Files(FilesConfig),
    Feed(FeedConfig),
}

pub(crate) struct FilesConfig {
    /// A policy file or folder.
    pub path: PathBuf,
    pub poll_interval: Duration,
    /// Without file events, only polling finds a change.
    pub use_events: bool,
}

pub(crate) struct FeedConfig {
    /// Replicas of one control plane.
    pub urls: Vec<String>,
    pub connect: ConnectConfig,
    /// The name in the fleet. `None` is the host's.
    pub name: Option<String>,
    pub state_folder: Option<PathBuf>,
    /// With any, a revision must be signed by one of them.
    pub trusted_keys: Vec<TrustedKey>,
    /// How long the stream may be silent before the follower connects again.
    pub timeout: Duration,
    /// How long checks are answered without the feed's confirmation. `None` is for ever.
    pub max_staleness: Option<Duration>,
}

/// The listener for AuthZEN and the console.
pub(crate) struct HttpConfig {
    pub address: Address,
    /// Names by which the listener is reached.
    pub hosts: Vec<String>,
    /// The URL that AuthZEN's metadata gives, if a proxy is in front.
    pub public_url: Option<Uri>,
    /// Whether an AuthZEN resource without a scope is refused.
    pub require_scope: bool,
}

pub(crate) struct EnvoyConfig {
    /// The service that this sidecar runs beside, for routes that name one.
    pub service: Option<String>,
    /// The environment for routes that name none.
    pub environment: Option<String>,
    /// Whether refusals are only logged.
    pub dry_run: bool,
}

pub(crate) struct TelemetryConfig {
    /// The listener for health, status and metrics.
    pub operations_address: Option<Address>,
    /// A file, or `-` for standard output.
    pub decision_log: Option<PathBuf>,
    pub log_denies_only: bool,
    pub log_facts: bool,
}
