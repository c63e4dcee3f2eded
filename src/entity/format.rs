//! The fields of Harness and Backstage entities that mean something here. Others are ignored.

use serde::Deserialize;

use crate::syntax::{List, Text, nullable};

pub(super) type Object = serde_json::Map<String, serde_json::Value>;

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

/// What identifies a Backstage entity, within its `metadata`.
#[derive(Deserialize)]
pub(super) struct Identity {
    pub name: Text,
    #[serde(default, deserialize_with = "nullable")]
    pub namespace: Option<Text>,
}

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
