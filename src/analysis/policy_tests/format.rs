//! The format of `*.test.yaml` files.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::decision::Reason;
use crate::format::syntax::{At, List, Map, OneOrMore, Text};

/// The decisions that are expected of the policy in the same folder.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(title = "Scopegate policy tests")]
pub(crate) struct TestDocument {
    /// The version of the format, which must be `1`. Default: `1`.
    pub version: Option<Text>,
    /// The tests, each a query and the decision that it must get.
    pub tests: List<At<Test>>,
}

/// One expectation. Where a key has a list, every combination is tried.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Test {
    /// What the test shows, for its line in the results.
    pub name: Option<Text>,
    /// Who acts: `user:ID` or `serviceaccount:ID`.
    pub principal: At<OneOrMore>,
    /// What they do, as `type:action`.
    pub permission: At<OneOrMore>,
    /// Where the resource is, such as `/payments/api`.
    pub scope: At<OneOrMore>,
    /// The environment of the query. An empty string is a query that names none.
    pub environment: Option<At<OneOrMore>>,
    /// The resource's id.
    pub resource_id: Option<At<OneOrMore>>,
    /// The resource's owner, such as `group:backend`.
    pub owner: Option<Text>,
    /// The bare ids of asserted groups.
    #[serde(default)]
    pub groups: List<Text>,
    /// The resource's attributes.
    #[serde(default)]
    pub attributes: Map<Text>,
    /// The time of the query, such as `2030-01-01T00:00:00Z`. Default: now.
    pub at: Option<Text>,
    /// The decision that every combination must get.
    pub expect: Expectation,
    /// The reason that the decision must have.
    pub reason: Option<Reason>,
    /// Names in this test that the policy lacks on purpose. They neither fail as typos nor get a warning.
    #[serde(default)]
    pub undeclared: OneOrMore,
}

impl Test {
    /// Whether the test says that it means a name that the policy lacks.
    pub fn lists_as_undeclared(&self, name: &str) -> bool {
        self.undeclared.0.iter().any(|listed| listed.value == name)
    }
}

/// An expected decision.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Expectation {
    Allow,
    Deny,
}
