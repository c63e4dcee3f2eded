//! Reads and writes pieces of a pod's JSON.

use serde_json::{Value, json};

/// The items of a list. One that is absent has none.
pub(super) fn items(list: &Value) -> &[Value] {
    match list {
        Value::Array(items) => items,
        _ => &[],
    }
}

/// Whether a list of volumes or variables has one with this name.
pub(super) fn has_item_named(list: &Value, name: &str) -> bool {
    items(list).iter().any(|item| item["name"] == name)
}

/// An item of a container's `env`.
pub(super) fn env_entry(name: &str, value: &str) -> Value {
    // Kubernetes would expand `$(NAME)`, and reads `$$` as `$`.
    json!({"name": name, "value": value.replace('$', "$$")})
}
