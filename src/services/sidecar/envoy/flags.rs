//! Warns when the policy does not know the names in `--service` and `--environment`.

use super::Envoy;
use crate::engine::model::Policy;

impl Envoy {
    /// Returns a task that compares the flags with the current policy, and with each later one.
    pub fn warn_of_unknown_names(&self) -> impl Future<Output = ()> + use<> {
        let live = self.sidecar.live.clone();
        let service = self.service.clone();
        let environment = self.environment.clone();
        let mut revisions = live.revisions();
        revisions.mark_changed();
        async move {
            while revisions.changed().await.is_ok() {
                let current = live.current();
                let Some(loaded) = current.as_deref() else { continue };
                if let Some(service) = &service {
                    warn_of_unknown_service(&loaded.snapshot.policy, service);
                }
                if let Some(environment) = &environment {
                    warn_of_unknown_environment(&loaded.snapshot.policy, environment);
                }
            }
        }
    }
}

/// A misspelled service would leave its requests to the routes for all services. If no route names any service, the
/// flag changes nothing.
fn warn_of_unknown_service(policy: &Policy, service: &str) {
    let mut named_services = policy.routes.all.iter().filter_map(|route| route.shape.service.as_deref()).peekable();
    let has_named_services = named_services.peek().is_some();
    if has_named_services && !named_services.any(|named| named == service) {
        tracing::warn!(service, "no route names this sidecar's --service");
    }
}

fn warn_of_unknown_environment(policy: &Policy, environment: &str) {
    if policy.environments.find(environment).is_none() {
        tracing::warn!(environment, "the policy does not declare this sidecar's --environment");
    }
}
