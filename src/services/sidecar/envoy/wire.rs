//! The fields of `envoy.service.auth.v3` that the adapter uses.
//!
//! Envoy's whole API takes longer to build than this product does. Here maps are lists of entries
//! and text is bytes, which is the same on the wire: it decodes without copying, keeps repeated
//! keys, and cannot fail on a header that is not UTF-8.

use hyper::body::Bytes;
use prost::Message;

use crate::services::sidecar::wire::{Field, fields};

#[derive(Message)]
pub(super) struct CheckRequest {
    #[prost(message, required, tag = "1")]
    pub attributes: Attributes,
}

impl CheckRequest {
    /// Decodes a message, unless it is malformed or has so many entries that decoding would swell it.
    pub fn read(message: Bytes) -> Option<Self> {
        const ENTRIES: usize = 16_384;
        // The way to each list: context extensions, metadata, headers and raw headers.
        const LISTS: [&[u64]; 4] = [&[1, 10], &[1, 11, 1], &[1, 4, 2, 3], &[1, 4, 2, 13, 1]];
        fn count(message: &[u8], way: &[u64]) -> Option<usize> {
            let Some((number, rest)) = way.split_first() else { return Some(1) };
            let inside = fields(message).map(|field| match field.ok()? {
                (own, Field::Bytes(bytes)) if own == *number => count(bytes, rest),
                _ => Some(0),
            });
            inside.sum()
        }
        let modest = message.len() < 2 * ENTRIES
            || LISTS.iter().all(|way| count(&message, way).is_some_and(|count| count <= ENTRIES));
        modest.then(|| Self::decode(message).ok())?
    }
}

#[derive(Message)]
pub(super) struct Attributes {
    #[prost(message, required, tag = "1")]
    pub source: Peer,
    #[prost(message, required, tag = "4")]
    pub request: Request,
    #[prost(message, repeated, tag = "10")]
    pub context_extensions: Vec<Entry>,
    #[prost(message, required, tag = "11")]
    pub metadata_context: Entries,
}

#[derive(Message)]
pub(super) struct Peer {
    #[prost(bytes = "bytes", tag = "4")]
    pub principal: Bytes,
}

#[derive(Message)]
pub(super) struct Request {
    #[prost(message, optional, tag = "2")]
    pub http: Option<Http>,
}

#[derive(Message)]
pub(super) struct Http {
    #[prost(bytes = "bytes", tag = "2")]
    pub method: Bytes,
    #[prost(message, repeated, tag = "3")]
    pub headers: Vec<Entry>,
    #[prost(bytes = "bytes", tag = "4")]
    pub path: Bytes,
    #[prost(bytes = "bytes", tag = "5")]
    pub host: Bytes,
    #[prost(message, required, tag = "13")]
    pub header_map: Entries,
}

/// A `HeaderMap`, or `Metadata` with each filter's `Struct` still encoded.
#[derive(Message)]
pub(super) struct Entries {
    #[prost(message, repeated, tag = "1")]
    pub entries: Vec<Entry>,
}

/// A map's entry, or a `HeaderValue`.
#[derive(Message)]
pub(super) struct Entry {
    #[prost(bytes = "bytes", tag = "1")]
    pub key: Bytes,
    #[prost(bytes = "bytes", tag = "2")]
    pub value: Bytes,
    #[prost(bytes = "bytes", tag = "3")]
    pub raw_value: Bytes,
}

/// The values under a key.
pub(super) fn values<'a>(entries: &'a [Entry], key: &str) -> impl Iterator<Item = &'a [u8]> {
    let named = entries.iter().filter(move |entry| entry.key.eq_ignore_ascii_case(key.as_bytes()));
    named.map(|entry| if entry.raw_value.is_empty() { &entry.value[..] } else { &entry.raw_value[..] })
}

/// Envoy goes by `status` alone, and its default allows. Only the two constructors make one.
#[derive(Message)]
pub(super) struct CheckResponse {
    #[prost(message, required, tag = "1")]
    status: Code,
    #[prost(message, optional, tag = "2")]
    denied: Option<Denied>,
    #[prost(message, optional, tag = "3")]
    ok: Option<Allowed>,
    #[prost(message, required, tag = "4")]
    dynamic_metadata: TextStruct,
}

/// A `google.protobuf.Struct` whose values are all text.
#[derive(Message)]
struct TextStruct {
    #[prost(message, repeated, tag = "1")]
    fields: Vec<TextField>,
}

#[derive(Message)]
struct TextField {
    #[prost(bytes = "bytes", tag = "1")]
    key: Bytes,
    #[prost(message, required, tag = "2")]
    value: TextValue,
}

#[derive(Message)]
struct TextValue {
    #[prost(bytes = "bytes", tag = "3")]
    string_value: Bytes,
}

/// A gRPC or HTTP status.
#[derive(Message)]
struct Code {
    #[prost(int32, tag = "1")]
    code: i32,
}

#[derive(Message)]
struct Denied {
    #[prost(message, required, tag = "1")]
    status: Code,
    #[prost(message, repeated, tag = "2")]
    headers: Vec<SetHeader>,
    #[prost(string, tag = "3")]
    body: String,
}

#[derive(Message)]
struct Allowed {
    #[prost(message, repeated, tag = "2")]
    headers: Vec<SetHeader>,
    #[prost(string, repeated, tag = "5")]
    headers_to_remove: Vec<String>,
}

#[derive(Message)]
struct SetHeader {
    #[prost(message, required, tag = "1")]
    header: Entry,
    #[prost(message, optional, tag = "2")]
    append: Option<bool>,
    #[prost(int32, tag = "3")]
    append_action: i32,
}

impl SetHeader {
    fn overwriting(name: &'static str, value: impl Into<Bytes>) -> Self {
        const OVERWRITE_IF_EXISTS_OR_ADD: i32 = 2;
        let header = Entry { key: name.into(), value: value.into(), raw_value: Bytes::new() };
        Self { header, append: Some(false), append_action: OVERWRITE_IF_EXISTS_OR_ADD }
    }
}

impl CheckResponse {
    /// Lets the request through, with the header set to `value` or else removed.
    pub fn allow(header: &'static str, value: Option<Bytes>) -> Self {
        let ok = match value {
            Some(value) => {
                Allowed { headers: vec![SetHeader::overwriting(header, value)], headers_to_remove: Vec::new() }
            }
            None => Allowed { headers: Vec::new(), headers_to_remove: vec![header.into()] },
        };
        Self {
            status: Code { code: tonic::Code::Ok as i32 },
            denied: None,
            ok: Some(ok),
            dynamic_metadata: TextStruct::default(),
        }
    }

    /// Has Envoy answer the request with this HTTP status. A 401 has a challenge.
    pub fn deny(status: u16, why: &str, challenge: Option<&'static str>) -> Self {
        let mut headers = vec![SetHeader::overwriting("content-type", "text/plain; charset=utf-8")];
        headers.extend(challenge.map(|challenge| SetHeader::overwriting("www-authenticate", challenge)));
        let code = if status == 401 { tonic::Code::Unauthenticated } else { tonic::Code::PermissionDenied };
        let denied = Denied { status: Code { code: status.into() }, headers, body: format!("{why}\n") };
        Self {
            status: Code { code: code as i32 },
            denied: Some(denied),
            ok: None,
            dynamic_metadata: TextStruct::default(),
        }
    }

    /// Adds a value for Envoy's access log and later filters. The client never sees it.
    pub fn add_metadata(&mut self, key: &'static str, value: impl Into<Bytes>) {
        self.dynamic_metadata
            .fields
            .push(TextField { key: key.into(), value: TextValue { string_value: value.into() } });
    }
}
