//! The descriptive fields of users, groups and resources.

#[cfg(feature = "sidecar")]
use std::borrow::Cow;

use serde::Serialize;
use serde_json::{Map, Value};

/// What a policy or catalog says about something for people to read. No decision depends on it.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Profile {
    pub name: Option<String>,
    pub r#type: Option<String>,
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

    #[cfg(feature = "sidecar")]
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref().or_else(|| ["title", "name"].iter().find_map(|key| self.metadata.get(*key)?.as_str()))
    }

    #[cfg(feature = "sidecar")]
    pub fn tags(&self) -> Vec<Cow<'_, str>> {
        let tags = match self.metadata.get("tags") {
            Some(Value::Array(tags)) => tags.as_slice(),
            tag => tag.map_or(&[][..], std::slice::from_ref),
        };
        tags.iter()
            .filter(|tag| !tag.is_null())
            .map(|tag| tag.as_str().map_or_else(|| tag.to_string().into(), Cow::from))
            .collect()
    }
}
