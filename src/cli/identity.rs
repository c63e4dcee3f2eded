//! The flags that say how callers are identified.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};

use super::interval;
use crate::identity::{Authenticator, KeySet, Source, Verifier};

#[derive(clap::Args)]
#[command(next_help_heading = "Identity")]
pub(super) struct IdentityArgs {
    /// Trust this source of identity: header:NAME, jwt, jwt-metadata[:KEY] or mtls; of several, the first that a request has decides
    #[arg(long, value_name = "SOURCE", value_delimiter = ',')]
    identity: Vec<Source>,
    /// For jwt: the issuer's key set, as a file or an https URL
    #[arg(long, value_name = "FILE_OR_URL")]
    jwks: Option<String>,
    /// How often to load the key set again; an unknown key brings that forward
    #[arg(long, value_name = "TIME", default_value = "1m", value_parser = interval)]
    jwks_refresh: Duration,
    /// Trust this authority for the key set's URL, in place of the system's
    #[arg(long, value_name = "FILE")]
    jwks_ca_cert: Option<PathBuf>,
    /// For jwt: the `iss` that tokens must have
    #[arg(long, value_name = "ISSUER")]
    jwt_issuer: Option<String>,
    /// For jwt: an `aud` that tokens must have; of several, one
    #[arg(long, value_name = "AUDIENCE", value_delimiter = ',')]
    jwt_audience: Vec<String>,
    /// The claim with the user's id
    #[arg(long, value_name = "CLAIM", default_value = "sub")]
    jwt_user_claim: String,
    /// The claim with the user's platform groups, such as groups or realm_access.roles
    #[arg(long, value_name = "CLAIM")]
    jwt_groups_claim: Option<String>,
}

impl IdentityArgs {
    pub async fn authenticator(self) -> Result<Authenticator> {
        let verifier = match (self.identity.contains(&Source::Jwt), &self.jwks, &self.jwt_issuer) {
            (false, None, None) if self.jwt_audience.is_empty() => None,
            (true, Some(jwks), Some(issuer)) if !self.jwt_audience.is_empty() => {
                let keys = KeySet::follow(jwks, self.jwks_ca_cert.as_deref(), self.jwks_refresh).await?;
                Some(Verifier::new(keys, issuer, &self.jwt_audience))
            }
            _ => bail!("--identity jwt, --jwks, --jwt-issuer and --jwt-audience go together"),
        };
        Ok(Authenticator {
            sources: self.identity,
            verifier,
            user_claim: self.jwt_user_claim,
            groups_claim: self.jwt_groups_claim,
        })
    }
}
