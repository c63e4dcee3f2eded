//! Reads an issuer's public keys from the document that lists them.

use anyhow::{Context as _, Result, bail};
use base64::Engine as _;
use ring::signature::RsaPublicKeyComponents;
use serde_json::Value;
use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject as _;
use x509_cert::Certificate;
use x509_cert::der::Decode as _;
use x509_cert::der::asn1::{ObjectIdentifier, UintRef};

use super::claims;
use super::jwt::BASE64;
use super::keys::{Algorithm, Curve, Key, Material};
use crate::format::syntax::text_of_file;

/// 2,048 bits.
const SHORTEST_RSA_BYTES: usize = 256;
/// The first byte of a curve's point that is written as both its coordinates.
const UNCOMPRESSED_POINT: u8 = 4;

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
