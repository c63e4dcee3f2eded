//! The descriptive fields of users, groups and resources.

#[cfg(feature = "sidecar")]
use std::{borrow::Cow, slice};

use serde::Serialize;
use serde_json::{Map, Value};

/// What a policy or catalog says about something for people to read. No check reads it, although a resource
/// entity's type is also copied into its attributes.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Profile {
    pub name: Option<String>,
    pub r#type: Option<String>,
    /// An entity's `spec.profile`.
    pub profile: Map<String, Value>,
    pub metadata: Map<String, Value>,
}

impl Profile {
    /// Drops whatever another copy of the entity does not say too.
    pub fn keep_shared(&mut self, other: &Self) {
        self.name.take_if(|name| other.name.as_ref() != Some(name));
        self.r#type.take_if(|kind| other.r#type.as_ref() != Some(kind));
        self.profile.retain(|key, value| other.profile.get(key) == Some(value));
        self.metadata.retain(|key, value| other.metadata.get(key) == Some(value));
    }
}

#[cfg(feature = "sidecar")]
impl Profile {
    /// The name to show: its own, or else the `title` or `name` in its metadata.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref().or(self.metadata_text("title")).or(self.metadata_text("name"))
    }

    fn metadata_text(&self, key: &str) -> Option<&str> {
        self.metadata.get(key)?.as_str()
    }

    /// The `tags` in its metadata, which may be a list or a single value.
    pub fn tags(&self) -> Vec<Cow<'_, str>> {
        let values = match self.metadata.get("tags") {
            Some(Value::Array(values)) => values.as_slice(),
            Some(value) => slice::from_ref(value),
            None => &[],
        };
        let mut tags = Vec::new();
        for value in values {
            match value {
                Value::Null => {}
                Value::String(text) => tags.push(Cow::Borrowed(text.as_str())),
                other => tags.push(Cow::Owned(other.to_string())),
            }
        }
        tags
    }
}
