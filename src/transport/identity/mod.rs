//! Who a caller is, from credentials that the operator has chosen to trust.
//!
//! The flags or the file of issuers become [`Settings`]. An [`Authenticator`] holds the current
//! settings with each issuer's keys, finds a request's credential, and turns it into an [`Identity`].

mod api_callers;
mod authenticator;
mod claims;
mod config;
mod credentials;
mod file;
mod format;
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

pub(crate) use self::api_callers::require_caller;
pub(crate) use self::authenticator::Authenticator;
pub(crate) use self::config::{IdentityConfig, IssuersConfig};
pub(crate) use self::credentials::{Credentials, HttpHeaders};
pub(crate) use self::groups::warn_of_missing_groups;
use self::settings::Settings;
pub(crate) use self::settings::ShortForm;
pub(crate) use self::source::IdentitySource;
pub(crate) use self::trust::IdentityHealth;
use crate::base::limits;
use crate::base::names::SubjectKind;
use crate::engine::snapshot::Snapshot;

#[derive(Clone, Debug)]
pub(crate) struct Identity {
    pub principal: String,
    pub groups: Vec<String>,
    /// Why `groups` may lack some that the caller is in. A denial repeats it.
    pub missing_groups: Option<&'static str>,
    /// Other names by which a policy may have disabled the caller.
    aliases: Vec<String>,
}

impl Identity {
    fn new(kind: SubjectKind, id: &str) -> Result<Self, &'static str> {
        check_id(id)?;
        let principal = [kind.as_str(), ":", id].concat();
        Ok(Self { principal, groups: Vec::new(), missing_groups: None, aliases: Vec::new() })
    }

    /// The principal to decide for.
    ///
    /// A policy may have disabled a service as `user:ID`, the name that its tokens have wherever they
    /// are not told from users'. And it knows the user whose Backstage token says `user:default/ann` as
    /// `user:ann`. Neither may come back in under the other name, through a wildcard.
    pub fn principal_in(&self, snapshot: &Snapshot) -> &str {
        self.aliases.iter().find(|alias| is_disabled(snapshot, alias)).unwrap_or(&self.principal)
    }
}

fn is_disabled(snapshot: &Snapshot, principal: &str) -> bool {
    let subject = crate::base::names::Subject::parse(principal);
    subject.is_some_and(|subject| snapshot.with_effective(&subject, |effective| effective.disabled))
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
    /// It has a token, which is refused.
    BadToken(Cow<'static, str>),
    /// The token cannot be judged, which is no fault of the caller's.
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

impl From<Unidentified> for tonic::Status {
    fn from(failure: Unidentified) -> Self {
        let Some(challenge) = failure.challenge() else { return Self::unavailable(failure.why()) };
        let mut status = Self::unauthenticated(failure.why());
        status.metadata_mut().insert("www-authenticate", tonic::metadata::MetadataValue::from_static(challenge));
        status
    }
}
