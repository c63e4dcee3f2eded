//! Lets `jsonwebtoken` check signatures with ring, which TLS already brings.

use jsonwebtoken::crypto::{CryptoProvider, JwtVerifier, KeyUtils};
use jsonwebtoken::errors::{ErrorKind, Result};
use jsonwebtoken::{Algorithm, DecodingKey, DecodingKeyKind};
use ring::signature::{self as schemes, RsaPublicKeyComponents, UnparsedPublicKey, VerificationAlgorithm};

pub(super) static PROVIDER: CryptoProvider = CryptoProvider {
    signer_factory: |_, _| Err(ErrorKind::InvalidAlgorithm.into()),
    verifier_factory: verifier,
    key_utils: KeyUtils::new_unimplemented(),
};

struct Check(Algorithm, DecodingKey);

fn verifier(algorithm: &Algorithm, key: &DecodingKey) -> Result<Box<dyn JwtVerifier>> {
    match key.family() == algorithm.family() {
        true => Ok(Box::new(Check(*algorithm, key.clone()))),
        false => Err(ErrorKind::InvalidAlgorithm.into()),
    }
}

impl JwtVerifier for Check {
    fn algorithm(&self) -> Algorithm {
        self.0
    }
}

impl signature::Verifier<Vec<u8>> for Check {
    fn verify(&self, message: &[u8], signature: &Vec<u8>) -> std::result::Result<(), signature::Error> {
        let rsa = |scheme| match self.1.kind() {
            DecodingKeyKind::RsaModulusExponent { n, e } => {
                // Some providers pad the modulus with a zero byte.
                RsaPublicKeyComponents { n: n.strip_prefix(&[0]).unwrap_or(n), e }
                    .verify(scheme, message, signature)
                    .is_ok()
            }
            _ => false,
        };
        let curve = |scheme: &'static dyn VerificationAlgorithm| match self.1.kind() {
            DecodingKeyKind::SecretOrDer(key) => UnparsedPublicKey::new(scheme, key).verify(message, signature).is_ok(),
            _ => false,
        };
        let valid = match self.0 {
            Algorithm::RS256 => rsa(&schemes::RSA_PKCS1_2048_8192_SHA256),
            Algorithm::RS384 => rsa(&schemes::RSA_PKCS1_2048_8192_SHA384),
            Algorithm::RS512 => rsa(&schemes::RSA_PKCS1_2048_8192_SHA512),
            Algorithm::PS256 => rsa(&schemes::RSA_PSS_2048_8192_SHA256),
            Algorithm::PS384 => rsa(&schemes::RSA_PSS_2048_8192_SHA384),
            Algorithm::PS512 => rsa(&schemes::RSA_PSS_2048_8192_SHA512),
            Algorithm::ES256 => curve(&schemes::ECDSA_P256_SHA256_FIXED),
            Algorithm::ES384 => curve(&schemes::ECDSA_P384_SHA384_FIXED),
            Algorithm::EdDSA => curve(&schemes::ED25519),
            // With a shared secret, whoever can read the key set could sign.
            _ => false,
        };
        valid.then_some(()).ok_or_else(signature::Error::new)
    }
}
