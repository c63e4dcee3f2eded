//! The standard gRPC services that tools expect of every server: health and reflection.

use anyhow::Result;
use tokio::sync::watch;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;
use tonic_reflection::server::Builder;

use crate::transport::api;
use crate::transport::process::supervised;

/// A request holds a name or two, and is decoded on the serving thread.
const REQUEST_BYTES: usize = 16 << 10;

/// The service name by which a health check asks about the whole server.
const WHOLE_SERVER: &str = "";

/// Health follows `readiness`, for the whole server and for each of `services`. Reflection lists
/// those of them that are Scopegate's own.
pub(crate) async fn routes(services: &'static [&'static str], mut readiness: watch::Receiver<bool>) -> Result<Routes> {
    let (reporter, health) = tonic_health::server::health_reporter();
    let is_ready = *readiness.borrow_and_update();
    set_status(&reporter, services, is_ready).await;
    supervised::spawn_task("reporting health", follow_readiness(reporter, services, readiness));

    Ok(Routes::new(health.max_decoding_message_size(REQUEST_BYTES))
        .add_service(reflection(services).build_v1()?.max_decoding_message_size(REQUEST_BYTES))
        .add_service(reflection(services).build_v1alpha()?.max_decoding_message_size(REQUEST_BYTES)))
}

async fn follow_readiness(reporter: HealthReporter, services: &[&str], mut readiness: watch::Receiver<bool>) {
    while readiness.changed().await.is_ok() {
        let is_ready = *readiness.borrow_and_update();
        set_status(&reporter, services, is_ready).await;
    }
}

async fn set_status(reporter: &HealthReporter, services: &[&str], is_ready: bool) {
    let status = if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing };
    reporter.set_service_status(WHOLE_SERVER, status).await;
    for service in services {
        reporter.set_service_status(service, status).await;
    }
}

fn reflection(services: &[&str]) -> Builder<'static> {
    let mut builder = Builder::configure()
        .register_encoded_file_descriptor_set(api::DESCRIPTORS)
        .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET);
    for service in services {
        if service.starts_with("scopegate.") {
            builder = builder.with_service_name(*service);
        }
    }
    builder.with_service_name("grpc.health.v1.Health")
}
