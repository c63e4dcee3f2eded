//! Ed25519 signatures on revisions.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use anyhow::{Context as _, Result, anyhow};
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use ring::rand::{SecureRandom as _, SystemRandom};
use ring::signature::{ED25519, Ed25519KeyPair, KeyPair as _, UnparsedPublicKey};
use tokio_rustls::rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::rustls::pki_types::pem::PemObject as _;

use crate::transport::api::Revision;

/// What precedes the 32 secret bytes in the PKCS #8 form that OpenSSL reads and writes.
const PKCS8_PREFIX: [u8; 16] = [0x30, 0x2e, 2, 1, 0, 0x30, 5, 6, 3, 0x2b, 0x65, 0x70, 4, 0x22, 4, 0x20];
const SECRET_KEY_BYTES: usize = 32;
const PUBLIC_KEY_BYTES: usize = 32;
/// How many of a revision's signatures are tried, which bounds the work that a message can cause.
const MOST_SIGNATURES: usize = 16;

/// The number is signed too, so that an old policy cannot be replayed as a new revision.
fn signed_bytes(revision: &Revision) -> Vec<u8> {
    [b"scopegate.v1.Revision", &revision.number.to_be_bytes()[..], &revision.digest].concat()
}

/// A control plane's private key.
pub(crate) struct SigningKey(Ed25519KeyPair);

impl SigningKey {
    /// A new private key, in PEM.
    pub fn generate() -> Result<String> {
        let mut seed = [0; SECRET_KEY_BYTES];
        SystemRandom::new().fill(&mut seed).map_err(|_| anyhow!("the system has no random numbers"))?;
        let der = BASE64_STANDARD.encode([&PKCS8_PREFIX[..], &seed].concat());
        Ok(["-----BEGIN PRIVATE KEY-----", &der, "-----END PRIVATE KEY-----\n"].join("\n"))
    }

    pub fn read(path: &Path) -> Result<Self> {
        let pem = std::fs::read(path).with_context(|| format!("cannot read `{}`", path.display()))?;
        Self::from_pem(&pem).with_context(|| format!("`{}` is not an Ed25519 private key in PEM", path.display()))
    }

    fn from_pem(pem: &[u8]) -> Option<Self> {
        let der = PrivatePkcs8KeyDer::from_pem_slice(pem).ok()?;
        // OpenSSL's form has no public key to check the secret one against.
        Ed25519KeyPair::from_pkcs8_maybe_unchecked(der.secret_pkcs8_der()).ok().map(Self)
    }

    pub fn public(&self) -> TrustedKey {
        TrustedKey(self.0.public_key().as_ref().into())
    }

    pub fn sign(&self, revision: &mut Revision) {
        let signature = self.0.sign(&signed_bytes(revision));
        revision.signatures.push(signature.as_ref().into());
    }
}

/// A public key, written as 64 hexadecimal digits.
#[derive(Clone, Debug)]
pub(crate) struct TrustedKey(Vec<u8>);

impl TrustedKey {
    /// Requires a signature from one of the keys, if there are any.
    pub fn verify(keys: &[Self], revision: &Revision) -> Result<(), String> {
        if keys.is_empty() || keys.iter().any(|key| key.has_signed(revision)) {
            return Ok(());
        }
        Err(format!("revision {} is not signed by a trusted key", revision.number))
    }

    fn has_signed(&self, revision: &Revision) -> bool {
        let key = UnparsedPublicKey::new(&ED25519, &self.0);
        let message = signed_bytes(revision);
        revision.signatures.iter().take(MOST_SIGNATURES).any(|signature| key.verify(&message, signature).is_ok())
    }
}

impl FromStr for TrustedKey {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        match hex::decode(text.trim()) {
            Ok(key) if key.len() == PUBLIC_KEY_BYTES => Ok(Self(key)),
            _ => Err("a public key is 64 hexadecimal digits, as `scopegate keygen` prints"),
        }
    }
}

impl fmt::Display for TrustedKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(&self.0))
    }
}
