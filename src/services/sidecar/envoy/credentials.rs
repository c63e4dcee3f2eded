//! Finds credentials in what Envoy sends.

use prost::Message as _;
use prost_types::value::Kind;
use serde_json::Value;

use super::wire::{Attributes, Entry, values_of};
use crate::transport::identity::{Credentials, Unidentified};

/// The filter that verifies JWTs in Envoy, and leaves their claims in the request's metadata.
const JWT_FILTER: &str = "envoy.filters.http.jwt_authn";

impl Credentials for Attributes {
    /// With `encode_raw_headers`, Envoy fills `header_map` and leaves `headers` empty.
    fn header(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        let (headers, raw_headers): (&[Entry], &[Entry]) = match &self.request.http {
            Some(http) => (&http.headers, &http.header_map.entries),
            None => (&[], &[]),
        };
        values_of(headers, name).chain(values_of(raw_headers, name))
    }

    fn is_from_proxy(&self) -> bool {
        true
    }

    fn verified_claims(&self, key: &str) -> Result<Option<Value>, Unidentified> {
        let Some(encoded) = values_of(&self.metadata_context.entries, JWT_FILTER).next() else { return Ok(None) };
        // Claims that are nested too deeply must not pass for absent, or the next source would identify the caller.
        let Ok(mut metadata) = prost_types::Struct::decode(encoded) else {
            return Err(Unidentified::BadToken("the token's claims cannot be read".into()));
        };
        Ok(metadata.fields.remove(key).map(to_json))
    }

    fn peer(&self) -> Option<&[u8]> {
        let name = &self.source.principal;
        if name.is_empty() { None } else { Some(name) }
    }
}

fn to_json(value: prost_types::Value) -> Value {
    match value.kind {
        Some(Kind::StringValue(text)) => text.into(),
        Some(Kind::BoolValue(flag)) => flag.into(),
        // JSON has no infinity, and would make it null, which is a missing claim.
        Some(Kind::NumberValue(number)) => number.clamp(f64::MIN, f64::MAX).into(),
        Some(Kind::ListValue(list)) => list.values.into_iter().map(to_json).collect(),
        Some(Kind::StructValue(map)) => map.fields.into_iter().map(|(name, value)| (name, to_json(value))).collect(),
        Some(Kind::NullValue(_)) | None => Value::Null,
    }
}
