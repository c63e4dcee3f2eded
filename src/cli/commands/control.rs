//! `scopegate control`: runs a replica of the control plane.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use ipnet::IpNet;

use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::identity::IdentityArgs;
use crate::cli::flags::listen::ListenArgs;
use crate::cli::flags::logging::LogArgs;
use crate::cli::flags::values::{network, positive_duration};
use crate::services::control::{self, ControlConfig};
use crate::transport::net::Address;

/// Run the control plane: store policy revisions, and stream them to sidecars
///
/// It requires two different secrets that you choose: the publish token in SCOPEGATE_PUBLISH_TOKEN, and the feed token
/// in SCOPEGATE_FEED_TOKEN, or files with them. With --identity, it also serves the admin API and the console.
#[derive(clap::Args)]
pub(crate) struct Control {
    /// Where revisions are stored: an SQLite file, or a PostgreSQL connection string (a URL, or host=… user=…) that any
    /// number of replicas can share
    #[arg(long, value_name = "PATH_OR_URL", default_value = "scopegate.db")]
    store: String,
    /// Verify PostgreSQL's certificate with this CA certificate, in place of the system's
    #[arg(long, value_name = "FILE")]
    store_ca_cert: Option<PathBuf>,
    /// Where to listen: HOST:PORT, :PORT for every interface, or unix:PATH
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9190")]
    listen: Address,
    /// A file with the publish token, which `publish`, `rollback`, `history`, `export` and `fleet` must send
    #[arg(long, value_name = "FILE")]
    publish_token_file: Option<PathBuf>,
    /// A file with the feed token, which sidecars must send
    #[arg(long, value_name = "FILE")]
    feed_token_file: Option<PathBuf>,
    /// Sign revisions with the Ed25519 key in this PEM file, as `keygen` writes it; give two while you rotate keys
    #[arg(long, value_name = "FILE", value_delimiter = ',')]
    signing_key: Vec<PathBuf>,
    /// How often to tell sidecars that their revision is still the newest
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = positive_duration)]
    heartbeat: Duration,
    /// How long to keep answering after SIGTERM
    #[arg(long, value_name = "TIME", default_value = "0s", value_parser = humantime::parse_duration)]
    shutdown_grace: Duration,
    /// A host name at which the console may be reached, besides localhost and IP addresses; repeat for more
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    http_host: Vec<String>,
    /// For --identity header:NAME: the addresses of the proxies that may set the header, such as 10.1.2.0/24
    #[arg(long, value_name = "CIDR", value_delimiter = ',', value_parser = network)]
    trusted_proxy: Vec<IpNet>,
    #[command(flatten)]
    identity: IdentityArgs,
    #[command(flatten)]
    transport: ListenArgs,
    #[command(flatten)]
    logs: LogArgs,
}

impl Control {
    pub fn run(self) -> Result<ExitStatus> {
        control::run(self.into_config(), |_address| Ok(()))?;
        Ok(ExitStatus::Yes)
    }

    fn into_config(self) -> ControlConfig {
        ControlConfig {
            store: self.store,
            store_ca: self.store_ca_cert,
            address: self.listen,
            listen: self.transport.into_config(),
            publish_token_file: self.publish_token_file,
            feed_token_file: self.feed_token_file,
            signing_keys: self.signing_key,
            heartbeat: self.heartbeat,
            identity: self.identity.into_config(),
            trusted_proxies: self.trusted_proxy,
            hosts: self.http_host,
            logs: self.logs.into_config(),
            shutdown_grace: self.shutdown_grace,
            demo_users: None,
        }
    }
}
