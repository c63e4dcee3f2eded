//! The `denies` of a policy document. The doc comments are for policy authors.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::format::syntax::{At, List, Text, nullable, nullable_text};

/// Forbids permissions at a scope and everywhere below it, whatever any binding grants.
#[derive(Debug, Deserialize, JsonSchema)]
pub(crate) struct Deny {
    /// A name for the deny, unique in its scope, which answers and explanations show.
    #[serde(default, deserialize_with = "nullable")]
    #[schemars(schema_with = "nullable_text")]
    pub id: Option<Text>,
    /// What is forbidden, each as `type:action`, where either half may be `*`. An action that implies a forbidden one
    /// is forbidden too, and so are both halves of a non-critical pair.
    pub permissions: At<List<Text>>,
    /// Where the deny applies: at this scope and below it. Default: `/`.
    pub scope: Option<Text>,
    /// Whom the deny applies to, written as in a binding. Default: everyone.
    pub principals: Option<At<List<Text>>>,
    /// Whom the deny does not apply to, even if `principals` names them.
    #[serde(default)]
    pub except: List<Text>,
    /// Limits the deny to queries that name one of these environments, an undeclared one, or none. Default: every
    /// environment.
    pub environments: Option<At<List<Text>>>,
    /// Limits the deny to queries for which this condition is not false. If it needs a fact that is missing, the deny
    /// applies. Default: no condition.
    pub when: Option<Text>,
    /// Words for the person who is denied. The answer to a check carries them.
    #[serde(default, deserialize_with = "nullable")]
    #[schemars(schema_with = "nullable_text")]
    pub message: Option<Text>,
    /// The instant from which the deny applies, written like `expires`. Default: at once.
    pub starts: Option<Text>,
    /// The instant from which the deny does not apply, such as `2030-01-01T00:00:00Z`. A date alone means the start of
    /// that day in UTC. Default: never.
    pub expires: Option<Text>,
    /// Whether the deny is switched off, so that it forbids nothing.
    #[serde(default)]
    pub disabled: bool,
}
