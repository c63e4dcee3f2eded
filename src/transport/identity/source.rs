//! The values of `--identity`.

use std::str::FromStr;

use hyper::header::HeaderName;

use crate::engine::routing::SECRET_HEADERS;

const DEFAULT_METADATA_KEY: &str = "jwt_payload";

/// Where a caller's identity may come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum IdentitySource {
    /// A header that a trusted proxy sets to the user's id.
    Header(HeaderName),
    /// A JWT, verified here.
    Jwt,
    /// The claims that Envoy's jwt_authn filter put under this `payload_in_metadata` key.
    JwtMetadata(String),
    /// The client certificate that Envoy verified.
    Mtls,
}

impl FromStr for IdentitySource {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        match text.split_once(':') {
            Some(("header", name)) => {
                let name = HeaderName::from_str(name).map_err(|_| "that is not a header name")?;
                if holds_secrets(&name) {
                    return Err("that header holds a secret, not a user id; for a bearer token, use `jwt`");
                }
                Ok(Self::Header(name))
            }
            Some(("jwt-metadata", key)) if !key.is_empty() => Ok(Self::JwtMetadata(key.into())),
            None if text == "jwt-metadata" => Ok(Self::JwtMetadata(DEFAULT_METADATA_KEY.into())),
            None if text == "jwt" => Ok(Self::Jwt),
            None if text == "mtls" => Ok(Self::Mtls),
            _ => Err("write header:NAME, jwt, jwt-metadata[:KEY] or mtls"),
        }
    }
}

/// Whether a header's value must stay out of logs, which ids and groups do not.
pub(super) fn holds_secrets(header: &HeaderName) -> bool {
    SECRET_HEADERS.contains(&header.as_str())
}
