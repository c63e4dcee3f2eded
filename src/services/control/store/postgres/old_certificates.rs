//! Checks the server certificates that libpq accepts and rustls does not.
//!
//! The usual `openssl` commands for PostgreSQL make three such kinds: one with the host in its common name alone, one
//! that is its own authority, and one of X.509 version 1.
//!
//! [`verifier`](super::verifier) decides when these checks apply.

use std::borrow::Cow;

use tokio_rustls::rustls::client::danger::HandshakeSignatureValid;
use tokio_rustls::rustls::client::verify_server_name;
use tokio_rustls::rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, SignatureVerificationAlgorithm, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::{CertificateError, DigitallySignedStruct, Error};
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::oid::db::rfc5280::ID_KP_SERVER_AUTH;
use x509_cert::der::{Decode, Encode as _, EncodeValue as _};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, ExtendedKeyUsage, KeyUsage, NameConstraints, SubjectAltName};
use x509_cert::spki::AlgorithmIdentifierOwned;
use x509_cert::{Certificate, Version};

use crate::transport::net::provider;

/// A server's certificate, read by a parser that accepts every version.
pub(super) struct OldCertificate<'a> {
    der: &'a CertificateDer<'a>,
    parsed: Certificate,
}

impl<'a> OldCertificate<'a> {
    pub fn parse(der: &'a CertificateDer<'a>) -> Option<Self> {
        Some(Self { der, parsed: Certificate::from_der(der).ok()? })
    }

    pub fn is_version_1(&self) -> bool {
        let content = &self.parsed.tbs_certificate;
        content.version == Version::V1 && content.extensions.is_none()
    }

    /// Whether rustls refuses it for its style, before it has looked for an issuer.
    pub fn needs_own_check(&self, authorities: &[CertificateDer<'_>]) -> bool {
        self.is_version_1() || self.is_own_authority(authorities)
    }

    /// Whether it is self-issued, and the very same bytes are among the authorities.
    fn is_own_authority(&self, authorities: &[CertificateDer<'_>]) -> bool {
        let content = &self.parsed.tbs_certificate;
        content.issuer == content.subject && authorities.iter().any(|authority| authority[..] == self.der[..])
    }

    /// Checks that it is valid for a server, and is one of the authorities or signed by one. No intermediate is followed.
    pub fn verify_issuer(&self, authorities: &[CertificateDer<'_>], now: UnixTime) -> Result<(), CertificateError> {
        check_dates(&self.parsed, now)?;
        if !is_for_servers(&self.parsed) || !permits(&self.parsed, is_for_handshakes) {
            return Err(CertificateError::InvalidPurpose);
        }
        if self.is_own_authority(authorities) {
            return Ok(());
        }
        // A renewed authority may be in the file beside its expired self, so one that fails does not end the search.
        let mut error = CertificateError::UnknownIssuer;
        for der in authorities {
            let Ok(authority) = Certificate::from_der(der) else { continue };
            if !self.is_signed_by(&authority) {
                continue;
            }
            match check_authority(&authority, now) {
                Ok(()) => return Ok(()),
                Err(cause) => error = cause,
            }
        }
        Err(error)
    }

    fn is_signed_by(&self, issuer: &Certificate) -> bool {
        let content = &self.parsed.tbs_certificate;
        if content.issuer != issuer.tbs_certificate.subject {
            return false;
        }
        let Ok(message) = content.to_der() else { return false };
        let signature_algorithm = encoded(&content.signature);
        let supported = provider().signature_verification_algorithms.all;
        let mut candidates =
            supported.iter().filter(|algorithm| *algorithm.signature_alg_id() == signature_algorithm[..]);
        candidates.any(|algorithm| has_signed(issuer, *algorithm, &message, self.parsed.signature.raw_bytes()))
    }

    /// libpq's rule: the common name counts, unless there is an alternative name of the host's kind.
    pub fn has_name(&self, host: &ServerName<'_>) -> bool {
        if ParsedCertificate::try_from(self.der).is_ok_and(|parsed| verify_server_name(&parsed, host).is_ok()) {
            return true;
        }
        if self.may_have_alternative_name_like(host) {
            return false;
        }
        self.common_name().is_some_and(|common_name| matches_host(&common_name, host))
    }

    /// Whether it has an alternative name of the host's kind, address or DNS, or such names that cannot be read.
    fn may_have_alternative_name_like(&self, host: &ServerName<'_>) -> bool {
        let Ok(extension) = self.parsed.tbs_certificate.get::<SubjectAltName>() else { return true };
        let Some((_is_critical, SubjectAltName(names))) = extension else { return false };
        if is_address(host) {
            names.iter().any(|name| matches!(name, GeneralName::IpAddress(_)))
        } else {
            names.iter().any(|name| matches!(name, GeneralName::DnsName(_)))
        }
    }

    /// The subject's first common name.
    fn common_name(&self) -> Option<Cow<'_, str>> {
        let mut attributes = self.parsed.tbs_certificate.subject.0.iter().flat_map(|part| part.0.iter());
        let attribute = attributes.find(|attribute| attribute.oid == COMMON_NAME)?;
        Some(String::from_utf8_lossy(attribute.value.value()))
    }

    /// Checks that the server signed the handshake with this certificate's key, which rustls cannot read in version 1.
    pub fn verify_tls12_signature(
        &self,
        message: &[u8],
        signed: &DigitallySignedStruct,
        supported: &WebPkiSupportedAlgorithms,
    ) -> Result<HandshakeSignatureValid, Error> {
        let schemes = supported.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let mut candidates = schemes.flat_map(|(_, algorithms)| algorithms.iter());
        if candidates.any(|algorithm| has_signed(&self.parsed, *algorithm, message, signed.signature())) {
            return Ok(HandshakeSignatureValid::assertion());
        }
        Err(CertificateError::BadSignature.into())
    }

    /// Like [`Self::verify_tls12_signature`].
    pub fn verify_tls13_signature(
        &self,
        message: &[u8],
        signed: &DigitallySignedStruct,
        supported: &WebPkiSupportedAlgorithms,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = self.parsed.tbs_certificate.subject_public_key_info.to_der();
        let key = key.map_err(|_| CertificateError::BadEncoding)?;
        verify_tls13_signature_with_raw_key(message, &key.into(), signed, supported)
    }
}

/// `*.example.com` matches `db.example.com`, but not `a.db.example.com`, and a wildcard matches no address.
fn matches_host(common_name: &str, host: &ServerName<'_>) -> bool {
    let host_text = host.to_str();
    if let Some(domain) = common_name.strip_prefix("*.")
        && !is_address(host)
    {
        return host_text.split_once('.').is_some_and(|(_, host_domain)| host_domain.eq_ignore_ascii_case(domain));
    }
    host_text.eq_ignore_ascii_case(common_name)
}

fn is_address(host: &ServerName<'_>) -> bool {
    matches!(host, ServerName::IpAddress(_))
}

/// Whether an authority has name constraints, or cannot be read.
pub(super) fn may_limit_names(authority: &CertificateDer<'_>) -> bool {
    let Ok(parsed) = Certificate::from_der(authority) else { return true };
    !matches!(parsed.tbs_certificate.get::<NameConstraints>(), Ok(None))
}

fn check_dates(certificate: &Certificate, now: UnixTime) -> Result<(), CertificateError> {
    let validity = certificate.tbs_certificate.validity;
    if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
        return Err(CertificateError::NotValidYet);
    }
    if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
        return Err(CertificateError::Expired);
    }
    Ok(())
}

fn check_authority(authority: &Certificate, now: UnixTime) -> Result<(), CertificateError> {
    check_dates(authority, now)?;
    let may_issue = permits(authority, |constraints: BasicConstraints| constraints.ca)
        && permits(authority, |usage: KeyUsage| usage.key_cert_sign());
    if !may_issue || !is_for_servers(authority) {
        return Err(CertificateError::InvalidPurpose);
    }
    Ok(())
}

fn is_for_handshakes(usage: KeyUsage) -> bool {
    usage.digital_signature() || usage.key_encipherment() || usage.key_agreement()
}

fn is_for_servers(certificate: &Certificate) -> bool {
    permits(certificate, |ExtendedKeyUsage(purposes)| purposes.contains(&ID_KP_SERVER_AUTH))
}

/// Whether an extension passes a test. An old certificate has no extensions, so one that is absent forbids nothing.
fn permits<'c, Extension: Decode<'c> + AssociatedOid>(
    certificate: &'c Certificate,
    test: fn(Extension) -> bool,
) -> bool {
    match certificate.tbs_certificate.get::<Extension>() {
        Ok(Some((_is_critical, extension))) => test(extension),
        Ok(None) => true,
        Err(_) => false,
    }
}

/// Whether the signer's key is of the algorithm's kind, and made the signature.
fn has_signed(
    signer: &Certificate,
    algorithm: &dyn SignatureVerificationAlgorithm,
    message: &[u8],
    signature: &[u8],
) -> bool {
    let key = &signer.tbs_certificate.subject_public_key_info;
    *algorithm.public_key_alg_id() == encoded(&key.algorithm)[..]
        && algorithm.verify_signature(key.subject_public_key.raw_bytes(), message, signature).is_ok()
}

/// An algorithm's identifier as rustls has it, which is without the outer tag. Empty bytes match no algorithm.
fn encoded(algorithm: &AlgorithmIdentifierOwned) -> Vec<u8> {
    let mut bytes = Vec::new();
    if algorithm.encode_value(&mut bytes).is_err() {
        bytes.clear();
    }
    bytes
}
