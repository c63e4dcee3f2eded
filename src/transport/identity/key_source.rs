//! Fetches an issuer's key set: from a file, from a URL, or by OpenID Connect discovery.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, ensure};
use hyper::Uri;
use serde_json::Value;

use super::jwks::{self, ParsedKeys};
use crate::base::text::Quoted;
use crate::transport::net::{Fetcher, is_private};

const FETCH_TIME: Duration = Duration::from_secs(10);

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
    // The text may hold a password.
    let url: Uri = text.parse().map_err(|_| anyhow!("the place of the key set is not a URL"))?;
    let is_http = matches!(url.scheme_str(), Some("https" | "http"));
    ensure!(is_http && is_private(&url), "a key set's URL must use https, unless it is on loopback");
    Ok(url)
}

impl KeySource {
    /// Fails if a file that it needs is bad. Unlike a server that is down, that will not mend itself.
    pub async fn check_files(&self) -> Result<()> {
        match self.location {
            KeyLocation::File(_) => self.load().await.map(drop),
            _ if self.ca.is_some() => self.fetcher().await.map(drop),
            _ => Ok(()),
        }
    }

    pub async fn load(&self) -> Result<ParsedKeys> {
        let url = match &self.location {
            KeyLocation::File(path) => {
                let read = async { jwks::parse(&tokio::fs::read(path).await?) };
                return read.await.with_context(|| format!("cannot load the key set `{}`", path.display()));
            }
            KeyLocation::Url(url) | KeyLocation::Discovery { url, .. } => url,
        };
        let fetcher = self.fetcher().await?;
        let mut url = url.clone();
        if let KeyLocation::Discovery { issuers, .. } = &self.location {
            let found = discover(&fetcher, &url, issuers).await;
            url = found.with_context(|| format!("cannot discover the key set at `{}`", shown(&url)))?;
        }
        let fetch = async { jwks::parse(&fetcher.get(&url, self.token().await?.as_deref()).await?) };
        fetch.await.with_context(|| format!("cannot load the key set `{}`", shown(&url)))
    }

    /// It is made anew for each load, so a renewed authority counts and no connection is kept idle.
    async fn fetcher(&self) -> Result<Fetcher> {
        let ca = self.ca.clone();
        tokio::task::spawn_blocking(move || Fetcher::new(ca.as_deref(), FETCH_TIME)).await?
    }

    async fn token(&self) -> Result<Option<String>> {
        let Some(path) = &self.token_file else { return Ok(None) };
        let token =
            tokio::fs::read_to_string(path).await.with_context(|| format!("cannot read `{}`", path.display()))?;
        Ok(Some(token.trim().into()))
    }
}

/// The key set's URL.
async fn discover(fetcher: &Fetcher, url: &Uri, issuers: &[String]) -> Result<Uri> {
    let document: Value = serde_json::from_slice(&fetcher.get(url, None).await?).context("it is not JSON")?;
    let issuer = document["issuer"].as_str().context("it has no `issuer`")?;
    ensure!(issuers.iter().any(|own| own == issuer), "it is for the issuer {}", Quoted(issuer));
    let keys = private_url(document["jwks_uri"].as_str().context("it has no `jwks_uri`")?)?;
    ensure!(keys.scheme_str() == Some("https") || url.scheme_str() == Some("http"), "its `jwks_uri` is plain http");
    Ok(keys)
}

/// A URL without its user or query, which may hold a secret.
fn shown(url: &Uri) -> String {
    let authority = url.authority().map_or("", |authority| authority.as_str());
    let host = authority.rsplit('@').next().unwrap_or_default();
    format!("{}://{host}{}", url.scheme_str().unwrap_or_default(), url.path())
}
