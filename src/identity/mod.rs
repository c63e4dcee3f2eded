//! Who a caller is, from credentials that the operator has chosen to trust.

mod jwks;
mod jwt;
mod signatures;

use std::str::FromStr;

use hyper::header::HeaderName;
use serde_json::Value;

pub(crate) use self::jwks::KeySet;
pub(crate) use self::jwt::Verifier;
use crate::limits;
use crate::names::Kind;

/// Where a caller's identity may come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// A header that a trusted proxy sets to the user's id.
    Header(HeaderName),
    /// A bearer token, verified here.
    Jwt,
    /// The claims that Envoy's jwt_authn filter put under this `payload_in_metadata` key.
    JwtMetadata(String),
    /// The client certificate that Envoy verified.
    Mtls,
}

impl FromStr for Source {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        match text.split_once(':').map_or((text, None), |(kind, name)| (kind, Some(name))) {
            ("header", Some(name)) => match HeaderName::from_str(name).map_err(|_| "that is not a header name")? {
                name if ["authorization", "proxy-authorization", "cookie"].contains(&name.as_str()) => {
                    Err("that header holds a secret, not a user id; for a bearer token, use `jwt`")
                }
                name => Ok(Self::Header(name)),
            },
            ("jwt", None) => Ok(Self::Jwt),
            ("jwt-metadata", key) if key != Some("") => Ok(Self::JwtMetadata(key.unwrap_or("jwt_payload").into())),
            ("mtls", None) => Ok(Self::Mtls),
            _ => Err("write header:NAME, jwt, jwt-metadata[:KEY] or mtls"),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Identity {
    pub principal: String,
    pub groups: Vec<String>,
}

/// Why there is no identity. It is fixed text, so it never repeats a credential.
pub(crate) type Unidentified = &'static str;

impl Identity {
    fn new(kind: Kind, id: &str) -> Result<Self, Unidentified> {
        // White space could make a disabled user pass for a new one, whom `user:*` admits.
        if id.is_empty() || id.len() > limits::ID_BYTES || id.trim() != id || id.contains(char::is_control) {
            return Err("the caller's id is empty, too long or not plain text");
        }
        Ok(Self { principal: [kind.as_str(), ":", id].concat(), groups: Vec::new() })
    }
}

/// A request's credentials, however they arrived.
pub(crate) trait Credentials {
    /// Each value of the header with this lower-case name.
    fn header(&self, name: &str) -> impl Iterator<Item = &[u8]>;

    fn verified_claims(&self, _key: &str) -> Option<Value> {
        None
    }

    fn peer(&self) -> Option<&[u8]> {
        None
    }
}

pub(crate) struct Authenticator {
    pub sources: Vec<Source>,
    pub verifier: Option<Verifier>,
    pub user_claim: String,
    pub groups_claim: Option<String>,
}

impl Authenticator {
    /// The first source for which the request has a credential decides, even if that one is bad.
    pub fn identify(&self, request: &impl Credentials) -> Result<Identity, Unidentified> {
        let found = self.sources.iter().find_map(|source| match source {
            Source::Header(name) => only_header(request, name.as_str()).map(|id| Identity::new(Kind::User, id?)),
            Source::Jwt => only_header(request, "authorization").map(|header| {
                let bearer = header?.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
                self.identify_token(bearer.ok_or("the authorization header is not a bearer token")?.1.trim())
            }),
            Source::JwtMetadata(key) => request.verified_claims(key).map(|claims| self.read_claims(&claims)),
            Source::Mtls => request.peer().map(|name| Identity::new(Kind::ServiceAccount, text(name)?)),
        });
        found.unwrap_or(Err("the request has no identity"))
    }

    pub fn identify_token(&self, token: &str) -> Result<Identity, Unidentified> {
        self.read_claims(&self.verifier.as_ref().ok_or("tokens are not accepted")?.verify(token)?)
    }

    fn read_claims(&self, claims: &Value) -> Result<Identity, Unidentified> {
        // A name may itself hold dots, as a URL does. Otherwise dots lead into nested claims.
        let claim =
            |name: &str| claims.get(name).or_else(|| name.split('.').try_fold(claims, |claims, part| claims.get(part)));
        let user = claim(&self.user_claim).and_then(Value::as_str).ok_or("the token names no user")?;
        let groups = match self.groups_claim.as_deref().and_then(claim) {
            Some(Value::Array(groups)) => groups.as_slice(),
            group => group.map_or(&[][..], std::slice::from_ref),
        };
        Ok(Identity {
            groups: groups.iter().filter_map(Value::as_str).map(String::from).collect(),
            ..Identity::new(Kind::User, user)?
        })
    }
}

fn text(bytes: &[u8]) -> Result<&str, Unidentified> {
    str::from_utf8(bytes).map_err(|_| "the credential is not UTF-8")
}

/// A header's value, if the request has the header. Proxies join repeated ones with commas.
fn only_header<'a>(request: &'a impl Credentials, name: &'a str) -> Option<Result<&'a str, Unidentified>> {
    let mut values = request.header(name);
    let first = values.next()?;
    Some(if values.next().is_some() || first.contains(&b',') {
        Err("the request has more than one identity")
    } else {
        text(first)
    })
}
