//! The fields of `envoy.service.auth.v3` that the adapter uses.
//!
//! Envoy's whole API takes longer to build than this product does. Here maps are lists of entries
//! and text is bytes, which is the same on the wire: it decodes without copying, keeps repeated
//! keys, and cannot fail on a header that is not UTF-8.

use std::net::IpAddr;

use hyper::StatusCode;
use hyper::body::Bytes;
use prost::Message;

use crate::services::sidecar::wire::{Field, FieldValue, take_field};

/// The most entries that one list of a request may have. An empty entry is far larger decoded than on the wire.
const MOST_ENTRIES: usize = 16_384;
/// An entry takes at least a key and a length.
const SMALLEST_ENTRY_BYTES: usize = 2;
/// The field numbers that lead from a `CheckRequest` to each of its lists.
const LIST_PATHS: [&[u64]; 4] = [
    &[1, 10],          // attributes.context_extensions
    &[1, 11, 1],       // attributes.metadata_context.entries
    &[1, 4, 2, 3],     // attributes.request.http.headers
    &[1, 4, 2, 13, 1], // attributes.request.http.header_map.entries
];

/// What Envoy sends for each HTTP request.
#[derive(Message)]
pub(super) struct CheckRequest {
    #[prost(message, required, tag = "1")]
    pub attributes: Attributes,
}

impl CheckRequest {
    /// Decodes a message, unless it is malformed or has so many entries that decoding would swell it.
    pub fn read(message: Bytes) -> Option<Self> {
        // An ordinary message is too short to have that many, and is spared the counting.
        if message.len() >= SMALLEST_ENTRY_BYTES * MOST_ENTRIES {
            for path in LIST_PATHS {
                if count_entries(&message, path)? > MOST_ENTRIES {
                    return None;
                }
            }
        }
        Self::decode(message).ok()
    }
}

/// How many entries the list at the end of `path` has, or `None` if the message is malformed.
///
/// A message on the way may come more than once, and decoding joins its lists, so every occurrence is counted.
fn count_entries(mut message: &[u8], path: &[u64]) -> Option<usize> {
    let Some((wanted, rest_of_path)) = path.split_first() else { return Some(1) };
    let mut count = 0;
    while !message.is_empty() {
        let Field { number, value } = take_field(&mut message).ok()?;
        if number == *wanted
            && let FieldValue::Bytes(inner) = value
        {
            count += count_entries(inner, rest_of_path)?;
        }
    }
    Some(count)
}

/// Envoy's `AttributeContext`: all that it knows of the request.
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

/// The other end of the caller's connection. Its principal is the name in its certificate.
#[derive(Message)]
pub(super) struct Peer {
    /// An [`Address`], left encoded since most policies never read it.
    #[prost(bytes = "bytes", tag = "1")]
    address: Bytes,
    #[prost(bytes = "bytes", tag = "4")]
    pub principal: Bytes,
}

impl Peer {
    /// Its IP address. The peer on a Unix socket has none.
    pub fn ip(&self) -> Option<IpAddr> {
        let socket = Address::decode(self.address.clone()).ok()?.socket_address?;
        // A link-local address ends with its interface, as in `fe80::1%2`.
        let address = socket.address.split('%').next()?;
        Some(address.parse::<IpAddr>().ok()?.to_canonical())
    }
}

/// Envoy's `Address`.
#[derive(Message)]
struct Address {
    #[prost(message, optional, tag = "1")]
    socket_address: Option<SocketAddress>,
}

/// Envoy's `SocketAddress`, without its port.
#[derive(Message)]
struct SocketAddress {
    #[prost(string, tag = "2")]
    address: String,
}

/// Envoy's `AttributeContext.Request`.
#[derive(Message)]
pub(super) struct Request {
    #[prost(message, optional, tag = "2")]
    pub http: Option<Http>,
}

/// Envoy's `AttributeContext.HttpRequest`. Its path includes the query string.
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

impl Http {
    /// With `encode_raw_headers`, Envoy fills `header_map` and leaves `headers` empty.
    pub fn all_headers(&self) -> impl Iterator<Item = &Entry> {
        self.headers.iter().chain(&self.header_map.entries)
    }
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

impl Entry {
    /// Envoy fills one of the two fields.
    pub fn value_bytes(&self) -> &[u8] {
        if self.raw_value.is_empty() { &self.value } else { &self.raw_value }
    }
}

/// The values under a key, in any letter case.
pub(super) fn values_of<'a>(entries: &'a [Entry], key: &str) -> impl Iterator<Item = &'a [u8]> {
    entries.iter().filter(move |entry| entry.key.eq_ignore_ascii_case(key.as_bytes())).map(Entry::value_bytes)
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

/// An entry of a [`TextStruct`].
#[derive(Message)]
struct TextField {
    #[prost(bytes = "bytes", tag = "1")]
    key: Bytes,
    #[prost(message, required, tag = "2")]
    value: TextValue,
}

/// A `google.protobuf.Value` that is text.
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

/// Envoy's `DeniedHttpResponse`: what it answers the caller with.
#[derive(Message)]
struct Denied {
    #[prost(message, required, tag = "1")]
    status: Code,
    #[prost(message, repeated, tag = "2")]
    headers: Vec<SetHeader>,
    #[prost(string, tag = "3")]
    body: String,
}

/// Envoy's `OkHttpResponse`: how it changes the request before passing it on.
#[derive(Message)]
struct Allowed {
    #[prost(message, repeated, tag = "2")]
    headers: Vec<SetHeader>,
    #[prost(string, repeated, tag = "5")]
    headers_to_remove: Vec<String>,
}

/// Envoy's `HeaderValueOption`. `append` is the deprecated way to say what `append_action` does.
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
    pub fn deny(status: StatusCode, why: &str, challenge: Option<&'static str>) -> Self {
        // The body may hold a deny's message, which a browser must not take for a page or a script.
        let mut headers = vec![
            SetHeader::overwriting("content-type", "text/plain; charset=utf-8"),
            SetHeader::overwriting("x-content-type-options", "nosniff"),
        ];
        if let Some(challenge) = challenge {
            headers.push(SetHeader::overwriting("www-authenticate", challenge));
        }
        let code = if status == StatusCode::UNAUTHORIZED {
            tonic::Code::Unauthenticated
        } else {
            tonic::Code::PermissionDenied
        };
        let denied = Denied { status: Code { code: status.as_u16().into() }, headers, body: format!("{why}\n") };
        Self {
            status: Code { code: code as i32 },
            denied: Some(denied),
            ok: None,
            dynamic_metadata: TextStruct::default(),
        }
    }

    /// Adds a header to the answer of a refusal. It does nothing if the request is let through.
    pub fn add_refusal_header(&mut self, name: &'static str, value: Bytes) {
        if let Some(denied) = &mut self.denied {
            denied.headers.push(SetHeader::overwriting(name, value));
        }
    }

    /// Adds a value for Envoy's access log and later filters. The client never sees it.
    pub fn add_metadata(&mut self, key: &'static str, value: impl Into<Bytes>) {
        let value = TextValue { string_value: value.into() };
        self.dynamic_metadata.fields.push(TextField { key: key.into(), value });
    }
}
