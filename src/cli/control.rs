//! `scopegate control`

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use ipnet::IpNet;
use serde_json::Value;

use super::identity::IdentityArgs;
use super::logging::LogArgs;
use super::transport::ListenArgs;
use super::{Outcome, interval};
use crate::base::limits;
use crate::services::control::{Admin, Feed, Operations, Plane, Publishing, Store, console};
use crate::transport::api::admin_service_server::AdminServiceServer;
use crate::transport::api::control_service_server::ControlServiceServer;
use crate::transport::api::feed_service_server::FeedServiceServer;
use crate::transport::feed::{SigningKey, Token};
use crate::transport::net::{Address, Capacity, Server, Shutdown, web};
use crate::transport::process::on_hangup;

/// Run the control plane: store policy revisions, and stream them to sidecars
///
/// It needs two different secrets: SCOPEGATE_PUBLISH_TOKEN and SCOPEGATE_FEED_TOKEN, or files with them.
/// With --identity, it also serves the admin API and the console.
#[derive(clap::Args)]
pub(super) struct Control {
    /// An SQLite file, or a PostgreSQL connection string (a URL, or host=… user=…) that any number of replicas share
    #[arg(long, value_name = "PATH_OR_URL", default_value = "scopegate.db")]
    store: String,
    /// Trust this authority for PostgreSQL's certificate, in place of the system's
    #[arg(long, value_name = "FILE")]
    store_ca_cert: Option<PathBuf>,
    /// Where to listen: HOST:PORT, :PORT or unix:PATH
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9190")]
    listen: Address,
    /// A file with the token that publishers need
    #[arg(long, value_name = "FILE")]
    publish_token_file: Option<PathBuf>,
    /// A file with the token that sidecars need
    #[arg(long, value_name = "FILE")]
    feed_token_file: Option<PathBuf>,
    /// Sign revisions with this Ed25519 key, in PEM; give two while rotating
    #[arg(long, value_name = "FILE", value_delimiter = ',')]
    signing_key: Vec<PathBuf>,
    /// How often to tell sidecars that their revision is still the newest
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = interval)]
    heartbeat: Duration,
    /// How long to keep answering after SIGTERM
    #[arg(long, value_name = "TIME", default_value = "0s", value_parser = humantime::parse_duration)]
    shutdown_grace: Duration,
    /// A name by which the console is reached, besides localhost and IP addresses; repeat for more
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    http_host: Vec<String>,
    /// For --identity header:NAME: the addresses of the proxies that set it, such as 10.1.2.0/24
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
    pub fn run(self) -> Result<Outcome> {
        self.run_with(None, |_| Ok(()))
    }

    /// Calls `started` once it listens. A demo offers its users at sign-in, and ends with its terminal.
    pub fn run_with(
        self,
        demo_users: Option<Vec<Value>>,
        started: impl FnOnce(Address) -> Result<()>,
    ) -> Result<Outcome> {
        self.transport.clone().into_config().require_tls(&self.listen)?;
        let _logs = self.logs.clone().into_config().start();
        tokio::runtime::Runtime::new()?.block_on(self.serve(demo_users, started))?;
        Ok(Outcome::Yes)
    }

    async fn serve(self, demo_users: Option<Vec<Value>>, started: impl FnOnce(Address) -> Result<()>) -> Result<()> {
        let publish = Token::read("publish-token", self.publish_token_file.as_deref())?;
        let follow = Token::read("feed-token", self.feed_token_file.as_deref())?;
        ensure!(publish != follow, "the publish token and the feed token must differ, or any sidecar could publish");
        let keys = self.signing_key.iter().map(|path| SigningKey::read(path)).collect::<Result<Vec<_>>>()?;
        keys.iter().for_each(|key| tracing::info!(public_key = %key.public(), "signing revisions"));

        let mut shutdown = Shutdown::new()?;
        shutdown.ends_on_hangup = demo_users.is_some();
        let plane =
            Plane::start(Store::open(&self.store, self.store_ca_cert.as_deref()).await?, keys, self.heartbeat).await?;
        let authenticator = self.identity.into_config().start().await?;
        let admin = Arc::new(Admin::new(plane.clone(), authenticator.clone(), self.trusted_proxy)?);
        let operations = Operations::new(plane.clone(), authenticator.clone());
        on_hangup(move || {
            authenticator.reload_keys();
            tracing::info!("reloading on SIGHUP");
        })?;
        let services = operations
            .grpc_routes()
            .await?
            .add_service(FeedServiceServer::with_interceptor(Feed(plane.clone()), follow.guard("feed")))
            .add_service(ControlServiceServer::with_interceptor(Publishing(plane.clone()), publish.guard("publish")))
            .add_service(AdminServiceServer::from_arc(admin.clone()).max_decoding_message_size(limits::REQUEST_BYTES));
        let pages = web::guarded(console::routes(admin, demo_users.unwrap_or_default()), self.http_host);
        let routes = operations.observe(services.into_axum_router().merge(pages));
        let server = Server {
            tell_peer: true,
            ..self.transport.clone().into_config().bind(&self.listen, Capacity::LARGE).await?
        };
        let address = server.listener.address()?;
        server.spawn("the control plane", routes, &shutdown)?;
        started(address)?;

        shutdown.run(self.shutdown_grace, || operations.drain()).await;
        // A report that cannot be withdrawn lapses by itself.
        let _ = tokio::time::timeout(Duration::from_secs(1), plane.leave()).await;
        Ok(())
    }
}

fn network(text: &str) -> Result<IpNet, &'static str> {
    text.parse()
        .or_else(|_| text.parse::<std::net::IpAddr>().map(Into::into))
        .map_err(|_| "write an IP address, or a network such as 10.1.2.0/24")
}
