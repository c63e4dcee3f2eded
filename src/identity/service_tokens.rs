//! Tells a service's token from a user's.
//!
//! No standard claim says which a token is. But each provider leaves a mark on the tokens that it
//! gives to a client for itself, and none of the marks here is in a user's hands.

use serde_json::Value;

use super::Unidentified;
use super::claims::{self, Condition};
use crate::names::Kind;

#[derive(Clone, Debug)]
pub(super) struct ServiceRule {
    /// Whether every token is a service's.
    pub all: bool,
    /// A token is a service's if it meets all the conditions of one entry.
    pub when: Vec<Vec<Condition>>,
    /// Whether the providers' own marks count too.
    pub known_marks: bool,
}

impl Default for ServiceRule {
    fn default() -> Self {
        Self { all: false, when: Vec::new(), known_marks: true }
    }
}

impl ServiceRule {
    pub fn kind_of(&self, claims: &Value) -> Result<Kind, Unidentified> {
        let is_met = |conditions: &Vec<Condition>| conditions.iter().all(|condition| condition.holds(claims));
        if self.all || self.when.iter().any(is_met) || (self.known_marks && has_known_mark(claims)) {
            return Ok(Kind::ServiceAccount);
        }
        // A user may be able to register such a name, so by itself it proves neither.
        if self.known_marks && has_keycloak_service_name(claims) {
            return Err(Unidentified::bad_token(
                "the token has a service account's name, and no `client_id` to prove it",
            ));
        }
        Ok(Kind::User)
    }
}

fn has_known_mark(claims: &Value) -> bool {
    let text = |name: &str| claims[name].as_str().unwrap_or_default();
    let has = |name: &str| !claims[name].is_null();
    let subject = claims::id(&claims["sub"]);
    let subject_is = |name: &str| subject.is_some() && claims::id(&claims[name]) == subject;

    // RFC 9068, Cognito, Okta and Google: a client that acts for itself is the subject, or there is none.
    let is_own_subject = ["client_id", "cid", "azp"].into_iter().any(subject_is) || (!has("sub") && has("client_id"));
    // Auth0, and those that follow it.
    let is_client_grant =
        ["gty", "grant_type"].into_iter().any(|name| text(name).replace('-', "_") == "client_credentials");
    let is_auth0_client =
        text("sub").strip_suffix("@clients").is_some_and(|id| id == text("azp") || id == text("client_id"));
    // Entra ID sends `idtyp` only if asked to. Otherwise an app's token has no scopes, and its `sub` is its `oid`.
    let is_entra_app = text("idtyp") == "app" || (subject_is("oid") && !has("scp") && (has("azp") || has("appid")));
    let is_keycloak_client = text("preferred_username").starts_with("service-account-")
        && ["client_id", "clientId", "clientHost"].into_iter().any(has);
    let is_google_service =
        text("email").ends_with(".gserviceaccount.com") && claims::is_true(&claims["email_verified"]);
    let is_wso2_application = text("aut") == "APPLICATION";
    let is_kubernetes_workload = text("sub").starts_with("system:serviceaccount:");
    let is_spiffe_workload = text("sub").starts_with("spiffe://");
    // GitHub Actions and GitLab CI.
    let is_pipeline = has("job_workflow_ref") || has("ci_config_ref_uri");

    is_own_subject
        || is_client_grant
        || is_auth0_client
        || is_entra_app
        || is_keycloak_client
        || is_google_service
        || is_wso2_application
        || is_kubernetes_workload
        || is_spiffe_workload
        || is_pipeline
}

fn has_keycloak_service_name(claims: &Value) -> bool {
    let client = claims["preferred_username"].as_str().and_then(|name| name.strip_prefix("service-account-"));
    client.zip(claims["azp"].as_str()).is_some_and(|(client, party)| client.eq_ignore_ascii_case(party))
}
