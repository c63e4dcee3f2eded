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
/// Signatures that are tried on one revision.
const MOST_SIGNATURES: usize = 16;

/// The number is signed too, so that an old policy cannot be replayed as a new revision.
fn signed_bytes(revision: &Revision) -> Vec<u8> {
    [b"scopegate.v1.Revision", &revision.number.to_be_bytes()[..], &revision.digest].concat()
}

pub(crate) struct SigningKey(Ed25519KeyPair);

impl SigningKey {
    /// A new private key, in PEM.
    pub fn generate() -> Result<String> {
        let mut seed = [0; 32];
        SystemRandom::new().fill(&mut seed).map_err(|_| anyhow!("the system has no random numbers"))?;
        let der = BASE64_STANDARD.encode([&PKCS8_PREFIX[..], &seed].concat());
        Ok(["-----BEGIN PRIVATE KEY-----", &der, "-----END PRIVATE KEY-----\n"].join("\n"))
    }

    pub fn read(path: &Path) -> Result<Self> {
        let pem = std::fs::read(path).with_context(|| format!("cannot read `{}`", path.display()))?;
        let der = PrivatePkcs8KeyDer::from_pem_slice(&pem).ok();
        let pair = der.and_then(|der| Ed25519KeyPair::from_pkcs8_maybe_unchecked(der.secret_pkcs8_der()).ok());
        pair.map(Self).with_context(|| format!("`{}` is not an Ed25519 private key in PEM", path.display()))
    }

    pub fn public(&self) -> TrustedKey {
        TrustedKey(self.0.public_key().as_ref().into())
    }

    pub fn sign(&self, revision: &mut Revision) {
        revision.signatures.push(self.0.sign(&signed_bytes(revision)).as_ref().into());
    }
}

/// A public key, written as 64 hexadecimal digits.
#[derive(Clone, Debug)]
pub(crate) struct TrustedKey(Vec<u8>);

impl TrustedKey {
    /// Requires a signature from one of the keys, if there are any.
    pub fn verify(keys: &[Self], revision: &Revision) -> Result<(), String> {
        let message = signed_bytes(revision);
        let signed = |key: &Self| {
            let key = UnparsedPublicKey::new(&ED25519, &key.0);
            revision.signatures.iter().take(MOST_SIGNATURES).any(|signature| key.verify(&message, signature).is_ok())
        };
        match keys.is_empty() || keys.iter().any(signed) {
            true => Ok(()),
            false => Err(format!("revision {} is not signed by a trusted key", revision.number)),
        }
    }
}

impl FromStr for TrustedKey {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        let key = hex::decode(text.trim()).ok().filter(|key| key.len() == 32);
        key.map(Self).ok_or("a public key is 64 hexadecimal digits, as `scopegate keygen` prints")
    }
}

impl fmt::Display for TrustedKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(&self.0))
    }
}
