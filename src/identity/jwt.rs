//! Verifies bearer tokens.

use std::sync::Arc;

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Validation, decode, decode_header};
use serde_json::Value;

use super::{KeySet, Unidentified};

/// Seconds by which the issuer's clock may differ.
const LEEWAY: u64 = 30;

pub(crate) struct Verifier {
    keys: Arc<KeySet>,
    validation: Validation,
}

impl Verifier {
    pub fn new(keys: Arc<KeySet>, issuer: &str, audiences: &[String]) -> Self {
        // A second call finds the same provider installed.
        let _ = super::signatures::PROVIDER.install_default();
        let mut validation = Validation::default();
        validation.set_issuer(&[issuer]);
        validation.set_audience(audiences);
        // The library checks only the claims that a token has, unless they are required.
        validation.set_required_spec_claims(&["exp", "iss", "aud"]);
        (validation.validate_nbf, validation.leeway) = (true, LEEWAY);
        Self { keys, validation }
    }

    /// The token's claims. This never waits for keys: a proxy may let a request through on a timeout.
    pub(super) fn verify(&self, token: &str) -> Result<Value, Unidentified> {
        let header = decode_header(token).map_err(|_| "the token is malformed")?;
        let mut validation = self.validation.clone();
        validation.algorithms = vec![header.alg];
        for key in self.keys.current().iter().filter(|key| key.fits(&header)) {
            return Err(match decode(token, &key.decoding, &validation).map_err(|error| error.into_kind()) {
                Ok(token) => return Ok(token.claims),
                Err(ErrorKind::InvalidSignature | ErrorKind::InvalidAlgorithm) => continue,
                Err(ErrorKind::ExpiredSignature) => "the token has expired",
                Err(ErrorKind::ImmatureSignature) => "the token is not valid yet",
                Err(ErrorKind::InvalidIssuer) => "the token is from another issuer",
                Err(ErrorKind::InvalidAudience) => "the token is for another audience",
                Err(ErrorKind::MissingRequiredClaim(_)) => "the token lacks `exp`, `iss` or `aud`",
                Err(_) => "the token is malformed",
            });
        }
        self.keys.refresh_soon();
        Err("no trusted key signed the token")
    }
}
