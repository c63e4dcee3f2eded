//! Splits a request's path into segments, refusing any path that servers read in different ways.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

/// A path whose segments are each decoded once.
#[derive(Debug)]
pub(crate) struct RequestPath<'a> {
    pub segments: Vec<Cow<'a, str>>,
    /// Whether a `/` follows the last segment.
    pub trailing_slash: bool,
}

impl<'a> RequestPath<'a> {
    /// Reads a request target. Its query string is ignored, whatever it holds.
    pub fn parse(target: &'a str) -> Result<Self, &'static str> {
        let path = target.split('?').next().unwrap_or_default().strip_prefix('/').ok_or("does not start with `/`")?;
        if path.is_empty() {
            return Ok(Self { segments: Vec::new(), trailing_slash: false });
        }
        let (path, trailing_slash) = path.strip_suffix('/').map_or((path, false), |path| (path, true));
        Ok(Self { segments: path.split('/').map(decode).collect::<Result<_, _>>()?, trailing_slash })
    }
}

fn decode(raw: &str) -> Result<Cow<'_, str>, &'static str> {
    let is_escape =
        |rest: &str| rest.as_bytes().first_chunk::<2>().is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit));
    let segment = match raw.split_once('%') {
        None => Cow::Borrowed(raw),
        Some((_, rest)) if !rest.split('%').all(is_escape) => return Err("has a bad percent escape"),
        Some(_) => percent_decode_str(raw).decode_utf8().map_err(|_| "is not UTF-8")?,
    };
    match without_parameters(&segment) {
        "" => Err("has an empty segment"),
        "." | ".." => Err("has a dot segment"),
        _ if raw.contains('#') => Err("holds `#`"),
        _ if segment.contains(|c: char| matches!(c, '/' | '\\') || c.is_control()) => {
            Err("holds an encoded slash, a backslash or a control character")
        }
        _ => Ok(segment),
    }
}

/// Servlet containers drop what follows `;` in a segment before they route.
pub(super) fn without_parameters(segment: &str) -> &str {
    segment.split(';').next().unwrap_or_default()
}

/// A host name without its port or a final dot.
pub(crate) fn host_name(authority: &str) -> &str {
    let host = authority.rsplit_once(':').filter(|(_, port)| port.bytes().all(|byte| byte.is_ascii_digit()));
    host.map_or(authority, |(host, _)| host).trim_end_matches('.')
}
