//! Verifies the server's certificate to the depth that `sslmode` asks for.
//!
//! rustls verifies first, and what it accepts is accepted. What it rejects gets a second look in these cases alone:
//!
//! - The chain is good, and only the name is wrong. That is enough for `verify-ca`. For `verify-full`, the host may be
//!   in the common name, which libpq reads and rustls does not.
//! - The certificate is of X.509 version 1, or is itself one of the authorities. rustls stops at those before it looks
//!   for an issuer, so [`OldCertificate`] checks the dates, the purpose, the issuer and the name.
//!
//! [`OldCertificate`] knows neither name constraints nor revocation lists. So it never decides trust with the former, and
//! never checks an issuer with the latter. Nor does it with the system's authorities.
//!
//! In every mode, the server must prove in the handshake that it has the certificate's key.

use std::sync::Arc;

use anyhow::Result;
use tokio_rustls::rustls::client::WebPkiServerVerifier;
use tokio_rustls::rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::{CertificateDer, CertificateRevocationListDer, ServerName, UnixTime};
use tokio_rustls::rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::old_certificates::{self, OldCertificate};
use crate::transport::net::provider;

/// Who chose the authorities.
#[derive(Clone, Copy)]
pub(super) enum AuthoritySource {
    System,
    User,
}

/// Whether the certificate must name the host.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NameCheck {
    Required,
    Skipped,
}

/// Which certificates are accepted.
#[derive(Debug)]
pub(super) struct CertificateTrust {
    /// rustls's own verifier.
    standard: Arc<WebPkiServerVerifier>,
    /// The authorities that the user gave. Only those may vouch for a certificate in an old style.
    private_authorities: Vec<CertificateDer<'static>>,
    has_revocation_lists: bool,
    checks_name: bool,
}

impl CertificateTrust {
    pub fn new(
        authorities: Vec<CertificateDer<'static>>,
        revocation_lists: Vec<CertificateRevocationListDer<'static>>,
        source: AuthoritySource,
        name_check: NameCheck,
    ) -> Result<Self> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(authorities.iter().cloned());
        let has_revocation_lists = !revocation_lists.is_empty();
        let standard = WebPkiServerVerifier::builder_with_provider(roots.into(), provider())
            .with_crls(revocation_lists)
            .enforce_revocation_expiration()
            .build()?;
        let private_authorities = match source {
            AuthoritySource::User => authorities,
            AuthoritySource::System => Vec::new(),
        };
        let checks_name = name_check == NameCheck::Required;
        Ok(Self { standard, private_authorities, has_revocation_lists, checks_name })
    }

    fn verify(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        now: UnixTime,
    ) -> Result<(), Error> {
        let Err(error) = self.standard.verify_server_cert(certificate, intermediates, name, &[], now) else {
            return Ok(());
        };
        // rustls looks at the name last, when the chain has been found good.
        let has_good_chain = is_name_error(&error);
        if has_good_chain && !self.checks_name {
            return Ok(());
        }
        if !self.allows_old_styles(intermediates) {
            return Err(error);
        }
        let Some(old) = OldCertificate::parse(certificate) else { return Err(error) };
        if !has_good_chain {
            if self.has_revocation_lists || !old.needs_own_check(&self.private_authorities) {
                return Err(error);
            }
            old.verify_issuer(&self.private_authorities, now)?;
        }
        if self.checks_name && !old.has_name(name) {
            return Err(if has_good_chain { error } else { CertificateError::NotValidForName.into() });
        }
        Ok(())
    }

    /// An authority's limits on names are enforced by rustls alone, so it must then have the last word.
    fn allows_old_styles(&self, intermediates: &[CertificateDer<'_>]) -> bool {
        !self.private_authorities.is_empty()
            && !self.private_authorities.iter().any(old_certificates::may_limit_names)
            && !intermediates.iter().any(old_certificates::may_limit_names)
    }
}

fn is_name_error(error: &Error) -> bool {
    let Error::InvalidCertificate(error) = error else { return false };
    matches!(error, CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. })
}

/// What rustls calls during a handshake.
#[derive(Debug)]
pub(super) struct Verifier {
    /// `None` accepts any certificate. That is for where a connection without TLS would do as well.
    trust: Option<CertificateTrust>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub fn new(trust: Option<CertificateTrust>) -> Self {
        Self { trust, algorithms: provider().signature_verification_algorithms }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if let Some(trust) = &self.trust {
            trust.verify(certificate, intermediates, name, now)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match OldCertificate::parse(certificate).filter(OldCertificate::is_version_1) {
            Some(old) => old.verify_tls12_signature(message, signature, &self.algorithms),
            None => crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match OldCertificate::parse(certificate).filter(OldCertificate::is_version_1) {
            Some(old) => old.verify_tls13_signature(message, signature, &self.algorithms),
            None => crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
