//! The standard gRPC services that tools expect of every server: health and reflection.

use anyhow::Result;
use tokio::sync::watch;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use crate::transport::api;
use crate::transport::process::supervised;

/// A request holds a name or two, and is decoded on the serving thread.
const REQUEST_BYTES: usize = 16 << 10;

/// Health follows `readiness`, for the whole server and for each of `services`. Reflection lists
/// those of them that are Scopegate's own.
pub(crate) async fn routes(services: &'static [&'static str], mut readiness: watch::Receiver<bool>) -> Result<Routes> {
    let (reporter, health) = tonic_health::server::health_reporter();
    let is_ready = *readiness.borrow_and_update();
    report(&reporter, services, is_ready).await;
    supervised::spawn_task("reporting health", async move {
        while readiness.changed().await.is_ok() {
            let is_ready = *readiness.borrow_and_update();
            report(&reporter, services, is_ready).await;
        }
    });

    let reflection = || {
        let mut builder = tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(api::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET);
        for service in services.iter().filter(|service| service.starts_with("scopegate.")) {
            builder = builder.with_service_name(*service);
        }
        builder.with_service_name("grpc.health.v1.Health")
    };
    Ok(Routes::new(health.max_decoding_message_size(REQUEST_BYTES))
        .add_service(reflection().build_v1()?.max_decoding_message_size(REQUEST_BYTES))
        .add_service(reflection().build_v1alpha()?.max_decoding_message_size(REQUEST_BYTES)))
}

async fn report(reporter: &HealthReporter, services: &[&str], is_ready: bool) {
    let status = if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing };
    for service in [""].iter().chain(services) {
        reporter.set_service_status(service, status).await;
    }
}
