//! Tells a service's token from a user's.
//!
//! No standard claim says which a token is. But each provider leaves a mark on the tokens that it
//! gives to a client for itself. Where a user could have brought such a mark about, by choosing a
//! name, the token is rejected: as a service it might get the client's rights.

use serde_json::Value;

use super::Unidentified;
use super::claims::{self, Condition};
use crate::base::names::SubjectKind;

/// Which of an issuer's tokens are those of service accounts.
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
    pub fn kind_of(&self, claims: &Value) -> Result<SubjectKind, Unidentified> {
        if self.all || self.when.iter().any(|conditions| all_hold(conditions, claims)) {
            return Ok(SubjectKind::ServiceAccount);
        }
        if !self.known_marks {
            return Ok(SubjectKind::User);
        }
        if is_ambiguous(claims) {
            return Err(Unidentified::bad_token("the token has a service account's name, but may be a user's"));
        }
        Ok(if has_known_mark(claims) { SubjectKind::ServiceAccount } else { SubjectKind::User })
    }
}

fn all_hold(conditions: &[Condition], claims: &Value) -> bool {
    conditions.iter().all(|condition| condition.holds(claims))
}

fn has_known_mark(claims: &Value) -> bool {
    let text = |name: &str| claims[name].as_str().unwrap_or_default();
    let has = |name: &str| !claims[name].is_null();

    // RFC 9068, Cognito, Okta and Google: a client that acts for itself is the subject, or there is none.
    let is_own_subject = is_named_as_its_client(claims) || (!has("sub") && has("client_id"));
    // Auth0, and those that follow it.
    let is_client_grant =
        ["gty", "grant_type"].into_iter().any(|name| text(name).replace('-', "_") == "client_credentials");
    let is_auth0_client =
        text("sub").strip_suffix("@clients").is_some_and(|id| id == text("azp") || id == text("client_id"));
    // Entra ID sends `idtyp` only if asked to. Otherwise an app's token has its `oid` as its `sub`.
    // So has a person's in Azure AD B2C, but with scopes or a sign of the person.
    let is_of_a_person = ["idtyp", "scp", "name", "given_name", "emails", "nonce"].into_iter().any(has);
    let is_entra_app =
        text("idtyp") == "app" || (subject_is(claims, "oid") && (has("azp") || has("appid")) && !is_of_a_person);
    let is_keycloak_client = has_keycloak_session_note(claims);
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

/// Whether the token has a service's name, but also a sign that a user may have chosen that name.
fn is_ambiguous(claims: &Value) -> bool {
    // Okta's `uid` and Cognito's `username` are there only when someone has signed in.
    let has_signed_in = (claims["cid"].is_string() && !claims["uid"].is_null())
        || (claims["token_use"].is_string() && !claims["username"].is_null());
    (is_named_as_its_client(claims) && has_signed_in)
        || (has_keycloak_service_name(claims) && !has_keycloak_session_note(claims))
}

fn subject_is(claims: &Value, other_claim: &str) -> bool {
    claims::as_id(&claims["sub"]).is_some_and(|subject| claims::as_id(&claims[other_claim]) == Some(subject))
}

fn is_named_as_its_client(claims: &Value) -> bool {
    ["client_id", "cid", "azp"].into_iter().any(|name| subject_is(claims, name))
}

/// Keycloak notes the client's address only in the session of a service account.
fn has_keycloak_session_note(claims: &Value) -> bool {
    !claims["clientHost"].is_null() || !claims["clientAddress"].is_null()
}

fn has_keycloak_service_name(claims: &Value) -> bool {
    let user_name = claims["preferred_username"].as_str().unwrap_or_default();
    let Some(named_client) = user_name.strip_prefix("service-account-") else { return false };
    let mut clients = ["azp", "client_id", "clientId"].into_iter().filter_map(|name| claims[name].as_str());
    clients.any(|client| client.eq_ignore_ascii_case(named_client))
}
