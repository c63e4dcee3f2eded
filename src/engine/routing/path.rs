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
        let path = target.split('?').next().unwrap_or_default();
        let path = path.strip_prefix('/').ok_or("does not start with `/`")?;
        if path.is_empty() {
            return Ok(Self { segments: Vec::new(), trailing_slash: false });
        }
        let trailing_slash = path.ends_with('/');
        let path = path.strip_suffix('/').unwrap_or(path);
        let segments = path.split('/').map(parse_segment).collect::<Result<_, _>>()?;
        Ok(Self { segments, trailing_slash })
    }
}

/// Decodes a segment. It refuses any that a server might drop, split or resolve, and so arrive at another path.
fn parse_segment(raw: &str) -> Result<Cow<'_, str>, &'static str> {
    let segment = percent_decode(raw)?;
    match without_parameters(&segment) {
        "" => return Err("has an empty segment"),
        "." | ".." => return Err("has a dot segment"),
        _ => {}
    }
    if raw.contains('#') {
        return Err("holds `#`");
    }
    if segment.contains(|c: char| matches!(c, '/' | '\\') || c.is_control()) {
        return Err("holds an encoded slash, a backslash or a control character");
    }
    Ok(segment)
}

#[inline]
pub(super) fn percent_decode(raw: &str) -> Result<Cow<'_, str>, &'static str> {
    let Some((_, after_percent)) = raw.split_once('%') else { return Ok(Cow::Borrowed(raw)) };
    // The decoder would pass a bad escape through as it is.
    if !after_percent.split('%').all(starts_with_hex_pair) {
        return Err("has a bad percent escape");
    }
    percent_decode_str(raw).decode_utf8().map_err(|_| "is not UTF-8")
}

fn starts_with_hex_pair(text: &str) -> bool {
    text.as_bytes().first_chunk::<2>().is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
}

/// A segment up to its first `;`. Servlet containers drop the rest before they route.
pub(super) fn without_parameters(segment: &str) -> &str {
    segment.split(';').next().unwrap_or_default()
}

/// A host name without its port or a final dot.
pub(crate) fn host_name(authority: &str) -> &str {
    let host = match authority.rsplit_once(':') {
        Some((host, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => host,
        _ => authority,
    };
    host.trim_end_matches('.')
}
