//! The format of the file of issuers. docs/identity.md describes each key.
//!
//! A type whose serde name ends in `OrId` may also be written as one text, which is its first field.

use serde::Deserialize;

use crate::format::syntax::{At, List, Map, OneOrMore, Text};

/// Claims, each with the values that it may have.
pub(super) type Conditions = At<Map<At<OneOrMore>>>;

/// The whole file.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct IssuersDocument {
    pub version: Option<Text>,
    pub issuers: Option<List<At<IssuerEntry>>>,
    pub token_in: Option<At<OneOrMore>>,
    pub header_groups: Option<HeaderGroupsEntry>,
    pub authzen: Option<At<AuthZenEntry>>,
}

/// An entry of `issuers`.
#[derive(Deserialize)]
pub(super) struct IssuerEntry {
    pub issuer: Option<At<OneOrMore>>,
    pub trust_domain: Option<Text>,
    pub audience: At<OneOrMore>,
    pub audience_claim: Option<At<OneOrMore>>,
    pub require: Option<Conditions>,

    pub jwks: Option<Text>,
    pub discovery_url: Option<Text>,
    pub ca_cert: Option<Text>,
    pub jwks_token_file: Option<Text>,

    pub user: Option<IdEntry>,
    pub service_accounts: Option<ServiceAccountsEntry>,
    #[serde(default)]
    pub trust_unverified_email: bool,
    pub groups: Option<At<OneOrMore<GroupsEntry>>>,
    /// Each fact, with the claim that gives it.
    pub facts: Option<At<Map<Text>>>,

    pub prefix: Option<Text>,
    pub ids: Option<At<OneOrMore>>,
    pub group_prefix: Option<Text>,
}

/// An issuer's `user`.
#[derive(Deserialize)]
#[serde(rename = "ClaimOrId")]
pub(super) struct IdEntry {
    pub claim: Text,
    pub format: Option<Format>,
    pub strip_prefix: Option<Text>,
}

/// An entry of an issuer's `groups`.
#[derive(Deserialize)]
#[serde(rename = "GroupsClaimOrId")]
pub(super) struct GroupsEntry {
    pub claim: Text,
    pub format: Option<Format>,
    pub strip_prefix: Option<Text>,
    pub separator: Option<Text>,
}

/// How a claim writes an id.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Format {
    Plain,
    Backstage,
}

/// An issuer's `service_accounts`.
#[derive(Deserialize)]
pub(super) struct ServiceAccountsEntry {
    pub claim: Option<Text>,
    pub strip_prefix: Option<Text>,
    #[serde(default)]
    pub all: bool,
    pub when: Option<At<OneOrMore<Conditions>>>,
    pub known_marks: Option<bool>,
}

/// The key `header_groups`.
#[derive(Deserialize)]
#[serde(rename = "HeaderOrId")]
pub(super) struct HeaderGroupsEntry {
    pub header: Text,
    pub separator: Option<Text>,
}

/// The key `authzen`.
#[derive(Deserialize)]
pub(super) struct AuthZenEntry {
    pub callers: Option<At<OneOrMore>>,
    pub token_file: Option<Text>,
}
