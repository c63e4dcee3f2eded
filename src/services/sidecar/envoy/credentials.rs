//! Finds credentials in what Envoy sends.

use prost::Message as _;
use prost_types::value::Kind;
use serde_json::Value;

use super::wire::{Attributes, values};
use crate::transport::identity::Credentials;

const JWT_FILTER: &str = "envoy.filters.http.jwt_authn";

impl Credentials for Attributes {
    /// With `encode_raw_headers`, Envoy fills `header_map` and leaves `headers` empty.
    fn header(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        self.request
            .http
            .iter()
            .flat_map(move |http| values(&http.headers, name).chain(values(&http.header_map.entries, name)))
    }

    fn is_from_proxy(&self) -> bool {
        true
    }

    fn verified_claims(&self, key: &str) -> Option<Value> {
        let filter = values(&self.metadata_context.entries, JWT_FILTER).next()?;
        prost_types::Struct::decode(filter).ok()?.fields.remove(key).map(to_json)
    }

    fn peer(&self) -> Option<&[u8]> {
        Some(&self.source.principal[..]).filter(|name| !name.is_empty())
    }
}

fn to_json(value: prost_types::Value) -> Value {
    match value.kind {
        Some(Kind::StringValue(text)) => text.into(),
        Some(Kind::BoolValue(flag)) => flag.into(),
        Some(Kind::NumberValue(number)) => number.into(),
        Some(Kind::ListValue(list)) => list.values.into_iter().map(to_json).collect(),
        Some(Kind::StructValue(map)) => map.fields.into_iter().map(|(name, value)| (name, to_json(value))).collect(),
        Some(Kind::NullValue(_)) | None => Value::Null,
    }
}
