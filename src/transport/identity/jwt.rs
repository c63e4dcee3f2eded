//! Takes a JSON Web Token apart, and checks what holds for the tokens of every issuer.
//!
//! The `jsonwebtoken` crate refuses what real providers send: padded parts, times as text, ES512 and
//! the name `Ed25519`. It also needs the key before it shows the claims, which are what picks the key.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::Engine as _;
use base64::alphabet::URL_SAFE;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use serde_json::Value;

use super::issuer::LACKS_CLAIMS;
use super::keys::{Algorithm, Key};
use super::{Unidentified, claims};

/// Seconds by which the issuer's clock may differ.
const LEEWAY: f64 = 30.0;
const MALFORMED: &str = "the token is malformed";
/// The `typ` of tokens that an issuer signs with the same keys, but not to let their holder in.
const OTHER_PURPOSES: [&str; 11] = [
    "logout+jwt",
    "secevent+jwt",
    "dpop+jwt",
    "oauth-authz-req+jwt",
    "oauth-id-jag+jwt",
    "token-introspection+jwt",
    "rt+jwt",
    // These stand in a claim.
    "refresh_token",
    "logout",
    "refresh",
    "offline",
];

pub(super) const BASE64: GeneralPurpose = GeneralPurpose::new(
    &URL_SAFE,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// A token whose signature has not been checked.
pub(super) struct Token<'a> {
    header: Value,
    pub claims: Value,
    /// The header and the claims as they were sent.
    signed: &'a str,
    signature: Vec<u8>,
}

impl<'a> Token<'a> {
    pub fn parse(text: &'a str) -> Result<Self, Unidentified> {
        let token = Self::split(text).ok_or_else(|| Unidentified::bad_token(MALFORMED))?;
        // `crit` lists extensions that a reader must understand, and none is understood here.
        if token.signature.is_empty() || !token.header["crit"].is_null() {
            return Err(Unidentified::bad_token(MALFORMED));
        }
        Ok(token)
    }

    fn split(text: &'a str) -> Option<Self> {
        let (signed, signature) = text.rsplit_once('.')?;
        let (header, claims) = signed.split_once('.')?;
        Some(Self {
            header: object(header)?,
            claims: object(claims)?,
            signed,
            signature: BASE64.decode(signature).ok()?,
        })
    }

    /// Only the issuer's keys count, never one that the header brings or points to.
    pub fn is_signed_by(&self, keys: &[Key]) -> bool {
        let Some(algorithm) = self.header["alg"].as_str().and_then(Algorithm::named) else { return false };
        let key_id = claims::id(&self.header["kid"]);
        let mut candidates = keys.iter().filter(|key| key.may_be(key_id.as_deref()));
        candidates.any(|key| key.verifies(algorithm, self.signed.as_bytes(), &self.signature))
    }

    /// Checks that it is a bearer token, and in force.
    pub fn check_use(&self) -> Result<(), Unidentified> {
        check_type(&self.header["typ"])?;
        check_purpose(&self.claims)?;
        let now = SystemTime::now().duration_since(UNIX_EPOCH).map_or(f64::MAX, |now| now.as_secs_f64());
        let expiry = self.time("exp")?.ok_or_else(|| Unidentified::bad_token(LACKS_CLAIMS))?;
        if expiry + LEEWAY < now {
            return Err(Unidentified::bad_token("the token has expired"));
        }
        if self.time("nbf")?.is_some_and(|start| start > now + LEEWAY) {
            return Err(Unidentified::bad_token("the token is not valid yet"));
        }
        Ok(())
    }

    /// A claim in seconds since 1970.
    fn time(&self, name: &str) -> Result<Option<f64>, Unidentified> {
        let seconds = match &self.claims[name] {
            Value::Null => return Ok(None),
            Value::String(digits) => digits.parse::<u64>().ok().map(|seconds| seconds as f64),
            other => other.as_f64(),
        };
        seconds.map(Some).ok_or_else(|| Unidentified::bad_token(format!("{MALFORMED}: `{name}` is not in seconds")))
    }
}

fn object(part: &str) -> Option<Value> {
    let json = BASE64.decode(part).ok()?;
    serde_json::from_slice(&json).ok().filter(Value::is_object)
}

/// Refuses claims that were not issued for whoever holds them to get in.
pub(super) fn check_purpose(claims: &Value) -> Result<(), Unidentified> {
    for name in ["typ", "token_type", "token_use"] {
        check_type(&claims[name])?;
    }
    // A logout token need not have a `typ`, but always has `events`.
    if claims["events"].is_object() {
        return Err(Unidentified::bad_token("the token reports an event, such as a logout, and is no bearer token"));
    }
    if !claims["cnf"].is_null() {
        return Err(Unidentified::bad_token("the token is bound to a key (`cnf`), and is no bearer token"));
    }
    Ok(())
}

fn check_type(claim: &Value) -> Result<(), Unidentified> {
    let media_type = claim.as_str().unwrap_or_default().to_ascii_lowercase();
    let name = media_type.strip_prefix("application/").unwrap_or(&media_type);
    match OTHER_PURPOSES.iter().find(|purpose| **purpose == name) {
        Some(purpose) => {
            Err(Unidentified::bad_token(format!("the token's type is `{purpose}`, which is no bearer token")))
        }
        None => Ok(()),
    }
}
