//! Assembles a control plane from its configuration, and runs it until a signal ends it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::admin::AdminApi;
use super::feed::FeedApi;
use super::fleet_sharing::FleetSharing;
use super::operations::Operations;
use super::publishing::ControlApi;
use super::replica::Replica;
use super::store::Store;
use super::{ControlConfig, console};
use crate::base::limits;
use crate::transport::api::admin_service_server::AdminServiceServer;
use crate::transport::api::control_service_server::ControlServiceServer;
use crate::transport::api::feed_service_server::FeedServiceServer;
use crate::transport::feed::{SharedToken, SigningKey};
use crate::transport::net::{Address, Capacity, Shutdown, web};
use crate::transport::process::on_hangup;

/// How long a replica that is ending tries to withdraw its sidecars from the fleet.
const WITHDRAW_TIMEOUT: Duration = Duration::from_secs(1);

/// Calls `on_listening` with the bound address, once calls are being served.
pub(crate) fn run(config: ControlConfig, on_listening: impl FnOnce(Address) -> Result<()>) -> Result<()> {
    config.listen.require_tls(&config.address)?;
    let _logs = config.logs.start();
    tokio::runtime::Runtime::new()?.block_on(serve(config, on_listening))
}

async fn serve(config: ControlConfig, on_listening: impl FnOnce(Address) -> Result<()>) -> Result<()> {
    let publish_token = SharedToken::read("publish-token", config.publish_token_file.as_deref())?;
    let feed_token = SharedToken::read("feed-token", config.feed_token_file.as_deref())?;
    ensure!(
        publish_token != feed_token,
        "the publish token and the feed token must differ, or any sidecar could publish"
    );
    let signing_keys = read_signing_keys(&config.signing_keys)?;

    let mut shutdown = Shutdown::new()?;
    // A demo ends with its terminal.
    shutdown.ends_on_hangup = config.demo_users.is_some();
    let store = Store::open(&config.store, config.store_ca.as_deref()).await?;
    let replica = Replica::load(store, signing_keys, config.heartbeat).await?;
    let fleet_sharing = FleetSharing::start(replica.clone()).await?;
    tokio::spawn(replica.clone().watch_store());

    let authenticator = config.identity.start().await?;
    let admin = Arc::new(AdminApi::new(replica.clone(), authenticator.clone(), config.trusted_proxies)?);
    let operations = Operations::new(replica.clone(), authenticator.clone());
    on_hangup(move || {
        authenticator.reload_keys();
        tracing::info!("reloading on SIGHUP");
    })?;

    let feed_api = FeedApi { replica: replica.clone() };
    let control_api = ControlApi { replica, fleet_sharing: fleet_sharing.clone() };
    let feed_service = FeedServiceServer::with_interceptor(feed_api, feed_token.server_check("feed"));
    let control_service = ControlServiceServer::with_interceptor(control_api, publish_token.server_check("publish"));
    let admin_service = AdminServiceServer::from_arc(admin.clone()).max_decoding_message_size(limits::REQUEST_BYTES);
    let grpc = operations.grpc_routes().await?;
    let grpc = grpc.add_service(feed_service).add_service(control_service).add_service(admin_service);
    let console = console::routes(admin, config.demo_users.unwrap_or_default());
    let console = web::with_host_check(console, config.hosts);
    let routes = operations.observe(grpc.into_axum_router().merge(console));

    let mut server = config.listen.bind(&config.address, Capacity::LARGE).await?;
    // An identity header counts only from a trusted proxy's address.
    server.records_peer = true;
    let address = server.listener.address()?;
    server.spawn("the control plane", routes, &shutdown)?;
    on_listening(address)?;

    shutdown.run(config.shutdown_grace, || operations.drain()).await;
    // If this fails, the sidecars stay listed until their row in the store expires.
    let _ = tokio::time::timeout(WITHDRAW_TIMEOUT, fleet_sharing.withdraw()).await;
    Ok(())
}

fn read_signing_keys(paths: &[PathBuf]) -> Result<Vec<SigningKey>> {
    let mut keys = Vec::new();
    for path in paths {
        keys.push(SigningKey::read(path)?);
    }
    for key in &keys {
        tracing::info!(public_key = %key.public(), "signing revisions");
    }
    Ok(keys)
}
