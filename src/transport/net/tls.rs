//! TLS settings from PEM files. A server's follow their files when certificates are renewed.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context as _, Result, ensure};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject as _;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::server::danger::ClientCertVerifier;
use tokio_rustls::rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio_rustls::rustls::{ClientConfig, InconsistentKeys, RootCertStore, ServerConfig, crypto};

/// A server's TLS settings, which are built again whenever their files change.
pub(crate) struct ServerTls {
    files: TlsFiles,
    current: Mutex<Current>,
}

/// A server's PEM files.
#[derive(Clone)]
pub(crate) struct TlsFiles {
    pub certificate: PathBuf,
    pub key: PathBuf,
    /// With this, every client must show a certificate that it signed.
    pub client_ca: Option<PathBuf>,
}

/// What the [`TlsFiles`] held at one time.
#[derive(PartialEq, Eq)]
struct Contents {
    certificate: Vec<u8>,
    key: Vec<u8>,
    client_ca: Option<Vec<u8>>,
}

struct Current {
    /// The contents when last read, even if they were bad, so that each change is tried and logged once.
    last_read: Contents,
    /// From the last contents that were good.
    acceptor: TlsAcceptor,
}

impl ServerTls {
    pub fn load(files: TlsFiles) -> Result<Self> {
        let contents = files.read()?;
        let acceptor = files.build_acceptor(&contents)?;
        Ok(Self { files, current: Mutex::new(Current { last_read: contents, acceptor }) })
    }

    /// The settings for a new connection. Reading the files costs less than the handshake does.
    pub(super) fn acceptor(&self) -> TlsAcceptor {
        let contents = self.files.read();
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        if let Ok(contents) = contents
            && contents != current.last_read
        {
            match self.files.build_acceptor(&contents) {
                Ok(acceptor) => {
                    tracing::info!("TLS certificate reloaded");
                    current.acceptor = acceptor;
                }
                Err(error) => tracing::warn!("keeping the last good TLS certificate: {error:#}"),
            }
            current.last_read = contents;
        }
        current.acceptor.clone()
    }
}

impl TlsFiles {
    fn read(&self) -> Result<Contents> {
        Ok(Contents {
            certificate: read_pem(&self.certificate)?,
            key: read_pem(&self.key)?,
            client_ca: self.client_ca.as_deref().map(read_pem).transpose()?,
        })
    }

    fn build_acceptor(&self, contents: &Contents) -> Result<TlsAcceptor> {
        let verifier = match (&self.client_ca, &contents.client_ca) {
            (Some(path), Some(pem)) => client_verifier(path, pem)?,
            _ => WebPkiClientVerifier::no_client_auth(),
        };
        let chain = parse_certificates(&self.certificate, &contents.certificate)?;
        let key = PrivateKeyDer::from_pem_slice(&contents.key)
            .with_context(|| format!("`{}` holds no PEM private key", self.key.display()))?;
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain, key)
            .with_context(|| format!("cannot use `{}` with `{}`", self.certificate.display(), self.key.display()))?;
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Ok(Arc::new(config).into())
    }
}

/// Requires of each client a certificate that an authority in `pem` signed.
fn client_verifier(path: &Path, pem: &[u8]) -> Result<Arc<dyn ClientCertVerifier>> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(parse_certificates(path, pem)?);
    let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider()).build();
    verifier.with_context(|| format!("cannot use `{}` as a certificate authority", path.display()))
}

/// The cryptography for all TLS in the process.
#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but is far smaller and quicker to build")]
pub(crate) fn provider() -> Arc<crypto::CryptoProvider> {
    Arc::new(crypto::ring::default_provider())
}

/// A client's settings that trust `ca`, or else the system's authorities.
pub(crate) fn client_config(ca: Option<&Path>) -> Result<ClientConfig> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authorities(ca)?);
    Ok(ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth())
}

/// The certificates in `ca`, or else the system's authorities.
pub(crate) fn authorities(ca: Option<&Path>) -> Result<Vec<CertificateDer<'static>>> {
    match ca {
        Some(path) => read_certificates(path),
        None => Ok(rustls_native_certs::load_native_certs().certs),
    }
}

/// A certificate and key for a client to show.
pub(crate) fn client_identity(certificate: &Path, key: &Path) -> Result<Arc<SingleCertAndKey>> {
    let chain = read_certificates(certificate)?;
    let signer = provider().key_provider.load_private_key(read_private_key(key)?);
    let signer = signer.with_context(|| format!("cannot use the key in `{}`", key.display()))?;
    let identity = CertifiedKey::new(chain, signer);
    // rustls cannot parse a version 1 certificate, as `openssl x509 -req` makes. The server judges those.
    let is_mismatch = identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into());
    ensure!(!is_mismatch, "`{}` is not the key of `{}`", key.display(), certificate.display());
    Ok(Arc::new(identity.into()))
}

/// A private key in PEM or DER.
fn read_private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let content = read_pem(path)?;
    let text = String::from_utf8_lossy(&content);
    let is_encrypted = text.contains("BEGIN ENCRYPTED") || text.contains(",ENCRYPTED");
    ensure!(!is_encrypted, "`{}` is an encrypted key, which is not supported; use `openssl pkey`", path.display());
    if let Ok(key) = PrivateKeyDer::from_pem_slice(&content) {
        return Ok(key);
    }
    PrivateKeyDer::try_from(content).ok().with_context(|| format!("`{}` holds no private key", path.display()))
}

/// A PEM file. A certificate may also stand in place of its path, as when a variable holds it.
pub(super) fn read_pem(path: &Path) -> Result<Vec<u8>> {
    // The error for a missing file quotes the path, and so would print the key.
    ensure!(
        !path.to_string_lossy().contains("PRIVATE KEY-----"),
        "a private key was given in place of the path of its file"
    );
    let given = path.as_os_str().as_encoded_bytes();
    if given.starts_with(b"-----BEGIN CERTIFICATE-----") {
        return Ok(given.into());
    }
    fs::read(path).with_context(|| format!("cannot read `{}`", path.display()))
}

fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    parse_certificates(path, &read_pem(path)?)
}

/// One malformed certificate spoils the file. `path` is only for the error.
fn parse_certificates(path: &Path, pem: &[u8]) -> Result<Vec<CertificateDer<'static>>> {
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(pem).collect::<Result<_, _>>().unwrap_or_default();
    ensure!(!certificates.is_empty(), "`{}` holds no PEM certificate", path.display());
    Ok(certificates)
}
