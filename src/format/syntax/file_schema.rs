//! The JSON Schema of a whole file.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema};
use serde_json::Value;

use super::schema::MAY_BE_NULL;
use super::values::OR_ID;

/// The schema of files that hold `T`, as strict as the decoder is.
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
