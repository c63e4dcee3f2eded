//! The JSON Schemas of policy files and test files, as text for editors.

use anyhow::Result;
use serde_json::{Map, Value, json};

use crate::analysis::policy_tests::TestDocument;
use crate::format::document::Document;
use crate::format::syntax::file_schema;

pub(crate) fn policy_schema() -> Result<String> {
    let mut schema = file_schema::<Document>();
    // A document with an `apiVersion` is a catalog entity, and has its own tool's schema. So the rules for a policy's
    // keys move under a condition.
    let mut key_rules = Map::new();
    for keyword in ["properties", "additionalProperties"] {
        key_rules.insert(keyword.into(), schema.remove(keyword).unwrap_or_default());
    }
    schema.insert("if".into(), json!({"not": {"required": ["apiVersion"]}}));
    schema.insert("then".into(), Value::Object(key_rules));
    Ok(serde_json::to_string_pretty(&schema)?)
}

pub(crate) fn test_schema() -> Result<String> {
    Ok(serde_json::to_string_pretty(&file_schema::<TestDocument>())?)
}
