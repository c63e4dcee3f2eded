//! Finds the credentials in a request.

use hyper::HeaderMap;
use hyper::header::{AUTHORIZATION, HeaderName};
use serde_json::Value;

use super::Unidentified;

const SEVERAL_IDENTITIES: Unidentified = Unidentified::NoCredential("the request has more than one identity");

/// A request's credentials, however they arrived.
pub(crate) trait Credentials {
    /// Each value of the header with this lower-case name.
    fn header(&self, name: &str) -> impl Iterator<Item = &[u8]>;

    /// Whether the request came through a proxy whose word on the user counts.
    fn is_from_proxy(&self) -> bool;

    /// The claims that Envoy verified, and put in its metadata under this key.
    fn verified_claims(&self, _key: &str) -> Result<Option<Value>, Unidentified> {
        Ok(None)
    }

    /// The name in the client certificate that Envoy verified.
    fn peer(&self) -> Option<&[u8]> {
        None
    }
}

/// A request that was sent to one of this process's own listeners.
pub(crate) struct HttpHeaders<'a> {
    pub headers: &'a HeaderMap,
    pub is_from_proxy: bool,
}

impl Credentials for HttpHeaders<'_> {
    fn header(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        self.headers.get_all(name).iter().map(|value| value.as_bytes())
    }

    fn is_from_proxy(&self) -> bool {
        self.is_from_proxy
    }
}

/// A place in a request where a token may be.
#[derive(Clone, Debug)]
pub(super) enum TokenLocation {
    Header(HeaderName),
    Cookie(String),
}

impl TokenLocation {
    pub const BEARER: Self = Self::Header(AUTHORIZATION);

    /// The token, if the request has anything in this place.
    pub fn read<'a>(&self, request: &'a impl Credentials) -> Result<Option<&'a str>, Unidentified> {
        let header = match self {
            Self::Cookie(name) => return only_cookie(request, name),
            Self::Header(header) => header,
        };
        let Some(value) = only_header(request, header.as_str())? else { return Ok(None) };
        match value.split_once(' ') {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => Ok(Some(token.trim())),
            _ if header == AUTHORIZATION => {
                Err(Unidentified::NoCredential("the authorization header is not a bearer token"))
            }
            _ => Ok(Some(value)),
        }
    }
}

pub(super) fn as_utf8(bytes: &[u8]) -> Result<&str, Unidentified> {
    str::from_utf8(bytes).map_err(|_| Unidentified::NoCredential("the credential is not UTF-8"))
}

/// A header's value, if the request has the header. Several values are an error, and so is a comma,
/// with which proxies join them.
pub(super) fn only_header<'a>(request: &'a impl Credentials, name: &str) -> Result<Option<&'a str>, Unidentified> {
    let mut values = request.header(name);
    let Some(first) = values.next() else { return Ok(None) };
    if values.next().is_some() || first.contains(&b',') {
        return Err(SEVERAL_IDENTITIES);
    }
    as_utf8(first).map(Some)
}

/// A cookie's value, if the request has the cookie. A sibling domain can plant a second one of the
/// same name, and the app might read that one, so two that differ are rejected.
fn only_cookie<'a>(request: &'a impl Credentials, name: &str) -> Result<Option<&'a str>, Unidentified> {
    let pairs = request.header("cookie").flat_map(|header| header.split(|byte| matches!(byte, b';' | b',')));
    let mut values = pairs.filter_map(|pair| cookie_value(pair, name));
    let Some(first) = values.next() else { return Ok(None) };
    if values.any(|other| other != first) {
        return Err(SEVERAL_IDENTITIES);
    }
    Ok(Some(as_utf8(first)?.trim_matches('"')))
}

/// The value in `NAME=VALUE`, if it has this name.
fn cookie_value<'a>(pair: &'a [u8], name: &str) -> Option<&'a [u8]> {
    pair.trim_ascii().strip_prefix(name.as_bytes())?.strip_prefix(b"=")
}
