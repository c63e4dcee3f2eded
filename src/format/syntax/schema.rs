//! The JSON Schema of the field types, and of a whole file.

use std::borrow::Cow;

#[cfg(feature = "sidecar")]
use schemars::generate::SchemaSettings;
#[cfg(feature = "sidecar")]
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
#[cfg(feature = "sidecar")]
use serde_json::Value;

#[cfg(feature = "sidecar")]
use super::values::OR_ID;
use super::{At, List, Map, OneOrMore};

/// Marks a schema that may be null until [`file_schema`] has seen it.
const MAY_BE_NULL: &str = "x-nullable";

/// The schema of files that hold `T`, as strict as the decoder is.
#[cfg(feature = "sidecar")]
pub(crate) fn file_schema<T: JsonSchema>() -> Schema {
    let settings = SchemaSettings::draft07().with_transform(RecursiveTransform(follow_decoder));
    let mut schema = settings.into_generator().into_root_schema_for::<T>();
    let definitions = schema.get_mut("definitions").and_then(Value::as_object_mut);
    for (_, definition) in definitions.into_iter().flatten().filter(|(name, _)| name.ends_with(OR_ID)) {
        let first = definition["required"][0].as_str().unwrap_or_default();
        *definition = serde_json::json!({"anyOf": [definition["properties"][first], definition]});
    }
    schema
}

/// The decoder refuses unknown keys, and null wherever it is not asked to take it.
#[cfg(feature = "sidecar")]
fn follow_decoder(schema: &mut Schema) {
    if schema.get("properties").is_some() {
        schema.insert("additionalProperties".into(), false.into());
    }
    if schema.get("default").is_some_and(Value::is_null) {
        schema.remove("default");
    }
    if schema.remove(MAY_BE_NULL).is_none() {
        for key in ["type", "anyOf"] {
            let choices = schema.get_mut(key).and_then(Value::as_array_mut);
            choices
                .into_iter()
                .for_each(|choices| choices.retain(|choice| choice != "null" && choice["type"] != "null"));
        }
    }
}

/// The schema of a text field that is read with [`super::nullable`].
pub(crate) fn nullable_text(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": ["string", "number", "boolean", "null"], MAY_BE_NULL: true})
}

macro_rules! inline_schema {
    ($type:ty $(where $parameter:ident)?, |$generator:pat_param| $schema:block) => {
        impl$(<$parameter: JsonSchema>)? JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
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
        let least = if schema.get("items").is_some() { "minItems" } else { "minProperties" };
        schema.insert(least.into(), 1.into());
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
