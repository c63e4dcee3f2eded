//! The JSON Schema of the field types.

use std::any::type_name;
use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use super::{At, List, Map, OneOrMore, Text, TextOrList};

/// Marks a schema that may be null until `file_schema` has seen it.
pub(super) const MAY_BE_NULL: &str = "x-nullable";

/// The schema of a text field that is read with [`super::nullable`].
pub(crate) fn nullable_text(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": ["string", "number", "boolean", "null"], MAY_BE_NULL: true})
}

/// Implements `JsonSchema` with a schema that is written out wherever the type is used, and has no definition.
macro_rules! inline_schema {
    ($type:ty where $parameter:ident, |$generator:pat_param| $schema:block) => {
        impl<$parameter: JsonSchema> JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                type_name::<Self>().into()
            }

            fn json_schema($generator: &mut SchemaGenerator) -> Schema $schema
        }
    };
}

inline_schema!(At<T> where T, |generator| {
    let mut schema = generator.subschema_for::<T>();
    // Editors read `007` and `true` as a number and a boolean, where the decoder keeps the text.
    if schema.get("type").is_some_and(|kind| kind == "string") {
        schema.insert("type".into(), serde_json::json!(["string", "number", "boolean"]));
    }
    // A list or map has a place only so that it can be reported for being empty.
    if schema.remove(MAY_BE_NULL).is_some() {
        let minimum_key = if schema.get("items").is_some() { "minItems" } else { "minProperties" };
        schema.insert(minimum_key.into(), 1.into());
    }
    schema
});
inline_schema!(List<T> where T, |generator| {
    json_schema!({"type": ["array", "null"], "items": generator.subschema_for::<T>(), MAY_BE_NULL: true})
});
inline_schema!(Map<T> where T, |generator| {
    let values = generator.subschema_for::<T>();
    json_schema!({"type": ["object", "null"], "additionalProperties": values, MAY_BE_NULL: true})
});
inline_schema!(OneOrMore<T> where T, |generator| {
    json_schema!({"anyOf": [generator.subschema_for::<T>(), generator.subschema_for::<At<List<T>>>()]})
});

impl JsonSchema for TextOrList {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        type_name::<Self>().into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({"anyOf": [generator.subschema_for::<Text>(), generator.subschema_for::<List<Text>>()]})
    }
}
