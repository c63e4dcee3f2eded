//! The flags that say how callers are identified.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::NonEmptyStringValueParser;

use crate::cli::interval;
use crate::transport::identity::{IdentityConfig, IdentitySource, IssuersConfig, ShortForm};

/// The flags that a file of issuers takes the place of.
const SHORT_FORM: [&str; 7] = [
    "jwks",
    "jwks_ca_cert",
    "jwt_issuer",
    "jwt_audience",
    "jwt_user_claim",
    "jwt_groups_claim",
    "jwt_groups_separator",
];

#[derive(clap::Args)]
#[command(next_help_heading = "Identity")]
pub(crate) struct IdentityArgs {
    /// Trust this source of identity: header:NAME, jwt, jwt-metadata[:KEY] or mtls; of several, the first that a request has decides
    #[arg(long, value_name = "SOURCE", value_delimiter = ',')]
    identity: Vec<IdentitySource>,
    /// A file of token issuers, read again when it changes; --jwks and the --jwt flags are its short form
    #[arg(long, value_name = "FILE", conflicts_with_all = SHORT_FORM)]
    issuers: Option<PathBuf>,
    /// For jwt: the issuer's key set, as a file or an https URL
    #[arg(long, value_name = "FILE_OR_URL")]
    jwks: Option<String>,
    /// How often to load each key set again; an unknown key brings that forward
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
    /// The claim with the caller's id
    #[arg(long, value_name = "CLAIM", default_value = "sub")]
    jwt_user_claim: String,
    /// The claim with the user's platform groups, such as groups or realm_access.roles
    #[arg(long, value_name = "CLAIM")]
    jwt_groups_claim: Option<String>,
    /// Split that claim here if it is one text, such as at ' ' or ','; scope and scp are split at spaces anyway
    #[arg(long, value_name = "TEXT", requires = "jwt_groups_claim", value_parser = NonEmptyStringValueParser::new())]
    jwt_groups_separator: Option<String>,
}

impl IdentityArgs {
    pub fn into_config(self) -> IdentityConfig {
        let issuers = match self.issuers {
            Some(path) => IssuersConfig::File(path),
            None => IssuersConfig::ShortForm(ShortForm {
                jwks: self.jwks,
                ca: self.jwks_ca_cert,
                issuer: self.jwt_issuer,
                audiences: self.jwt_audience,
                user_claim: self.jwt_user_claim,
                groups_claim: self.jwt_groups_claim,
                groups_separator: self.jwt_groups_separator,
            }),
        };
        IdentityConfig { sources: self.identity, issuers, key_refresh: self.jwks_refresh }
    }
}
