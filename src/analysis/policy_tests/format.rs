//! The format of `*.test.yaml` files.

use compact_str::format_compact;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::decision::Reason;
use crate::engine::facts::FactSource;
use crate::format::syntax::{At, List, Map, OneOrMore, Text, TextOrList};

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
    /// The facts that conditions read, such as `{resource: {amount: 120}}`.
    #[serde(default)]
    pub facts: TestFacts,
    /// The time of the query, such as `2030-01-01T00:00:00Z`. Default: now.
    pub at: Option<Text>,
    /// The decision that every combination must get.
    pub expect: Expectation,
    /// The reason that the decision must have.
    pub reason: Option<Reason>,
    /// The id of a deny that must apply.
    pub denied_by: Option<Text>,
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

/// The facts of a test's queries. Each value is read as the type that the policy declares, and null is missing.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct TestFacts {
    /// Facts about who acts, such as `{department: finance}`.
    principal: Map<At<TextOrList>>,
    /// Facts about the resource, such as `{amount: 120}`.
    resource: Map<At<TextOrList>>,
    /// Facts about the action, such as `{soft: true}`.
    action: Map<At<TextOrList>>,
    /// Facts about the request, such as `{ip: 10.0.0.1}`.
    context: Map<At<TextOrList>>,
}

/// One entry of a test's `facts`.
pub(super) struct WrittenFact<'t> {
    /// In full, such as `resource.amount`, with the place of its key.
    pub name: Text,
    pub value: &'t At<TextOrList>,
}

impl TestFacts {
    pub(super) fn iter(&self) -> impl Iterator<Item = WrittenFact<'_>> {
        let Self { principal, resource, action, context } = self;
        let mut facts = Vec::new();
        for (source, Map(entries)) in FactSource::ALL.into_iter().zip([principal, resource, action, context]) {
            for (key, value) in entries {
                let name = At { place: key.place, value: format_compact!("{}.{}", source.as_str(), key.value) };
                facts.push(WrittenFact { name, value });
            }
        }
        facts.into_iter()
    }
}

/// An expected decision.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Expectation {
    Allow,
    Deny,
}
