//! The JSON Schema of a whole file.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema};
use serde_json::{Value, json};

use super::schema::MAY_BE_NULL;
use super::values::OR_ID;

/// The schema of files that hold `T`, as strict as the decoder is.
pub(crate) fn file_schema<T: JsonSchema>() -> Schema {
    let settings = SchemaSettings::draft07().with_transform(RecursiveTransform(match_decoder));
    let mut schema = settings.into_generator().into_root_schema_for::<T>();
    if let Some(Value::Object(definitions)) = schema.get_mut("definitions") {
        for (name, definition) in definitions {
            if name.ends_with(OR_ID) {
                allow_id_alone(definition);
            }
        }
    }
    schema
}

/// Lets a struct be written as its first field alone, as `dev` for `{id: dev}`.
fn allow_id_alone(definition: &mut Value) {
    let first_field = definition["properties"].as_object().and_then(|fields| fields.values().next());
    *definition = json!({"anyOf": [first_field, definition]});
}

/// The decoder rejects unknown keys, and null wherever it is not asked to take it.
fn match_decoder(schema: &mut Schema) {
    if schema.get("properties").is_some() {
        schema.insert("additionalProperties".into(), false.into());
    }
    if schema.get("default").is_some_and(Value::is_null) {
        schema.remove("default");
    }
    let may_be_null = schema.remove(MAY_BE_NULL).is_some();
    if !may_be_null {
        forbid_null(schema);
    }
}

/// Takes out the null that schemars allows for every `Option`.
fn forbid_null(schema: &mut Schema) {
    for key in ["type", "anyOf"] {
        if let Some(Value::Array(choices)) = schema.get_mut(key) {
            choices.retain(|choice| choice != "null" && choice["type"] != "null");
        }
    }
}
