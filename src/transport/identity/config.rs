//! How a service identifies its callers, before any file is read.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::reload::IssuersFile;
use super::settings::{Settings, ShortForm};
use super::{Authenticator, IdentitySource};

/// The identity sources and issuers that a service was started with.
pub(crate) struct IdentityConfig {
    /// The first of these that a request has decides.
    pub sources: Vec<IdentitySource>,
    pub issuers: IssuersConfig,
    /// How often each issuer's keys are loaded again.
    pub key_refresh: Duration,
}

/// Where the token issuers are described.
pub(crate) enum IssuersConfig {
    File(PathBuf),
    /// At most one issuer, without a file.
    ShortForm(ShortForm),
}

impl IdentityConfig {
    /// Reads the settings, and keeps them and the issuers' keys current.
    pub async fn start(self) -> Result<Arc<Authenticator>> {
        match self.issuers {
            IssuersConfig::File(path) => {
                let mut file = IssuersFile::new(path);
                let settings = file.read()?;
                let authenticator = Authenticator::start(self.sources, settings, self.key_refresh).await?;
                file.watch(authenticator.clone())?;
                Ok(authenticator)
            }
            IssuersConfig::ShortForm(short_form) => {
                let settings = Settings::from_flags(short_form, &self.sources)?;
                Authenticator::start(self.sources, settings, self.key_refresh).await
            }
        }
    }
}
