//! Finds the credentials in a request.

use hyper::HeaderMap;
use hyper::header::{AUTHORIZATION, HeaderName};
use serde_json::Value;

use super::Unidentified;

const SEVERAL: Unidentified = Unidentified::NoCredential("the request has more than one identity");

/// A request's credentials, however they arrived.
pub(crate) trait Credentials {
    /// Each value of the header with this lower-case name.
    fn header(&self, name: &str) -> impl Iterator<Item = &[u8]>;

    /// Whether the request came through a proxy whose word on the user counts.
    fn is_from_proxy(&self) -> bool;

    fn verified_claims(&self, _key: &str) -> Option<Value> {
        None
    }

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

pub(super) fn text(bytes: &[u8]) -> Result<&str, Unidentified> {
    str::from_utf8(bytes).map_err(|_| Unidentified::NoCredential("the credential is not UTF-8"))
}

/// A header's value, if the request has the header. Proxies join repeated ones with commas.
pub(super) fn only_header<'a>(request: &'a impl Credentials, name: &str) -> Result<Option<&'a str>, Unidentified> {
    let mut values = request.header(name);
    let Some(first) = values.next() else { return Ok(None) };
    if values.next().is_some() || first.contains(&b',') {
        return Err(SEVERAL);
    }
    text(first).map(Some)
}

/// A cookie's value, if the request has the cookie. A sibling domain can plant a second one of the
/// same name, and the app might read that one, so two that differ are refused.
fn only_cookie<'a>(request: &'a impl Credentials, name: &str) -> Result<Option<&'a str>, Unidentified> {
    let pairs = request.header("cookie").flat_map(|header| header.split(|byte| matches!(byte, b';' | b',')));
    let mut values = pairs.filter_map(|pair| pair.trim_ascii().strip_prefix(name.as_bytes())?.strip_prefix(b"="));
    let Some(first) = values.next() else { return Ok(None) };
    if values.any(|other| other != first) {
        return Err(SEVERAL);
    }
    Ok(Some(text(first)?.trim_matches('"')))
}
