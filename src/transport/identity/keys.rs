//! An issuer's public keys, and the check of a signature with one.

use p521::ecdsa::signature::Verifier as _;
use ring::signature::{self as schemes, RsaParameters, RsaPublicKeyComponents, UnparsedPublicKey};

/// A value of a JWT's `alg`. There is none with a shared secret, since whoever can read the key set could then sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Algorithm {
    Rs256,
    Rs384,
    Rs512,
    Ps256,
    Ps384,
    Ps512,
    /// Each curve has exactly one algorithm.
    Curve(Curve),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Curve {
    P256,
    P384,
    P521,
    Ed25519,
}

impl Algorithm {
    pub fn from_name(name: &str) -> Option<Self> {
        Some(match name {
            "RS256" => Self::Rs256,
            "RS384" => Self::Rs384,
            "RS512" => Self::Rs512,
            "PS256" => Self::Ps256,
            "PS384" => Self::Ps384,
            "PS512" => Self::Ps512,
            "ES256" => Self::Curve(Curve::P256),
            "ES384" => Self::Curve(Curve::P384),
            "ES512" => Self::Curve(Curve::P521),
            "EdDSA" | "Ed25519" => Self::Curve(Curve::Ed25519),
            _ => return None,
        })
    }

    fn rsa_scheme(self) -> Option<&'static RsaParameters> {
        Some(match self {
            Self::Rs256 => &schemes::RSA_PKCS1_2048_8192_SHA256,
            Self::Rs384 => &schemes::RSA_PKCS1_2048_8192_SHA384,
            Self::Rs512 => &schemes::RSA_PKCS1_2048_8192_SHA512,
            Self::Ps256 => &schemes::RSA_PSS_2048_8192_SHA256,
            Self::Ps384 => &schemes::RSA_PSS_2048_8192_SHA384,
            Self::Ps512 => &schemes::RSA_PSS_2048_8192_SHA512,
            Self::Curve(_) => return None,
        })
    }
}

/// One of an issuer's public keys.
pub(super) struct Key {
    /// Its `kid`.
    pub id: Option<String>,
    /// The one algorithm that the issuer uses this key with, if it says.
    pub algorithm: Option<Algorithm>,
    pub material: Material,
}

/// The public key itself.
pub(super) enum Material {
    Rsa(RsaPublicKeyComponents<Vec<u8>>),
    /// An encoded point on the curve.
    Point(Curve, Vec<u8>),
}

impl Key {
    /// Whether a token with this `kid` can mean this key. If either has no id, the signature alone decides.
    pub fn matches_id(&self, key_id: Option<&str>) -> bool {
        key_id.is_none() || self.id.is_none() || self.id.as_deref() == key_id
    }

    /// Whether this key made the signature. An algorithm that does not fit the key never verifies.
    pub fn verifies(&self, algorithm: Algorithm, message: &[u8], signature: &[u8]) -> bool {
        if self.algorithm.is_some_and(|own| own != algorithm) {
            return false;
        }
        match &self.material {
            Material::Rsa(key) => {
                let Some(scheme) = algorithm.rsa_scheme() else { return false };
                key.verify(scheme, message, signature).is_ok()
            }
            Material::Point(curve, point) => {
                algorithm == Algorithm::Curve(*curve) && curve.verifies(point, message, signature)
            }
        }
    }
}

impl Curve {
    fn verifies(self, point: &[u8], message: &[u8], signature: &[u8]) -> bool {
        let scheme: &dyn schemes::VerificationAlgorithm = match self {
            Self::P256 => &schemes::ECDSA_P256_SHA256_FIXED,
            Self::P384 => &schemes::ECDSA_P384_SHA384_FIXED,
            Self::Ed25519 => &schemes::ED25519,
            Self::P521 => return verify_p521(point, message, signature).is_ok(),
        };
        UnparsedPublicKey::new(scheme, point).verify(message, signature).is_ok()
    }
}

/// ring lacks this curve.
fn verify_p521(point: &[u8], message: &[u8], signature: &[u8]) -> Result<(), p521::ecdsa::Error> {
    let signature = p521::ecdsa::Signature::from_slice(signature)?;
    p521::ecdsa::VerifyingKey::from_sec1_bytes(point)?.verify(message, &signature)
}
