//! TLS settings from PEM files. A server's follow their files when certificates are renewed.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context as _, Result, ensure};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject as _;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio_rustls::rustls::{ClientConfig, InconsistentKeys, RootCertStore, ServerConfig, crypto};

pub(crate) struct ServerTls {
    files: Files,
    /// The files' contents when last read, and the last settings that were good.
    state: Mutex<(Vec<Vec<u8>>, TlsAcceptor)>,
}

struct Files {
    certificate: PathBuf,
    key: PathBuf,
    client_ca: Option<PathBuf>,
}

impl ServerTls {
    /// With `client_ca`, a client must show a certificate that it signed.
    pub fn load(certificate: &Path, key: &Path, client_ca: Option<&Path>) -> Result<Self> {
        let files = Files { certificate: certificate.into(), key: key.into(), client_ca: client_ca.map(Into::into) };
        let contents = files.read()?;
        let acceptor = files.acceptor(&contents)?;
        Ok(Self { files, state: Mutex::new((contents, acceptor)) })
    }

    /// The settings for a new connection. Reading the files costs less than the handshake does.
    pub(super) fn acceptor(&self) -> TlsAcceptor {
        let contents = self.files.read();
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(contents) = contents.ok().filter(|contents| *contents != state.0) {
            match self.files.acceptor(&contents) {
                Ok(acceptor) => {
                    tracing::info!("TLS certificate reloaded");
                    state.1 = acceptor;
                }
                Err(error) => tracing::warn!("keeping the last good TLS certificate: {error:#}"),
            }
            state.0 = contents;
        }
        state.1.clone()
    }
}

impl Files {
    fn read(&self) -> Result<Vec<Vec<u8>>> {
        [&self.certificate, &self.key].into_iter().chain(&self.client_ca).map(|path| read(path)).collect()
    }

    fn acceptor(&self, contents: &[Vec<u8>]) -> Result<TlsAcceptor> {
        let provider = provider();
        let verifier = match (&self.client_ca, contents.get(2)) {
            (Some(path), Some(pem)) => {
                let mut roots = RootCertStore::empty();
                roots.add_parsable_certificates(certificates(path, pem)?);
                let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone()).build();
                verifier.with_context(|| format!("cannot use `{}` as a certificate authority", path.display()))?
            }
            _ => WebPkiClientVerifier::no_client_auth(),
        };
        let chain = certificates(&self.certificate, &contents[0])?;
        let key = PrivateKeyDer::from_pem_slice(&contents[1])
            .with_context(|| format!("`{}` holds no PEM private key", self.key.display()))?;
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain, key)
            .with_context(|| format!("cannot use `{}` with `{}`", self.certificate.display(), self.key.display()))?;
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Ok(Arc::new(config).into())
    }
}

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
        Some(path) => certificates(path, &read(path)?),
        None => Ok(rustls_native_certs::load_native_certs().certs),
    }
}

/// A certificate and key for a client to show.
pub(crate) fn client_identity(certificate: &Path, key: &Path) -> Result<Arc<SingleCertAndKey>> {
    let chain = certificates(certificate, &read(certificate)?)?;
    let signer = provider().key_provider.load_private_key(private_key(key)?);
    let signer = signer.with_context(|| format!("cannot use the key in `{}`", key.display()))?;
    let identity = CertifiedKey::new(chain, signer);
    // rustls cannot parse a version 1 certificate, as `openssl x509 -req` makes. The server judges those.
    let is_mismatch = identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into());
    ensure!(!is_mismatch, "`{}` is not the key of `{}`", key.display(), certificate.display());
    Ok(Arc::new(identity.into()))
}

/// A private key in PEM or DER.
fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let content = read(path)?;
    let text = String::from_utf8_lossy(&content);
    let is_encrypted = text.contains("BEGIN ENCRYPTED") || text.contains(",ENCRYPTED");
    ensure!(!is_encrypted, "`{}` is an encrypted key, which is not supported; use `openssl pkey`", path.display());
    if let Ok(key) = PrivateKeyDer::from_pem_slice(&content) {
        return Ok(key);
    }
    PrivateKeyDer::try_from(content).ok().with_context(|| format!("`{}` holds no private key", path.display()))
}

/// A PEM file. A certificate may also stand in place of its path, as when a variable holds it.
pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    let given = path.as_os_str().as_encoded_bytes();
    // Any other error would quote the path.
    ensure!(
        !path.to_string_lossy().contains("PRIVATE KEY-----"),
        "a private key was given in place of the path of its file"
    );
    if given.starts_with(b"-----BEGIN CERTIFICATE-----") {
        return Ok(given.into());
    }
    fs::read(path).with_context(|| format!("cannot read `{}`", path.display()))
}

fn certificates(path: &Path, pem: &[u8]) -> Result<Vec<CertificateDer<'static>>> {
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(pem).collect::<Result<_, _>>().unwrap_or_default();
    ensure!(!certificates.is_empty(), "`{}` holds no PEM certificate", path.display());
    Ok(certificates)
}
