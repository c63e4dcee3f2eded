//! Fetches an issuer's key set: from a file, from a URL, or by OpenID Connect discovery.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, ensure};
use hyper::Uri;
use hyper::http::uri::Authority;
use serde_json::Value;

use super::jwks::{self, ParsedKeys};
use crate::base::text::Quoted;
use crate::transport::net::{Fetcher, is_private};

const FETCH_TIMEOUT: Duration = Duration::from_secs(10);

/// Where an issuer's keys are, and what it takes to fetch them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct KeySource {
    pub location: KeyLocation,
    /// The authority to trust in place of the system's.
    pub ca: Option<PathBuf>,
    /// A bearer token for a key set's URL, as a Kubernetes API server wants.
    pub token_file: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum KeyLocation {
    File(PathBuf),
    Url(Uri),
    /// A discovery document, which has to be that of one of these issuers.
    Discovery {
        url: Uri,
        issuers: Vec<String>,
    },
}

impl KeyLocation {
    /// A file or a URL.
    pub fn parse(location: &str) -> Result<Self> {
        if location.contains("://") { private_url(location).map(Self::Url) } else { Ok(Self::File(location.into())) }
    }
}

/// A URL whose answers nobody on the way can change.
pub(super) fn private_url(text: &str) -> Result<Uri> {
    // The error does not quote the text, which may hold a password.
    let url: Uri = text.parse().map_err(|_| anyhow!("the place of the key set is not a URL"))?;
    let is_http = matches!(url.scheme_str(), Some("https" | "http"));
    ensure!(is_http && is_private(&url), "a key set's URL must use https, unless it is on loopback");
    Ok(url)
}

impl KeySource {
    /// Fails if a file that it needs is bad. Unlike a server that is down, that will not mend itself.
    pub async fn check_files(&self) -> Result<()> {
        if let KeyLocation::File(_) = self.location {
            self.load().await?;
        } else if self.ca.is_some() {
            self.fetcher().await?;
        }
        Ok(())
    }

    pub async fn load(&self) -> Result<ParsedKeys> {
        match &self.location {
            KeyLocation::File(path) => {
                read_keys(path).await.with_context(|| format!("cannot load the key set `{}`", path.display()))
            }
            KeyLocation::Url(url) => self.load_url(&self.fetcher().await?, url).await,
            KeyLocation::Discovery { url, issuers } => {
                let fetcher = self.fetcher().await?;
                let found = discover(&fetcher, url, issuers).await;
                let keys_url = found.with_context(|| format!("cannot discover the key set at `{}`", redacted(url)))?;
                self.load_url(&fetcher, &keys_url).await
            }
        }
    }

    async fn load_url(&self, fetcher: &Fetcher, url: &Uri) -> Result<ParsedKeys> {
        self.fetch_keys(fetcher, url).await.with_context(|| format!("cannot load the key set `{}`", redacted(url)))
    }

    async fn fetch_keys(&self, fetcher: &Fetcher, url: &Uri) -> Result<ParsedKeys> {
        let token = self.bearer_token().await?;
        let document = fetcher.get(url, token.as_deref()).await?;
        jwks::parse(&document)
    }

    /// It is made anew for each load, so a renewed authority counts and no connection is kept idle.
    async fn fetcher(&self) -> Result<Fetcher> {
        let ca = self.ca.clone();
        tokio::task::spawn_blocking(move || Fetcher::new(ca.as_deref(), FETCH_TIMEOUT)).await?
    }

    async fn bearer_token(&self) -> Result<Option<String>> {
        let Some(path) = &self.token_file else { return Ok(None) };
        let token =
            tokio::fs::read_to_string(path).await.with_context(|| format!("cannot read `{}`", path.display()))?;
        Ok(Some(token.trim().into()))
    }
}

async fn read_keys(path: &Path) -> Result<ParsedKeys> {
    jwks::parse(&tokio::fs::read(path).await?)
}

/// The key set's URL, from the discovery document at `url`.
async fn discover(fetcher: &Fetcher, url: &Uri, issuers: &[String]) -> Result<Uri> {
    let body = fetcher.get(url, None).await?;
    let document: Value = serde_json::from_slice(&body).context("it is not JSON")?;
    let issuer = document["issuer"].as_str().context("it has no `issuer`")?;
    ensure!(issuers.iter().any(|own| own == issuer), "it is for the issuer {}", Quoted(issuer));
    let jwks_uri = document["jwks_uri"].as_str().context("it has no `jwks_uri`")?;
    let keys_url = private_url(jwks_uri)?;
    // Plain http is on loopback, and only a document that came that way may point there.
    ensure!(keys_url.scheme_str() == Some("https") || url.scheme_str() == Some("http"), "its `jwks_uri` is plain http");
    Ok(keys_url)
}

/// A URL without its user or query, which may hold a secret.
fn redacted(url: &Uri) -> String {
    let authority = url.authority().map(Authority::as_str).unwrap_or_default();
    let host = authority.rsplit('@').next().unwrap_or_default();
    format!("{}://{host}{}", url.scheme_str().unwrap_or_default(), url.path())
}
