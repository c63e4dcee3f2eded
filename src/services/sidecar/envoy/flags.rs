//! Warns when the policy does not know the names in `--service` and `--environment`.

use super::Envoy;

impl Envoy {
    /// Warns, for each policy, if it does not know the names in this sidecar's flags. A misspelled
    /// service would leave its requests to the routes for all services.
    pub fn check_names(&self) -> impl Future<Output = ()> + use<> {
        let (sidecar, service, environment) = (self.sidecar.clone(), self.service.clone(), self.environment.clone());
        let mut revisions = sidecar.live.revisions();
        revisions.mark_changed();
        async move {
            while revisions.changed().await.is_ok() {
                let current = sidecar.live.current();
                let Some(policy) = current.as_ref().map(|loaded| &loaded.snapshot.policy) else { continue };
                let services = || policy.routes.all.iter().filter_map(|route| route.shape.service.as_ref());
                if service.is_some()
                    && services().next().is_some()
                    && services().all(|named| Some(named) != service.as_ref())
                {
                    tracing::warn!(service, "no route names this sidecar's --service");
                }
                if environment.as_ref().is_some_and(|name| policy.environments.find(name).is_none()) {
                    tracing::warn!(environment, "the policy does not declare this sidecar's --environment");
                }
            }
        }
    }
}
