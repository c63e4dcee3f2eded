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
const P256_COORDINATE_BYTES: usize = 32;
const P384_COORDINATE_BYTES: usize = 48;
const P521_COORDINATE_BYTES: usize = 66;

// The object identifiers by which a certificate names its key's type.
const RSA_OID: &str = "1.2.840.113549.1.1.1";
const P256_OID: &str = "1.2.840.10045.3.1.7";
const P384_OID: &str = "1.3.132.0.34";
const P521_OID: &str = "1.3.132.0.35";
const ED25519_OID: &str = "1.3.101.112";

const MALFORMED: &str = "a key is malformed";
const UNSUPPORTED: &str = "a key's type or algorithm is not supported";

/// The error says why one key is skipped. The others in its document still count.
type KeyResult<T> = Result<T, &'static str>;

/// The signing keys in a document, and why any others are of no use.
#[derive(Default)]
pub(super) struct ParsedKeys {
    pub usable: Vec<Key>,
    /// Each distinct reason, once.
    pub errors: Vec<&'static str>,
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
            Err(error) if parsed.errors.contains(&error) => {}
            Err(error) => parsed.errors.push(error),
        }
    }
    Ok(parsed)
}

fn read_jwk(jwk: &Value) -> KeyResult<Key> {
    if !is_for_signing(jwk) {
        return Err("a key is not for signing tokens");
    }
    let algorithm = match stated_text(&jwk["alg"]) {
        // Some providers put the key's type here.
        None | Some("RSA" | "EC") => None,
        Some(name) => Some(Algorithm::from_name(name).ok_or(UNSUPPORTED)?),
    };
    let id = claims::as_id(&jwk["kid"]).map(Into::into);
    Ok(Key { id, algorithm, material: read_material(jwk)? })
}

/// `use` decides if it is there, and else `key_ops`. A key that has neither is for any purpose.
fn is_for_signing(jwk: &Value) -> bool {
    if let Some(purpose) = stated_text(&jwk["use"]) {
        return purpose.eq_ignore_ascii_case("sig") || purpose == "jwt-svid";
    }
    let Some(operations) = jwk["key_ops"].as_array() else { return true };
    operations.is_empty() || operations.iter().any(|name| name == "verify" || name == "sign")
}

/// An empty `use` or `alg` is how some providers leave it out.
fn stated_text(field: &Value) -> Option<&str> {
    field.as_str().filter(|text| !text.is_empty())
}

fn read_material(jwk: &Value) -> KeyResult<Material> {
    let has_only_certificates = jwk["n"].is_null() && jwk["x"].is_null() && jwk["x5c"].is_array();
    if has_only_certificates {
        return read_certificate(&decode_base64(&jwk["x5c"][0])?);
    }
    let key_type = jwk["kty"].as_str().unwrap_or_default();
    let curve = jwk["crv"].as_str().unwrap_or_default();
    match (key_type, curve) {
        ("RSA", _) => rsa_key(&decode_base64(&jwk["n"])?, &decode_base64(&jwk["e"])?),
        ("EC", "P-256") => read_point(jwk, Curve::P256, P256_COORDINATE_BYTES),
        ("EC", "P-384") => read_point(jwk, Curve::P384, P384_COORDINATE_BYTES),
        ("EC", "P-521") => read_point(jwk, Curve::P521, P521_COORDINATE_BYTES),
        ("OKP", "Ed25519") => Ok(Material::Point(Curve::Ed25519, decode_base64(&jwk["x"])?)),
        _ => Err(UNSUPPORTED),
    }
}

/// Decodes base64 in either alphabet, padded or not, and on any number of lines.
fn decode_base64(field: &Value) -> KeyResult<Vec<u8>> {
    let text = field.as_str().ok_or(MALFORMED)?;
    let url_safe = text.replace('+', "-").replace('/', "_").replace(char::is_whitespace, "");
    BASE64.decode(url_safe).map_err(|_| MALFORMED)
}

fn rsa_key(modulus: &[u8], exponent: &[u8]) -> KeyResult<Material> {
    let key = RsaPublicKeyComponents {
        n: without_leading_zeros(modulus).to_vec(),
        e: without_leading_zeros(exponent).to_vec(),
    };
    if key.n.len() < SHORTEST_RSA_BYTES {
        return Err("an RSA key is shorter than 2,048 bits");
    }
    Ok(Material::Rsa(key))
}

/// Joins the coordinates `x` and `y`, each padded to the curve's size.
fn read_point(jwk: &Value, curve: Curve, coordinate_bytes: usize) -> KeyResult<Material> {
    let mut point = vec![UNCOMPRESSED_POINT];
    for name in ["x", "y"] {
        let coordinate = decode_base64(&jwk[name])?;
        let digits = without_leading_zeros(&coordinate);
        let padding = coordinate_bytes.checked_sub(digits.len()).ok_or(MALFORMED)?;
        point.extend(std::iter::repeat_n(0, padding));
        point.extend(digits);
    }
    Ok(Material::Point(curve, point))
}

/// Some providers add zeros to a big-endian number, and others drop them.
fn without_leading_zeros(number: &[u8]) -> &[u8] {
    let zeros = number.iter().take_while(|byte| **byte == 0).count();
    &number[zeros..]
}

/// `None` unless the document maps each key id to a certificate in PEM.
fn read_certificates(set: &Value) -> Option<Vec<KeyResult<Key>>> {
    let by_id = set.as_object().filter(|by_id| !by_id.is_empty())?;
    let mut keys = Vec::new();
    for (id, pem) in by_id {
        let certificate = CertificateDer::from_pem_slice(pem.as_str()?.as_bytes()).ok()?;
        let material = read_certificate(&certificate);
        keys.push(material.map(|material| Key { id: Some(id.clone()), algorithm: None, material }));
    }
    Some(keys)
}

/// The certificate only carries the key. What vouches for it is the place that the set came from.
fn read_certificate(der: &[u8]) -> KeyResult<Material> {
    let certificate = Certificate::from_der(der).map_err(|_| MALFORMED)?;
    let key = certificate.tbs_certificate.subject_public_key_info;
    let bytes = key.subject_public_key.raw_bytes();
    // An elliptic curve is named in the algorithm's parameters.
    let named_curve = key.algorithm.parameters.as_ref().and_then(|named| named.decode_as::<ObjectIdentifier>().ok());
    let key_type = named_curve.unwrap_or(key.algorithm.oid).to_string();
    let curve = match key_type.as_str() {
        RSA_OID => {
            let [modulus, exponent] = <[UintRef<'_>; 2]>::from_der(bytes).map_err(|_| MALFORMED)?;
            return rsa_key(modulus.as_bytes(), exponent.as_bytes());
        }
        P256_OID => Curve::P256,
        P384_OID => Curve::P384,
        P521_OID => Curve::P521,
        ED25519_OID => Curve::Ed25519,
        _ => return Err(UNSUPPORTED),
    };
    Ok(Material::Point(curve, bytes.into()))
}
