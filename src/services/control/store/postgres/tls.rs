//! Decides from `sslmode` and its companions whether to encrypt, whom to trust, and which certificate to show.
//!
//! It is stricter than libpq in three ways. `require` verifies the server. Beyond loopback so does `prefer`, which
//! would let anyone on the path turn TLS off. And beside a URL with a host, a variable cannot ask for less.

use std::fs;
use std::os::unix::fs::PermissionsExt as _;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use tokio_postgres::config::{SslMode, SslNegotiation};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_rustls::rustls::pki_types::CertificateRevocationListDer;
use tokio_rustls::rustls::pki_types::pem::PemObject as _;
use tokio_rustls::rustls::version::{TLS12, TLS13};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, SupportedProtocolVersion};

use super::Parameters;
use super::hosts::Host;
use super::parameters::in_home_folder;
use super::verifier::{AuthoritySource, CertificateTrust, NameCheck, Verifier};
use crate::transport::net::{authorities, client_identity, provider};

const MODES: [&str; 6] = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];
/// The bits of a file's mode that go beyond reading by its group.
const TOO_OPEN_FOR_A_KEY: u32 = 0o037;

/// The TLS settings, which are the same for all hosts.
pub(super) struct Tls {
    /// The ways to connect over TCP, in the order in which to try them.
    pub attempts: &'static [SslMode],
    pub negotiation: SslNegotiation,
    verification: Verification,
    /// The file of authorities. Without one, the system's are trusted.
    ca: Option<PathBuf>,
    revocation_file: Option<PathBuf>,
    revocation_folder: Option<PathBuf>,
    client_certificate: Option<LoadedClientCertificate>,
    versions: Vec<&'static SupportedProtocolVersion>,
    /// Whether the handshake names the host (SNI).
    sends_name: bool,
}

/// What is checked of the server's certificate.
#[derive(Clone, Copy)]
enum Verification {
    Nothing,
    Issuer,
    IssuerAndName,
}

/// The files with which the control plane proves who it is.
struct LoadedClientCertificate {
    certificate: PathBuf,
    key: PathBuf,
}

impl Tls {
    /// `ca_from_flag` is `--store-ca-cert`.
    pub fn new(parameters: &Parameters, ca_from_flag: Option<&Path>, hosts: &[Host]) -> Result<Self> {
        let ca = authority_file(parameters, ca_from_flag)?;
        let mode = effective_mode(parameters, hosts)?;
        let attempts: &[SslMode] = match mode {
            "disable" => &[SslMode::Disable],
            "allow" => &[SslMode::Disable, SslMode::Require],
            "prefer" => &[SslMode::Prefer, SslMode::Disable],
            _ => &[SslMode::Require],
        };
        let verification = verification(mode, parameters, hosts, ca.as_deref())?;

        let revocation_folder = parameters.path("sslcrldir");
        let mut revocation_file = parameters.path("sslcrl");
        if revocation_file.is_none() && revocation_folder.is_none() && ca.is_some() {
            revocation_file = default_file("root.crl");
        }
        Ok(Self {
            attempts,
            negotiation: negotiation(parameters, attempts)?,
            verification,
            ca,
            revocation_file,
            revocation_folder,
            client_certificate: client_certificate(parameters)?,
            versions: versions(parameters)?,
            sends_name: parameters.text("sslsni").is_none_or(|value| value.starts_with('1')),
        })
    }

    /// Reads the files for one attempt, so that renewed certificates are taken up.
    pub fn connector(&self, mode: SslMode) -> Result<MakeRustlsConnect> {
        let builder = ClientConfig::builder_with_provider(provider()).with_protocol_versions(&self.versions)?;
        if mode == SslMode::Disable {
            // The driver wants settings even when it will not use them.
            let unused = builder.with_root_certificates(RootCertStore::empty()).with_no_client_auth();
            return Ok(MakeRustlsConnect::new(unused));
        }
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(Verifier::new(self.trust()?)));
        let mut config = match &self.client_certificate {
            Some(LoadedClientCertificate { certificate, key }) => {
                builder.with_client_cert_resolver(client_identity(certificate, key)?)
            }
            None => builder.with_no_client_auth(),
        };
        config.enable_sni = self.sends_name;
        if self.negotiation == SslNegotiation::Direct {
            config.alpn_protocols = vec![b"postgresql".to_vec()];
        }
        Ok(MakeRustlsConnect::new(config))
    }

    fn trust(&self) -> Result<Option<CertificateTrust>> {
        let name_check = match self.verification {
            Verification::Nothing => return Ok(None),
            Verification::Issuer => NameCheck::Skipped,
            Verification::IssuerAndName => NameCheck::Required,
        };
        let source = if self.ca.is_some() { AuthoritySource::User } else { AuthoritySource::System };
        let trust =
            CertificateTrust::new(authorities(self.ca.as_deref())?, self.revocation_lists()?, source, name_check);
        trust.context("cannot use the certificate authorities or their revocation lists").map(Some)
    }

    fn revocation_lists(&self) -> Result<Vec<CertificateRevocationListDer<'static>>> {
        let mut lists = Vec::new();
        if let Some(path) = &self.revocation_file {
            lists = revocation_lists_in(path)?;
            ensure!(!lists.is_empty(), "`{}` holds no PEM revocation list", path.display());
        }
        if let Some(folder) = &self.revocation_folder {
            for entry in fs::read_dir(folder).with_context(|| format!("cannot read `{}`", folder.display()))? {
                let path = entry?.path();
                if path.is_file() {
                    lists.extend(revocation_lists_in(&path)?);
                }
            }
            ensure!(!lists.is_empty(), "`{}` holds no PEM revocation list", folder.display());
        }
        Ok(lists)
    }

    /// Says what to change, where `psql` may well connect with the same string.
    pub fn with_advice(&self, error: anyhow::Error) -> anyhow::Error {
        // The driver's errors have no kinds to match on.
        let text = format!("{error:#}");
        let advice = if text.contains("does not support TLS") {
            "only `sslmode=disable` in the connection string does without"
        } else if text.contains("not valid for name") || text.contains("NotValidForName") {
            "`sslmode=verify-ca` in the connection string does not check the name"
        } else if text.contains("invalid peer certificate") && self.ca.is_none() {
            "the server is always verified; give its authority in `sslrootcert`"
        } else {
            return error;
        };
        anyhow!("{text} ({advice})")
    }
}

/// The `sslmode` that applies to all the hosts.
fn effective_mode(parameters: &Parameters, hosts: &[Host]) -> Result<&'static str> {
    let asked = parameters.choice("sslmode", &MODES)?;
    let setting = parameters.describe("sslmode");
    // `sslmode=disable` in the string wins over `PGSSLROOTCERT=system`, which may be set for other programs.
    let is_overruled = asked == Some("disable")
        && !parameters.is_from_variable("sslmode")
        && parameters.is_from_variable("sslrootcert");
    if parameters.text("sslrootcert") == Some("system") && !is_overruled {
        let is_full = matches!(asked, None | Some("require" | "verify-full"));
        ensure!(is_full, "{setting} is too weak for `sslrootcert=system`; use verify-full");
        return Ok("verify-full");
    }
    let mode = asked.unwrap_or("prefer");
    if hosts.iter().all(Host::is_local) {
        return Ok(mode);
    }
    match mode {
        "disable" | "allow" | "verify-ca" if parameters.is_url_with_host && parameters.is_from_variable("sslmode") => {
            tracing::warn!("{setting} is ignored: a URL with a host must itself ask for less than verify-full");
            Ok("verify-full")
        }
        "prefer" => Ok("verify-full"),
        _ => Ok(mode),
    }
}

fn verification(mode: &str, parameters: &Parameters, hosts: &[Host], ca: Option<&Path>) -> Result<Verification> {
    // On loopback, a variable's `require` only adds encryption to what would work without it.
    let only_adds_encryption = parameters.is_from_variable("sslmode") && hosts.iter().all(Host::is_local);
    Ok(match mode {
        "verify-full" => Verification::IssuerAndName,
        "require" if !only_adds_encryption => Verification::IssuerAndName,
        _ if ca.is_some() => Verification::Issuer,
        // Anyone can have a certificate from one of the system's authorities.
        "verify-ca" if hosts.iter().any(|host| host.socket_folder().is_none()) => {
            bail!("`sslmode=verify-ca` needs `sslrootcert`, ~/.postgresql/root.crt or --store-ca-cert")
        }
        _ => Verification::Nothing,
    })
}

/// The file of authorities, or `None` for the system's.
fn authority_file(parameters: &Parameters, from_flag: Option<&Path>) -> Result<Option<PathBuf>> {
    if let Some(path) = from_flag {
        // A wrong flag is reported even if no connection needs it.
        authorities(from_flag)?;
        if parameters.path("sslrootcert").is_some_and(|other| other != path) {
            tracing::warn!("{} is ignored, since --store-ca-cert is given", parameters.describe("sslrootcert"));
        }
        return Ok(Some(path.into()));
    }
    Ok(match parameters.text("sslrootcert") {
        Some("system") => None,
        Some(path) => Some(path.into()),
        None => default_file("root.crt"),
    })
}

fn client_certificate(parameters: &Parameters) -> Result<Option<LoadedClientCertificate>> {
    match parameters.choice("sslcertmode", &["disable", "allow", "require"])? {
        Some("disable") => return Ok(None),
        Some("require") => bail!("{} is not supported with `require`", parameters.describe("sslcertmode")),
        _ => {}
    }
    let Some(certificate) = parameters.path("sslcert").or_else(|| default_file("postgresql.crt")) else {
        return Ok(None);
    };
    if matches!(certificate.try_exists(), Ok(false)) {
        tracing::warn!("no client certificate is shown, since `{}` does not exist", certificate.display());
        return Ok(None);
    }
    let key = parameters.path("sslkey").or_else(|| in_home_folder(".postgresql/postgresql.key"));
    let key = key.context("the client certificate needs `sslkey`")?;
    // libpq refuses such a key, but this is how Kubernetes mounts a secret unless told otherwise.
    if fs::metadata(&key).is_ok_and(|metadata| metadata.permissions().mode() & TOO_OPEN_FOR_A_KEY != 0) {
        tracing::warn!("others have access to the key `{}`; its mode should be 0640 or less", key.display());
    }
    Ok(Some(LoadedClientCertificate { certificate, key }))
}

fn negotiation(parameters: &Parameters, attempts: &[SslMode]) -> Result<SslNegotiation> {
    if parameters.choice("sslnegotiation", &["postgres", "direct"])? != Some("direct") {
        return Ok(SslNegotiation::Postgres);
    }
    let setting = parameters.describe("sslnegotiation");
    ensure!(attempts == [SslMode::Require], "{setting} is `direct`, which needs `sslmode=require` or stricter");
    Ok(SslNegotiation::Direct)
}

fn versions(parameters: &Parameters) -> Result<Vec<&'static SupportedProtocolVersion>> {
    let lowest = minor_version(parameters, "ssl_min_protocol_version")?.unwrap_or(2);
    let highest = minor_version(parameters, "ssl_max_protocol_version")?.unwrap_or(3);
    let mut versions = Vec::new();
    for (minor, version) in [(3, &TLS13), (2, &TLS12)] {
        if (lowest..=highest).contains(&minor) {
            versions.push(version);
        }
    }
    ensure!(!versions.is_empty(), "{} leaves neither TLS 1.2 nor 1.3", parameters.describe("ssl_max_protocol_version"));
    Ok(versions)
}

/// The `2` of `TLSv1.2`.
fn minor_version(parameters: &Parameters, keyword: &str) -> Result<Option<usize>> {
    let names = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];
    let Some(text) = parameters.text(keyword) else { return Ok(None) };
    let minor = names.iter().position(|name| name.eq_ignore_ascii_case(text));
    minor.with_context(|| format!("{} is not one of {}", parameters.describe(keyword), names.join(", "))).map(Some)
}

/// A file in `~/.postgresql`, if it is there.
fn default_file(name: &str) -> Option<PathBuf> {
    Some(in_home_folder(".postgresql")?.join(name)).filter(|path| path.exists())
}

fn revocation_lists_in(path: &Path) -> Result<Vec<CertificateRevocationListDer<'static>>> {
    let content = fs::read(path).with_context(|| format!("cannot read `{}`", path.display()))?;
    let lists: Result<_, _> = CertificateRevocationListDer::pem_slice_iter(&content).collect();
    lists.with_context(|| format!("`{}` is not PEM", path.display()))
}
