//! An issuer of JWTs for the demo's users. Its key is made at the start and never stored.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Result, anyhow};
use base64::Engine as _;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use ring::rand::{SystemRandom, generate};
use ring::signature::{Ed25519KeyPair, KeyPair as _};
use serde_json::{Value, json};

/// The `iss` and the `aud` of the tokens.
pub(super) const NAME: &str = "demo";
const TOKEN_LIFETIME: Duration = Duration::from_secs(86_400);

/// Signs JWTs that the demo's control plane accepts.
pub(super) struct DemoIssuer {
    key: Ed25519KeyPair,
}

impl DemoIssuer {
    pub fn new() -> Result<Self> {
        let key = Ed25519KeyPair::from_seed_unchecked(&random_bytes()?).map_err(|_| anyhow!("cannot make a key"))?;
        Ok(Self { key })
    }

    /// The public key, as a JWKS.
    pub fn key_set(&self) -> Value {
        json!({"keys": [{"kty": "OKP", "crv": "Ed25519", "x": BASE64.encode(self.key.public_key())}]})
    }

    pub fn token_for(&self, user: &str) -> Result<String> {
        let expiry = SystemTime::now().duration_since(UNIX_EPOCH)? + TOKEN_LIFETIME;
        let header = json!({"alg": "EdDSA"});
        let claims = json!({"sub": user, "iss": NAME, "aud": NAME, "exp": expiry.as_secs()});
        let signed = format!("{}.{}", BASE64.encode(header.to_string()), BASE64.encode(claims.to_string()));
        let signature = BASE64.encode(self.key.sign(signed.as_bytes()));
        Ok(format!("{signed}.{signature}"))
    }
}

pub(super) fn random_bytes() -> Result<[u8; 32]> {
    let bytes = generate(&SystemRandom::new()).map_err(|_| anyhow!("the system has no random numbers"))?;
    Ok(bytes.expose())
}
