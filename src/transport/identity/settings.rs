//! All that the operator has said about identity, checked and ready for use.

use std::path::PathBuf;

use anyhow::{Result, bail};
use hyper::header::HeaderName;

use super::IdentitySource;
use super::api_callers::ApiCallers;
use super::claims::IdFormat;
use super::credentials::TokenLocation;
use super::facts::FactClaim;
use super::groups::GroupClaim;
use super::issuer::{IdClaim, Issuer, Mapping};
use super::key_source::{KeyLocation, KeySource};

/// One version of the file of issuers, or the flags that stand for it.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(super) issuers: Vec<Issuer>,
    /// Whether a file has no key `issuers`, which is not the same as choosing to trust none.
    pub(super) omits_issuers: bool,
    /// The first of these places that a request fills decides.
    pub(super) token_locations: Vec<TokenLocation>,
    /// The short form's reading of claims that Envoy verified, whichever issuer they are from.
    pub(super) any_issuer: Option<Mapping>,
    pub(super) header_groups: Option<HeaderGroups>,
    /// Who may use the HTTP listener. Without this, it asks for no token.
    pub(super) api_callers: Option<ApiCallers>,
}

/// Where a proxy that names the user also names the user's groups.
#[derive(Clone, Debug)]
pub(super) struct HeaderGroups {
    pub header: HeaderName,
    pub separator: String,
}

/// The flags that stand for a file with one issuer.
pub(crate) struct ShortForm {
    pub jwks: Option<String>,
    pub ca: Option<PathBuf>,
    pub issuer: Option<String>,
    pub audiences: Vec<String>,
    pub user_claim: String,
    pub groups_claim: Option<String>,
    pub groups_separator: Option<String>,
    pub facts: Vec<FactClaim>,
}

impl Settings {
    pub fn from_flags(flags: ShortForm, sources: &[IdentitySource]) -> Result<Self> {
        let claim = IdClaim { path: flags.user_claim, format: IdFormat::default() };
        let groups = match flags.groups_claim {
            Some(path) => vec![GroupClaim::new(path, flags.groups_separator, IdFormat::default())],
            None => Vec::new(),
        };
        check_fact_flags(&flags.facts, sources)?;
        let mapping =
            Mapping { user: claim.clone(), service_account: claim, groups, facts: flags.facts, ..Mapping::default() };
        let verifies_tokens = sources.contains(&IdentitySource::Jwt);
        let issuers = match (verifies_tokens, flags.jwks, flags.issuer) {
            (false, None, None) if flags.audiences.is_empty() => Vec::new(),
            (true, Some(jwks), Some(issuer)) if !flags.audiences.is_empty() => vec![Issuer {
                urls: vec![issuer],
                spiffe_prefix: None,
                keys: KeySource { location: KeyLocation::parse(&jwks)?, ca: flags.ca, token_file: None },
                audiences: flags.audiences,
                audience_claims: vec!["aud".into()],
                required: Vec::new(),
                mapping: mapping.clone(),
            }],
            _ => bail!(
                "--identity jwt, --jwks, --jwt-issuer and --jwt-audience go together; or give --issuers for the last three"
            ),
        };
        Ok(Self {
            issuers,
            omits_issuers: false,
            token_locations: vec![TokenLocation::BEARER],
            any_issuer: Some(mapping),
            header_groups: None,
            api_callers: None,
        })
    }

    /// Every way in which claims may be read.
    pub(super) fn mappings(&self) -> impl Iterator<Item = &Mapping> {
        self.issuers.iter().map(|issuer| &issuer.mapping).chain(&self.any_issuer)
    }

    /// Whether tokens are verified here, so that the issuers' keys are needed.
    pub(super) fn needs_keys(&self, sources: &[IdentitySource]) -> bool {
        sources.contains(&IdentitySource::Jwt)
            || self.api_callers.as_ref().is_some_and(|callers| !callers.principals.is_empty())
    }

    /// Fails if the file's issuers would silently count for nothing, or if it lacks the ones that are needed.
    pub(super) fn check_used_by(&self, sources: &[IdentitySource]) -> Result<()> {
        let reads_metadata = sources.iter().any(|source| matches!(source, IdentitySource::JwtMetadata(_)));
        let takes_tokens = reads_metadata || self.needs_keys(sources);
        if !self.issuers.is_empty() && !takes_tokens {
            bail!("nothing uses the issuers in --issuers; add --identity jwt");
        }
        if self.omits_issuers && takes_tokens {
            bail!("the file in --issuers has no key `issuers`; to refuse every token, write `issuers: []`");
        }
        Ok(())
    }
}

fn check_fact_flags(chosen: &[FactClaim], sources: &[IdentitySource]) -> Result<()> {
    let reads_claims =
        sources.iter().any(|source| matches!(source, IdentitySource::Jwt | IdentitySource::JwtMetadata(_)));
    if !chosen.is_empty() && !reads_claims {
        bail!("--jwt-fact needs --identity jwt or jwt-metadata");
    }
    for (index, claim) in chosen.iter().enumerate() {
        if chosen[..index].iter().any(|earlier| earlier.fact == claim.fact) {
            bail!("--jwt-fact gives `{}` twice", claim.fact);
        }
    }
    Ok(())
}
