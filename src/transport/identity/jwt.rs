//! Takes a JSON Web Token apart, and checks what holds for the tokens of every issuer.
//!
//! The `jsonwebtoken` crate rejects what real providers send: padded parts, times as text, ES512 and
//! the name `Ed25519`. It also needs the key before it shows the claims, which are what picks the key.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::Engine as _;
use base64::alphabet::URL_SAFE;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use serde_json::Value;

use super::issuer::LACKS_CLAIMS;
use super::keys::{Algorithm, Key};
use super::{Unidentified, claims};

/// How far the issuer's clock may differ.
const LEEWAY_SECONDS: f64 = 30.0;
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

/// URL-safe, with or without padding.
pub(super) const BASE64: GeneralPurpose = GeneralPurpose::new(
    &URL_SAFE,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// A JWT that is well formed. Nothing in it can be believed until [`Self::is_signed_by`] holds.
pub(super) struct Jwt<'a> {
    header: Value,
    pub claims: Value,
    /// The header and the claims as they were sent, which is what the signature covers.
    signed_text: &'a str,
    signature: Vec<u8>,
}

impl<'a> Jwt<'a> {
    pub fn parse(text: &'a str) -> Result<Self, Unidentified> {
        let Some(jwt) = Self::decode(text) else { return Err(Unidentified::bad_token(MALFORMED)) };
        // `crit` lists extensions that a reader must understand, and none is understood here.
        if jwt.signature.is_empty() || !jwt.header["crit"].is_null() {
            return Err(Unidentified::bad_token(MALFORMED));
        }
        Ok(jwt)
    }

    /// Decodes `HEADER.CLAIMS.SIGNATURE`. With more parts, the claims hold a dot and so are not base64.
    fn decode(text: &'a str) -> Option<Self> {
        let (signed_text, signature) = text.rsplit_once('.')?;
        let (header, claims) = signed_text.split_once('.')?;
        Some(Self {
            header: decode_object(header)?,
            claims: decode_object(claims)?,
            signed_text,
            signature: BASE64.decode(signature).ok()?,
        })
    }

    /// Only the issuer's keys count, never one that the header brings or points to.
    ///
    /// The sender chooses `alg` and `kid`, but they can only narrow the search: `none` and the algorithms
    /// with a shared secret are not an [`Algorithm`], and a key verifies only with those of its own type.
    pub fn is_signed_by(&self, keys: &[Key]) -> bool {
        let Some(algorithm) = self.header["alg"].as_str().and_then(Algorithm::from_name) else { return false };
        let key_id = claims::as_id(&self.header["kid"]);
        let mut candidates = keys.iter().filter(|key| key.matches_id(key_id.as_deref()));
        candidates.any(|key| key.verifies(algorithm, self.signed_text.as_bytes(), &self.signature))
    }

    /// Checks that it is a bearer token, and valid at this time.
    pub fn check_purpose_and_times(&self) -> Result<(), Unidentified> {
        check_type(&self.header["typ"])?;
        check_purpose(&self.claims)?;
        let now = seconds_now();
        let Some(expiry) = self.time_claim("exp")? else { return Err(Unidentified::bad_token(LACKS_CLAIMS)) };
        if expiry + LEEWAY_SECONDS < now {
            return Err(Unidentified::bad_token("the token has expired"));
        }
        if let Some(not_before) = self.time_claim("nbf")?
            && not_before > now + LEEWAY_SECONDS
        {
            return Err(Unidentified::bad_token("the token is not valid yet"));
        }
        Ok(())
    }

    /// A claim in seconds since 1970. One that cannot be read is an error, so that it never passes for absent.
    fn time_claim(&self, name: &str) -> Result<Option<f64>, Unidentified> {
        let seconds = match &self.claims[name] {
            Value::Null => return Ok(None),
            // As a float, the text could be `inf` or `NaN`, and never expire.
            Value::String(digits) => digits.parse::<u64>().ok().map(|seconds| seconds as f64),
            other => other.as_f64(),
        };
        if seconds.is_none() {
            return Err(Unidentified::bad_token(format!("{MALFORMED}: `{name}` is not in seconds")));
        }
        Ok(seconds)
    }
}

fn seconds_now() -> f64 {
    match SystemTime::now().duration_since(UNIX_EPOCH) {
        Ok(elapsed) => elapsed.as_secs_f64(),
        // A clock before 1970 is wrong, so tokens count as expired.
        Err(_) => f64::MAX,
    }
}

fn decode_object(part: &str) -> Option<Value> {
    let json = BASE64.decode(part).ok()?;
    serde_json::from_slice(&json).ok().filter(Value::is_object)
}

/// Rejects claims that are not those of a bearer token, which admits whoever holds it.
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
