//! A JSON Web Key Set from a file or URL, kept current as keys rotate.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use arc_swap::{ArcSwap, Guard};
use hyper::Uri;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Header};
use serde_json::Value;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use crate::net::{Fetcher, is_private};

/// Bad tokens set off a refresh at most this often.
const LEAST_GAP: Duration = Duration::from_secs(5);

pub(super) struct Key {
    id: Option<String>,
    algorithm: Option<Value>,
    pub decoding: DecodingKey,
}

impl Key {
    pub fn fits(&self, header: &Header) -> bool {
        (header.kid.is_none() || self.id.is_none() || self.id == header.kid)
            && self.algorithm.as_ref().is_none_or(|own| serde_json::to_value(header.alg).is_ok_and(|used| used == *own))
    }
}

#[derive(Default)]
pub(crate) struct KeySet {
    keys: ArcSwap<Vec<Key>>,
    wanted: Notify,
}

enum Origin {
    File(PathBuf),
    Url(Uri, Box<Fetcher>),
}

impl KeySet {
    /// Loads the keys, and goes on doing so. A bad file is an error. A URL may be down for now.
    pub async fn follow(location: &str, ca: Option<&Path>, every: Duration) -> Result<Arc<Self>> {
        let origin = if location.contains("://") {
            let url = location.parse().with_context(|| format!("`{location}` is not a URL"))?;
            ensure!(is_private(&url), "a key set's URL must use https, unless it is on loopback");
            Origin::Url(url, Fetcher::new(ca, Duration::from_secs(10))?.into())
        } else {
            Origin::File(location.into())
        };
        let set = Arc::new(Self::default());
        let mut outcome = set.load(&origin).await;
        if matches!(origin, Origin::File(_)) {
            outcome = Ok(outcome.with_context(|| format!("cannot load the key set `{location}`"))?);
        }
        let shared = set.clone();
        tokio::spawn(async move {
            loop {
                let pause = outcome
                    .inspect_err(|error| tracing::warn!("cannot load the key set; keeping the last one: {error:#}"));
                sleep(LEAST_GAP.min(every)).await;
                // Either the time is up or a token asked for this.
                let _ = timeout(
                    pause.map_or(Duration::ZERO, |()| every.saturating_sub(LEAST_GAP)),
                    shared.wanted.notified(),
                )
                .await;
                outcome = shared.load(&origin).await;
            }
        });
        Ok(set)
    }

    async fn load(&self, origin: &Origin) -> Result<()> {
        let bytes = match origin {
            Origin::File(path) => tokio::fs::read(path).await?.into(),
            Origin::Url(url, fetcher) => fetcher.get(url).await?,
        };
        let set: Value = serde_json::from_slice(&bytes)?;
        // A set may also hold keys of other kinds, or for encryption.
        let keys = set["keys"].as_array().context("it has no list `keys`")?.iter().filter_map(|key| {
            let decoding = DecodingKey::from_jwk(&serde_json::from_value(key.clone()).ok()?).ok()?;
            let signs =
                key.get("use").is_none_or(|purpose| purpose == "sig") && decoding.family() != AlgorithmFamily::Hmac;
            signs.then(|| Key { id: key["kid"].as_str().map(Into::into), algorithm: key.get("alg").cloned(), decoding })
        });
        let keys: Vec<_> = keys.collect();
        if keys.is_empty() {
            tracing::warn!("the key set has no public signing key, so every token is refused");
        }
        self.keys.store(keys.into());
        Ok(())
    }

    pub(super) fn current(&self) -> Guard<Arc<Vec<Key>>> {
        self.keys.load()
    }

    pub(super) fn refresh_soon(&self) {
        self.wanted.notify_one();
    }
}
