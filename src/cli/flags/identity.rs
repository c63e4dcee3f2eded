//! The flags that say how a server identifies its callers.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::NonEmptyStringValueParser;

use super::values::positive_duration;
use crate::transport::identity::{FactClaim, IdentityConfig, IdentitySource, IssuersConfig, ShortForm};

/// The flags that a file of issuers takes the place of.
const SHORT_FORM: [&str; 8] = [
    "jwks",
    "jwks_ca_cert",
    "jwt_issuer",
    "jwt_audience",
    "jwt_user_claim",
    "jwt_groups_claim",
    "jwt_groups_separator",
    "jwt_fact",
];

#[derive(clap::Args)]
#[command(next_help_heading = "Identity")]
pub(crate) struct IdentityArgs {
    /// How to identify callers: jwt, header:NAME, or on a sidecar also jwt-metadata[:KEY] or mtls. If you give several,
    /// the first for which a request has a credential decides
    #[arg(long, value_name = "SOURCE", value_delimiter = ',')]
    identity: Vec<IdentitySource>,
    /// A file that lists the issuers whose JWTs are accepted, read again when it changes. For one issuer, you can give
    /// --jwks and the --jwt flags instead
    #[arg(long, value_name = "FILE", conflicts_with_all = SHORT_FORM)]
    issuers: Option<PathBuf>,
    /// The key set (JWKS) that verifies JWTs, as a file or an https URL
    #[arg(long, value_name = "FILE_OR_URL")]
    jwks: Option<String>,
    /// How often to load each key set again; a JWT with an unknown key causes an earlier load
    #[arg(long, value_name = "TIME", default_value = "1m", value_parser = positive_duration)]
    jwks_refresh: Duration,
    /// Verify the server of --jwks with this CA certificate, in place of the system's
    #[arg(long, value_name = "FILE")]
    jwks_ca_cert: Option<PathBuf>,
    /// The `iss` claim that a JWT must have
    #[arg(long, value_name = "ISSUER")]
    jwt_issuer: Option<String>,
    /// The `aud` claim that a JWT must have; if you give several, one match is enough
    #[arg(long, value_name = "AUDIENCE", value_delimiter = ',')]
    jwt_audience: Vec<String>,
    /// The claim that holds the caller's id
    #[arg(long, value_name = "CLAIM", default_value = "sub")]
    jwt_user_claim: String,
    /// The claim that holds the caller's asserted groups, such as groups or realm_access.roles
    #[arg(long, value_name = "CLAIM")]
    jwt_groups_claim: Option<String>,
    /// If the groups claim is one string, split it at this text, such as ' ' or ','. The `scope` and `scp` claims are
    /// split at spaces without this flag
    #[arg(long, value_name = "TEXT", requires = "jwt_groups_claim", value_parser = NonEmptyStringValueParser::new())]
    jwt_groups_separator: Option<String>,
    /// A fact that conditions may read, and the claim that holds it, such as principal.department=dept; you may give
    /// several
    #[arg(long, value_name = "FACT=CLAIM", value_delimiter = ',')]
    jwt_fact: Vec<FactClaim>,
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
                facts: self.jwt_fact,
            }),
        };
        IdentityConfig { sources: self.identity, issuers, key_refresh: self.jwks_refresh }
    }
}
