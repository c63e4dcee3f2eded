//! One version of the settings, with each issuer's keys.

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde_json::Value;
use tokio::sync::watch;

use super::issuer::LACKS_CLAIMS;
use super::jwt::{Jwt, check_purpose};
use super::key_set::KeySet;
use super::key_source::KeySource;
use super::{Identity, IdentitySource, Settings, Unidentified};

/// The settings and their keys. They are replaced together, so no request mixes two versions.
pub(super) struct Trust {
    pub settings: Settings,
    /// One for each issuer, in order. There are none if no token is verified here.
    key_sets: Vec<Arc<KeySet>>,
}

/// How identity is doing, for the status and metrics.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct IdentityHealth {
    /// Why the newest file of issuers is not the one in force.
    pub last_error: Option<String>,
    pub issuers: Vec<IssuerHealth>,
}

/// The state of one issuer's keys.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct IssuerHealth {
    pub issuer: String,
    /// How many it has that are usable.
    pub keys: usize,
    /// Why the last load of its keys failed.
    pub last_error: Option<String>,
}

impl IdentityHealth {
    pub fn without_keys(&self) -> impl Iterator<Item = &IssuerHealth> {
        self.issuers.iter().filter(|issuer| issuer.keys == 0)
    }

    pub fn failing(&self) -> impl Iterator<Item = &IssuerHealth> {
        self.issuers.iter().filter(|issuer| issuer.last_error.is_some())
    }
}

impl Trust {
    /// Starts loading keys. Those that `previous` has from the same place are kept, so a reload leaves no gap.
    pub fn new(
        settings: Settings,
        sources: &[IdentitySource],
        previous: Option<&Self>,
        refresh: Duration,
        changes: &watch::Sender<()>,
    ) -> Self {
        let mut key_sets = Vec::new();
        if settings.needs_keys(sources) {
            for issuer in &settings.issuers {
                let key_set = match previous.and_then(|previous| previous.key_set_from(&issuer.keys)) {
                    Some(kept) => kept.clone(),
                    None => Arc::new(KeySet::start(issuer.keys.clone(), refresh, changes.clone())),
                };
                key_sets.push(key_set);
            }
        }
        Self { settings, key_sets }
    }

    pub fn key_set_from(&self, source: &KeySource) -> Option<&Arc<KeySet>> {
        self.key_sets.iter().find(|set| set.source() == source)
    }

    pub fn key_sets(&self) -> &[Arc<KeySet>] {
        &self.key_sets
    }

    pub fn issuers_health(&self) -> Vec<IssuerHealth> {
        let mut health = Vec::new();
        for (issuer, key_set) in self.settings.issuers.iter().zip(&self.key_sets) {
            let state = key_set.state();
            health.push(IssuerHealth {
                issuer: issuer.name().into(),
                keys: state.keys.len(),
                last_error: state.error.clone(),
            });
        }
        health
    }

    /// Verifies a JWT, and returns the caller that it names.
    ///
    /// This never waits for keys: a proxy may let a request through on a timeout.
    pub fn identify_jwt(&self, text: &str) -> Result<Identity, Unidentified> {
        let jwt = Jwt::parse(text)?;
        // The claims are unproven here. They only choose the issuer whose keys and rules then apply.
        let index = self.find_issuer(&jwt.claims)?;
        let key_set = self.key_sets.get(index).ok_or(Unidentified::NoKeys)?;
        let state = key_set.state();
        if state.keys.is_empty() {
            return Err(Unidentified::NoKeys);
        }
        if !jwt.is_signed_by(&state.keys) {
            // The issuer may have rotated its keys.
            key_set.refresh_soon();
            return Err(Unidentified::bad_token("no trusted key signed the token"));
        }
        jwt.check_purpose_and_times()?;
        self.settings.issuers[index].identify(&jwt.claims)
    }

    /// The caller in claims whose signature and times Envoy has checked.
    pub fn identify_claims(&self, claims: &Value) -> Result<Identity, Unidentified> {
        check_purpose(claims)?;
        if let Some(mapping) = &self.settings.any_issuer {
            return mapping.identify(claims);
        }
        // No signature is checked here to confirm the choice of issuer. So only a single `iss` may make it:
        // not a list of them, and not a SPIFFE ID, which could be in some other issuer's token.
        if claims["iss"].is_string()
            && let Some(issuer) = self.settings.issuers.iter().find(|issuer| issuer.is_named_by(claims))
        {
            return issuer.identify(claims);
        }
        Err(unknown_issuer(claims))
    }

    /// The index of the issuer that the claims name, or else of their subject's trust domain.
    fn find_issuer(&self, claims: &Value) -> Result<usize, Unidentified> {
        let issuers = &self.settings.issuers;
        if let Some(index) = issuers.iter().position(|issuer| issuer.is_named_by(claims)) {
            return Ok(index);
        }
        let trust_domain = issuers.iter().position(|issuer| issuer.is_trust_domain_of(claims));
        trust_domain.ok_or_else(|| unknown_issuer(claims))
    }
}

fn unknown_issuer(claims: &Value) -> Unidentified {
    Unidentified::bad_token(if claims["iss"].is_null() { LACKS_CLAIMS } else { "the token is from another issuer" })
}
