//! Warns when the sidecar's flags and identity settings do not fit the policy.

use super::Envoy;
use crate::engine::model::Policy;
use crate::transport::identity::Authenticator;

impl Envoy {
    /// Returns a task that compares the flags with the current policy, and with each later one.
    pub fn warn_of_unknown_names(&self) -> impl Future<Output = ()> + use<> {
        let live = self.sidecar.live.clone();
        let authenticator = self.authenticator.clone();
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
                warn_of_unusable_claims(&loaded.snapshot.policy, &authenticator);
                warn_of_unread_groups(&loaded.snapshot.policy, &authenticator);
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

fn warn_of_unusable_claims(policy: &Policy, authenticator: &Authenticator) {
    let from_claims = authenticator.facts_from_claims();
    for fact in from_claims.iter().filter(|fact| policy.facts.find_claimable(fact).is_none()) {
        tracing::warn!(fact, "a claim is ignored, since the policy does not declare its fact or has it as `stored`");
    }
    for route in &policy.routes.all {
        let Some(query) = &route.query else { continue };
        if let Some(fact) = query.facts.iter().find(|fact| from_claims.contains(&fact.name)) {
            tracing::warn!(route = route.name, fact = fact.name, "a route is closed, since it gives a claim's fact");
        }
    }
}

/// That is right only if the groups' members are synced into the policy.
fn warn_of_unread_groups(policy: &Policy, authenticator: &Authenticator) {
    if let Some(group) = policy.restricting_groups.first()
        && !authenticator.sources.is_empty()
        && !authenticator.reads_groups()
    {
        let group = policy.groups.name(*group);
        tracing::warn!(group, "the policy restricts a platform group, and no caller's groups are read");
    }
}
