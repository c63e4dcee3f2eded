//! The JSON Schemas of policy files and test files.

use schemars::Schema;
use serde_json::{Value, json};

use crate::analysis::policy_tests::TestDocument;
use crate::format::document::Document;
use crate::format::syntax::file_schema;

pub(crate) fn test_schema() -> Schema {
    file_schema::<TestDocument>()
}

pub(crate) fn policy_schema() -> Schema {
    let mut schema = file_schema::<Document>();
    // A document with an `apiVersion` is a catalog entity, and has its own tool's schema.
    let own = Value::from_iter(["properties", "additionalProperties"].map(|key| (key, schema.remove(key))));
    schema.insert("if".into(), json!({"not": {"required": ["apiVersion"]}}));
    schema.insert("then".into(), own);
    schema
}
