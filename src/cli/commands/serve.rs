//! `scopegate serve`: runs a sidecar.

use std::num::NonZeroUsize;
use std::time::Duration;

use anyhow::Result;

use crate::base::limits;
use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::identity::IdentityArgs;
use crate::cli::flags::listen::ListenArgs;
use crate::cli::flags::logging::LogArgs;
use crate::cli::flags::policy_source::PolicySourceArgs;
use crate::cli::flags::telemetry::TelemetryArgs;
use crate::cli::flags::values::MIB;
use crate::services::sidecar;
use crate::services::sidecar::config::{EnvoyConfig, HttpConfig, SidecarConfig};
use crate::transport::net::Address;

/// Run the sidecar: answer checks over gRPC, and reload the policy when it changes
///
/// Give either --policy or --feed. Exits 2 if the files of --policy are invalid at the start. Later, an invalid change
/// is logged, and the last good policy stays in force.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scopegate serve --policy policy/ --listen unix:/run/scopegate/grpc.sock")]
pub(crate) struct Serve {
    /// Where to serve gRPC: HOST:PORT, unix:PATH or unix:@NAME
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9191")]
    listen: Address,
    /// Also serve the AuthZEN API and a read-only console at this address, with the same TLS settings
    #[arg(long, value_name = "ADDR")]
    http_listen: Option<Address>,
    /// A host name at which --http-listen may be reached, besides localhost and IP addresses; repeat for more
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    http_host: Vec<String>,
    /// The URL at which clients reach --http-listen through a proxy, for AuthZEN's metadata to list
    #[arg(long, value_name = "URL")]
    public_url: Option<hyper::Uri>,
    /// Reject an AuthZEN request whose resource has no scope, instead of using the scope at which it is registered
    #[arg(long)]
    require_scope: bool,
    /// The most memory for the cache of principals' effective permissions, in MiB
    #[arg(long, value_name = "MIB", default_value_t = (limits::DEFAULT_CACHE_BYTES / MIB) as u16)]
    cache_mib: u16,
    /// How many threads answer requests [default: the CPUs that this process may use, up to 4]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// How long to keep answering after SIGTERM, so that the app can finish its own requests
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = humantime::parse_duration)]
    shutdown_grace: Duration,
    #[command(flatten)]
    source: PolicySourceArgs,
    #[command(flatten)]
    envoy: EnvoyArgs,
    #[command(flatten)]
    identity: IdentityArgs,
    #[command(flatten)]
    telemetry: TelemetryArgs,
    #[command(flatten)]
    transport: ListenArgs,
    #[command(flatten)]
    logs: LogArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Envoy")]
struct EnvoyArgs {
    /// The name of the service that this sidecar protects, to match routes that name a service
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
    /// The environment of the queries for Envoy's requests, unless the route names one
    #[arg(long, value_name = "ENV")]
    environment: Option<String>,
    /// Let every request from Envoy through, and log those that would be refused
    #[arg(long)]
    dry_run: bool,
}

impl Serve {
    pub fn run(self) -> Result<ExitStatus> {
        sidecar::run(self.into_config()?)?;
        Ok(ExitStatus::Yes)
    }

    fn into_config(self) -> Result<SidecarConfig> {
        let http = self.http_listen.map(|address| HttpConfig {
            address,
            hosts: self.http_host,
            public_url: self.public_url,
            require_scope: self.require_scope,
        });
        let EnvoyArgs { service, environment, dry_run } = self.envoy;
        Ok(SidecarConfig {
            source: self.source.into_config()?,
            cache_bytes: usize::from(self.cache_mib) * MIB,
            grpc_address: self.listen,
            http,
            listen: self.transport.into_config(),
            identity: self.identity.into_config(),
            envoy: EnvoyConfig { service, environment, dry_run },
            telemetry: self.telemetry.into_config(),
            logs: self.logs.into_config(),
            threads: self.threads,
            shutdown_grace: self.shutdown_grace,
        })
    }
}
