//! Identifies the caller of a request, by settings that may be replaced at any time.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use arc_swap::{ArcSwap, ArcSwapOption, Guard};
use tokio::sync::watch;

use super::credentials::{as_utf8, only_header};
use super::trust::Trust;
use super::{Credentials, Identity, IdentityHealth, IdentitySource, Settings, Unidentified, groups};
use crate::base::names::SubjectKind;

/// How long a start or a reload waits for new keys, so that a quick server's tokens meet no gap.
const FIRST_LOAD_TIMEOUT: Duration = Duration::from_secs(2);

/// Holds the settings and keys in force. Reading them takes no lock.
pub(crate) struct Authenticator {
    /// In the order in which they are tried.
    pub sources: Vec<IdentitySource>,
    trust: ArcSwap<Trust>,
    key_refresh: Duration,
    /// Why the newest file of issuers is not the one in force.
    file_error: ArcSwapOption<String>,
    /// Notified whenever [`Self::health`] may have changed.
    changes: watch::Sender<()>,
}

impl Authenticator {
    /// Starts loading keys. A bad file is an error, while a server may be down for now.
    pub async fn start(sources: Vec<IdentitySource>, settings: Settings, key_refresh: Duration) -> Result<Arc<Self>> {
        let changes = watch::Sender::new(());
        check_settings(&settings, &sources, None).await?;
        let trust = Trust::new(settings, &sources, None, key_refresh, &changes);
        wait_for_keys(&trust, &changes).await;
        Ok(Arc::new(Self {
            sources,
            trust: ArcSwap::from_pointee(trust),
            key_refresh,
            file_error: ArcSwapOption::empty(),
            changes,
        }))
    }

    pub(super) fn trust(&self) -> Guard<Arc<Trust>> {
        self.trust.load()
    }

    /// Puts new settings in force, unless they would not have let it start.
    pub(super) async fn replace(&self, settings: Settings) -> Result<()> {
        let previous = self.trust.load_full();
        // The listener may have been allowed beyond loopback only because it requires a token.
        let stops_requiring_token = self.requires_api_token() && settings.api_callers.is_none();
        ensure!(!stops_requiring_token, "removing `authzen` would let anyone call, so it takes a restart");
        check_settings(&settings, &self.sources, Some(&previous)).await?;
        let trust = Trust::new(settings, &self.sources, Some(&previous), self.key_refresh, &self.changes);
        wait_for_keys(&trust, &self.changes).await;
        self.trust.store(trust.into());
        self.set_file_error(None);
        Ok(())
    }

    pub(super) fn set_file_error(&self, error: Option<String>) {
        self.file_error.store(error.map(Arc::new));
        self.changes.send_replace(());
    }

    pub fn reload_keys(&self) {
        for key_set in self.trust().key_sets() {
            key_set.refresh_now();
        }
    }

    pub fn health(&self) -> IdentityHealth {
        IdentityHealth {
            last_error: self.file_error.load().as_deref().cloned(),
            issuers: self.trust().issuers_health(),
        }
    }

    pub fn changes(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }

    /// Whether the sidecar's HTTP listener wants a token.
    pub fn requires_api_token(&self) -> bool {
        self.trust().settings.api_callers.is_some()
    }

    /// Whether some issuer's tokens may give this fact.
    pub fn is_given_by_claim(&self, fact: &str) -> bool {
        self.trust().settings.mappings().flat_map(|mapping| &mapping.facts).any(|claim| claim.fact == fact)
    }

    /// The names of all such facts, sorted.
    pub fn facts_from_claims(&self) -> BTreeSet<String> {
        self.trust().settings.mappings().flat_map(|mapping| &mapping.facts).map(|claim| claim.fact.clone()).collect()
    }

    /// Whether any credential can assert groups.
    pub fn reads_groups(&self) -> bool {
        let settings = &self.trust().settings;
        settings.header_groups.is_some() || settings.mappings().any(|mapping| !mapping.groups.is_empty())
    }

    /// The first source for which the request has a credential decides, even if that one is bad.
    pub fn identify(&self, request: &impl Credentials) -> Result<Identity, Unidentified> {
        let trust = self.trust();
        for source in &self.sources {
            let identity = match source {
                IdentitySource::Header(name) => from_header(&trust.settings, request, name.as_str())?,
                IdentitySource::Jwt => from_jwt(&trust, request)?,
                IdentitySource::JwtMetadata(key) => from_metadata(&trust, request, key)?,
                IdentitySource::Mtls => from_peer(request)?,
            };
            if let Some(identity) = identity {
                return Ok(identity);
            }
        }
        Err(Unidentified::NoCredential("the request has no identity"))
    }
}

/// Fails if the settings do not fit the sources, or if they bring a file of keys or authorities that is bad.
async fn check_settings(settings: &Settings, sources: &[IdentitySource], previous: Option<&Trust>) -> Result<()> {
    settings.check_used_by(sources)?;
    if !settings.needs_keys(sources) {
        return Ok(());
    }
    if settings.issuers.is_empty() {
        tracing::warn!("no issuer is trusted, so every token is refused");
    }
    for issuer in &settings.issuers {
        let is_loaded = previous.is_some_and(|previous| previous.key_set_from(&issuer.keys).is_some());
        if !is_loaded {
            issuer.keys.check_files().await?;
        }
    }
    Ok(())
}

async fn wait_for_keys(trust: &Trust, changes: &watch::Sender<()>) {
    let mut changes = changes.subscribe();
    let all_tried = changes.wait_for(|()| trust.key_sets().iter().all(|key_set| key_set.state().was_tried()));
    // A slow server's keys come later, and its tokens get a 503 until then.
    let _ = tokio::time::timeout(FIRST_LOAD_TIMEOUT, all_tried).await;
}

fn from_header(settings: &Settings, request: &impl Credentials, name: &str) -> Result<Option<Identity>, Unidentified> {
    if !request.is_from_proxy() {
        return Ok(None);
    }
    let Some(id) = only_header(request, name)? else { return Ok(None) };
    let mut identity = Identity::new(SubjectKind::User, id).map_err(Unidentified::NoCredential)?;
    if let Some(list) = &settings.header_groups {
        for value in request.header(list.header.as_str()) {
            identity.groups.extend(groups::split(as_utf8(value)?, &list.separator).map(String::from));
        }
        // A proxy joins the values of a repeated header with commas, whatever the separator is.
        for joined in identity.groups.iter().filter(|name| name.contains(',')) {
            identity.group_gaps.skipped.extend(groups::split(joined, ",").map(String::from));
        }
    }
    Ok(Some(identity))
}

fn from_jwt(trust: &Trust, request: &impl Credentials) -> Result<Option<Identity>, Unidentified> {
    for location in &trust.settings.token_locations {
        if let Some(token) = location.read(request)? {
            return trust.identify_jwt(token).map(Some);
        }
    }
    Ok(None)
}

fn from_metadata(trust: &Trust, request: &impl Credentials, key: &str) -> Result<Option<Identity>, Unidentified> {
    let Some(claims) = request.verified_claims(key)? else { return Ok(None) };
    trust.identify_claims(&claims).map(Some)
}

fn from_peer(request: &impl Credentials) -> Result<Option<Identity>, Unidentified> {
    let Some(name) = request.peer() else { return Ok(None) };
    let identity = Identity::new(SubjectKind::ServiceAccount, as_utf8(name)?).map_err(Unidentified::NoCredential)?;
    Ok(Some(identity))
}
