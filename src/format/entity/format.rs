//! The fields of Harness and Backstage entities that mean something here. Others are ignored.

use serde::Deserialize;

use crate::format::syntax::{List, Node, Text, nullable};

/// Free-form data.
pub(super) type Object = serde_json::Map<String, serde_json::Value>;

/// The top level of an entity. All but `metadata` and `spec` are Harness's keys.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Header {
    #[serde(deserialize_with = "nullable")]
    pub identifier: Option<Text>,
    #[serde(deserialize_with = "nullable")]
    pub org_identifier: Option<Text>,
    #[serde(deserialize_with = "nullable")]
    pub project_identifier: Option<Text>,
    /// `ACCOUNT`, `ORGANIZATION` or `PROJECT`.
    #[serde(deserialize_with = "nullable")]
    pub scope: Option<Text>,
    #[serde(deserialize_with = "nullable")]
    pub name: Option<Text>,
    #[serde(deserialize_with = "nullable")]
    pub r#type: Option<Text>,
    #[serde(deserialize_with = "nullable")]
    pub owner: Option<Text>,
    pub metadata: Object,
    #[serde(deserialize_with = "nullable")]
    pub spec: Option<Spec>,
}

impl Header {
    /// Drops the values of keys that a document has twice. Decoding keeps the first, and a catalog may keep the last.
    pub fn forget_repeated(&mut self, document: &Node) {
        forget_if_repeated(&mut self.r#type, document, "type");
        forget_if_repeated(&mut self.spec, document, "spec");
        let Some(spec) = &mut self.spec else { return };
        let Some(map) = document.get("spec") else { return };
        forget_if_repeated(&mut spec.r#type, map, "type");
        forget_if_repeated(&mut spec.lifecycle, map, "lifecycle");
        forget_if_repeated(&mut spec.parent, map, "parent");
        forget_if_repeated(&mut spec.children, map, "children");
        forget_if_repeated(&mut spec.members, map, "members");
        forget_if_repeated(&mut spec.member_of, map, "memberOf");
    }
}

fn forget_if_repeated<T: Default>(value: &mut T, map: &Node, key: &str) {
    if map.repeated_key(key).is_some() {
        *value = T::default();
    }
}

/// What identifies a Backstage entity, within its `metadata`.
#[derive(Deserialize)]
pub(super) struct BackstageName {
    pub name: Text,
    #[serde(default, deserialize_with = "nullable")]
    pub namespace: Option<Text>,
}

/// An entity's `spec`, with the keys of all kinds.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Spec {
    #[serde(deserialize_with = "nullable")]
    pub r#type: Option<Text>,
    #[serde(deserialize_with = "nullable")]
    pub lifecycle: Option<Text>,
    #[serde(deserialize_with = "nullable")]
    pub owner: Option<Text>,
    #[serde(deserialize_with = "nullable")]
    pub parent: Option<Text>,
    pub children: List<Text>,
    pub members: List<Text>,
    pub member_of: List<Text>,
    pub profile: Object,
}
