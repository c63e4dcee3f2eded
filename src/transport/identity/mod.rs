//! Who a caller is, from credentials that the operator has chosen to trust.
//!
//! The flags or the file of issuers become [`Settings`]. An [`Authenticator`] holds the current
//! settings with each issuer's keys, finds a request's credential, and turns it into an [`Identity`].
//!
//! A JWT takes these steps, which `Trust::identify_jwt` puts in order:
//! 1. `jwt` takes it apart, and its claims choose one issuer.
//! 2. `keys` checks the signature with that issuer's keys, which `key_set` keeps current.
//! 3. `jwt` checks its purpose and its times.
//! 4. `issuer` checks the audience and the required claims, and reads the principal, its groups and its facts.
//! 5. `namespace` keeps those to the ids that this issuer may give.

mod aliases;
mod api_callers;
mod authenticator;
mod claims;
mod config;
mod credentials;
mod facts;
mod file;
mod format;
mod group_gaps;
mod groups;
mod issuer;
mod jwks;
mod jwt;
mod key_set;
mod key_source;
mod keys;
mod namespace;
mod reload;
mod service_tokens;
mod settings;
mod source;
mod trust;

use std::borrow::Cow;

use tonic::Status;
use tonic::metadata::MetadataValue;

pub(crate) use self::api_callers::require_caller;
pub(crate) use self::authenticator::Authenticator;
pub(crate) use self::config::{IdentityConfig, IssuersConfig};
pub(crate) use self::credentials::{Credentials, HttpHeaders};
pub(crate) use self::facts::FactClaim;
use self::group_gaps::GroupGaps;
pub(crate) use self::groups::warn_of_missing_groups;
use self::settings::Settings;
pub(crate) use self::settings::ShortForm;
pub(crate) use self::source::IdentitySource;
pub(crate) use self::trust::IdentityHealth;
use crate::base::limits;
use crate::base::names::SubjectKind;
use crate::engine::facts::Facts;

/// The principal, groups and facts that a caller's credentials prove.
#[derive(Clone, Debug)]
pub(crate) struct Identity {
    /// `user:ID` or `serviceaccount:ID`.
    pub principal: String,
    pub groups: Vec<String>,
    /// Why `groups` may lack some that the caller is in. A denial repeats it.
    pub missing_groups: Option<&'static str>,
    /// What the chosen claims say, with their own types. No policy has checked those yet.
    pub facts: Facts,
    /// For [`Self::check_groups`].
    group_gaps: GroupGaps,
    /// Other names by which a policy may have disabled or denied the caller.
    aliases: Vec<String>,
}

impl Identity {
    fn new(kind: SubjectKind, id: &str) -> Result<Self, &'static str> {
        check_id(id)?;
        let principal = [kind.as_str(), ":", id].concat();
        Ok(Self {
            principal,
            groups: Vec::new(),
            missing_groups: None,
            facts: Facts::new(),
            group_gaps: GroupGaps::default(),
            aliases: Vec::new(),
        })
    }
}

fn check_id(id: &str) -> Result<(), &'static str> {
    // White space could make a disabled user pass for a new one, whom `user:*` admits.
    if id.is_empty() || id.len() > limits::ID_BYTES || id.trim() != id || id.contains(char::is_control) {
        return Err("the caller's id is empty, too long or not plain text");
    }
    Ok(())
}

/// Why a request has no identity. The words never repeat a credential.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Unidentified {
    /// The request has no usable credential.
    NoCredential(&'static str),
    /// It has a token, which is rejected.
    BadToken(Cow<'static, str>),
    /// The token cannot be checked, because its issuer's keys are not loaded. The caller may try again.
    NoKeys,
}

impl Unidentified {
    fn bad_token(why: impl Into<Cow<'static, str>>) -> Self {
        Self::BadToken(why.into())
    }

    pub fn why(&self) -> Cow<'static, str> {
        match self {
            Self::NoCredential(why) => Cow::Borrowed(why),
            Self::BadToken(why) => why.clone(),
            Self::NoKeys => "the keys of the token's issuer are not loaded".into(),
        }
    }

    /// The `WWW-Authenticate` header of a 401. By RFC 6750, it has an error only if a token was sent.
    pub fn challenge(&self) -> Option<&'static str> {
        match self {
            Self::NoCredential(_) => Some("Bearer"),
            Self::BadToken(_) => Some(r#"Bearer error="invalid_token""#),
            Self::NoKeys => None,
        }
    }
}

impl From<Unidentified> for Status {
    fn from(failure: Unidentified) -> Self {
        let Some(challenge) = failure.challenge() else { return Self::unavailable(failure.why()) };
        let mut status = Self::unauthenticated(failure.why());
        status.metadata_mut().insert("www-authenticate", MetadataValue::from_static(challenge));
        status
    }
}
