//! Reads an issuer's public keys, and checks signatures with them.

use anyhow::{Context as _, Result, bail};
use base64::Engine as _;
use p521::ecdsa::signature::Verifier as _;
use ring::signature::{self as schemes, RsaParameters, RsaPublicKeyComponents, UnparsedPublicKey};
use serde_json::Value;
use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject as _;
use x509_cert::Certificate;
use x509_cert::der::Decode as _;
use x509_cert::der::asn1::{ObjectIdentifier, UintRef};

use super::claims;
use super::jwt::BASE64;
use crate::format::syntax::text_of_file;

/// 2,048 bits.
const SHORTEST_RSA_BYTES: usize = 256;
/// The first byte of a curve's point that is written as both its coordinates.
const UNCOMPRESSED_POINT: u8 = 4;

/// There is none with a shared secret, since whoever can read the key set could then sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Algorithm {
    Rs256,
    Rs384,
    Rs512,
    Ps256,
    Ps384,
    Ps512,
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
    pub fn named(name: &str) -> Option<Self> {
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

pub(super) struct Key {
    id: Option<String>,
    /// The one algorithm that the issuer uses this key with, if it says.
    algorithm: Option<Algorithm>,
    material: Material,
}

enum Material {
    Rsa(RsaPublicKeyComponents<Vec<u8>>),
    Point(Curve, Vec<u8>),
}

impl Key {
    /// Whether a token with this `kid` can mean this key.
    pub fn may_be(&self, key_id: Option<&str>) -> bool {
        key_id.is_none() || self.id.is_none() || self.id.as_deref() == key_id
    }

    pub fn verifies(&self, algorithm: Algorithm, message: &[u8], signature: &[u8]) -> bool {
        if self.algorithm.is_some_and(|own| own != algorithm) {
            return false;
        }
        match &self.material {
            Material::Rsa(key) => {
                algorithm.rsa_scheme().is_some_and(|scheme| key.verify(scheme, message, signature).is_ok())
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

fn verify_p521(point: &[u8], message: &[u8], signature: &[u8]) -> Result<(), p521::ecdsa::Error> {
    let signature = p521::ecdsa::Signature::from_slice(signature)?;
    p521::ecdsa::VerifyingKey::from_sec1_bytes(point)?.verify(message, &signature)
}

/// The signing keys in a document, and why any others are of no use.
#[derive(Default)]
pub(super) struct ParsedKeys {
    pub usable: Vec<Key>,
    pub faults: Vec<&'static str>,
}

/// Reads a JSON Web Key Set, a SPIFFE bundle, one key, or certificates by key id as Google has them.
pub(super) fn parse(document: &[u8]) -> Result<ParsedKeys> {
    let json = text_of_file(document).map_err(anyhow::Error::msg)?;
    let set: Value = serde_json::from_str(&json).context("it is not JSON")?;
    let outcomes: Vec<_> = if let Some(keys) = set["keys"].as_array() {
        keys.iter().map(read_jwk).collect()
    } else if set["kty"].is_string() {
        vec![read_jwk(&set)]
    } else if let Some(keys) = read_certificates(&set) {
        keys
    } else if set["jwks_uri"].is_string() {
        bail!("it is a discovery document; give the URL in its `jwks_uri`");
    } else {
        bail!("it has no list `keys`");
    };

    let mut parsed = ParsedKeys::default();
    for outcome in outcomes {
        match outcome {
            Ok(key) => parsed.usable.push(key),
            Err(fault) if parsed.faults.contains(&fault) => {}
            Err(fault) => parsed.faults.push(fault),
        }
    }
    Ok(parsed)
}

type Read<T> = Result<T, &'static str>;

const MALFORMED: &str = "a key is malformed";
const UNKNOWN_KIND: &str = "a key's type or algorithm is not supported";

fn read_jwk(jwk: &Value) -> Read<Key> {
    // An empty `use` or `alg` is how some providers leave it out.
    let stated = |name: &str| jwk[name].as_str().filter(|text| !text.is_empty());
    let is_for_signing = match (stated("use"), jwk["key_ops"].as_array()) {
        (Some(purpose), _) => purpose.eq_ignore_ascii_case("sig") || purpose == "jwt-svid",
        (None, Some(operations)) => {
            operations.is_empty() || operations.iter().any(|name| name == "verify" || name == "sign")
        }
        (None, None) => true,
    };
    if !is_for_signing {
        return Err("a key is not for signing tokens");
    }
    let algorithm = match stated("alg") {
        // Some providers put the key's type here.
        None | Some("RSA" | "EC") => None,
        Some(name) => Some(Algorithm::named(name).ok_or(UNKNOWN_KIND)?),
    };
    let id = claims::id(&jwk["kid"]).map(Into::into);
    Ok(Key { id, algorithm, material: read_material(jwk)? })
}

fn read_material(jwk: &Value) -> Read<Material> {
    if jwk["n"].is_null() && jwk["x"].is_null() && jwk["x5c"].is_array() {
        return read_certificate(&decode(&jwk["x5c"][0])?);
    }
    match (jwk["kty"].as_str().unwrap_or_default(), jwk["crv"].as_str().unwrap_or_default()) {
        ("RSA", _) => rsa(&decode(&jwk["n"])?, &decode(&jwk["e"])?),
        ("EC", "P-256") => point(jwk, Curve::P256, 32),
        ("EC", "P-384") => point(jwk, Curve::P384, 48),
        ("EC", "P-521") => point(jwk, Curve::P521, 66),
        ("OKP", "Ed25519") => Ok(Material::Point(Curve::Ed25519, decode(&jwk["x"])?)),
        _ => Err(UNKNOWN_KIND),
    }
}

/// Decodes base64 in either alphabet, padded or not, and on any number of lines.
fn decode(field: &Value) -> Read<Vec<u8>> {
    let text = field.as_str().ok_or(MALFORMED)?;
    let url_safe = text.replace('+', "-").replace('/', "_").replace(char::is_whitespace, "");
    BASE64.decode(url_safe).map_err(|_| MALFORMED)
}

fn rsa(modulus: &[u8], exponent: &[u8]) -> Read<Material> {
    let key = RsaPublicKeyComponents { n: significant(modulus).to_vec(), e: significant(exponent).to_vec() };
    if key.n.len() < SHORTEST_RSA_BYTES {
        return Err("an RSA key is shorter than 2,048 bits");
    }
    Ok(Material::Rsa(key))
}

fn point(jwk: &Value, curve: Curve, coordinate_bytes: usize) -> Read<Material> {
    let mut point = vec![UNCOMPRESSED_POINT];
    for name in ["x", "y"] {
        let coordinate = decode(&jwk[name])?;
        let digits = significant(&coordinate);
        let padding = coordinate_bytes.checked_sub(digits.len()).ok_or(MALFORMED)?;
        point.extend(std::iter::repeat_n(0, padding));
        point.extend(digits);
    }
    Ok(Material::Point(curve, point))
}

/// A big-endian number without leading zeros, which some providers add and others drop.
fn significant(number: &[u8]) -> &[u8] {
    let zeros = number.iter().take_while(|byte| **byte == 0).count();
    &number[zeros..]
}

/// `None` unless the document maps each key id to a certificate in PEM.
fn read_certificates(set: &Value) -> Option<Vec<Read<Key>>> {
    let by_id = set.as_object().filter(|by_id| !by_id.is_empty())?;
    let mut keys = Vec::new();
    for (id, pem) in by_id {
        let certificate = CertificateDer::from_pem_slice(pem.as_str()?.as_bytes()).ok()?;
        keys.push(read_certificate(&certificate).map(|material| Key {
            id: Some(id.clone()),
            algorithm: None,
            material,
        }));
    }
    Some(keys)
}

/// The certificate only carries the key. What vouches for it is the place that the set came from.
fn read_certificate(der: &[u8]) -> Read<Material> {
    let certificate = Certificate::from_der(der).map_err(|_| MALFORMED)?;
    let key = certificate.tbs_certificate.subject_public_key_info;
    let bytes = key.subject_public_key.raw_bytes();
    // An elliptic curve is named in the algorithm's parameters.
    let curve = key.algorithm.parameters.as_ref().and_then(|named| named.decode_as::<ObjectIdentifier>().ok());
    let curve = match curve.unwrap_or(key.algorithm.oid).to_string().as_str() {
        "1.2.840.113549.1.1.1" => {
            let [modulus, exponent] = <[UintRef<'_>; 2]>::from_der(bytes).map_err(|_| MALFORMED)?;
            return rsa(modulus.as_bytes(), exponent.as_bytes());
        }
        "1.2.840.10045.3.1.7" => Curve::P256,
        "1.3.132.0.34" => Curve::P384,
        "1.3.132.0.35" => Curve::P521,
        "1.3.101.112" => Curve::Ed25519,
        _ => return Err(UNKNOWN_KIND),
    };
    Ok(Material::Point(curve, bytes.into()))
}
