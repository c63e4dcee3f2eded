//! A query that owns its parts.

use std::collections::BTreeMap;

use scopegate::{FactValue, Facts};
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Ask {
    pub principal: String,
    pub permission: String,
    pub scope: String,
    pub id: String,
    pub environment: String,
    pub owner: String,
    pub groups: Vec<String>,
    pub attributes: BTreeMap<String, String>,
    #[serde(deserialize_with = "nested_facts")]
    pub facts: Facts,
}

fn nested_facts<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Facts, D::Error> {
    Facts::from_json(&Value::deserialize(deserializer)?).map_err(serde::de::Error::custom)
}

impl Ask {
    /// The released request, which cannot carry facts.
    #[cfg(feature = "sidecar")]
    pub fn request(&self, min_revision: u64) -> scopegate::proto::CheckRequest {
        let Self { principal, permission, scope, id: resource_id, environment, owner, groups, attributes, facts } =
            self.clone();
        assert!(facts.iter().next().is_none(), "the request would lose {facts:?}");
        scopegate::proto::CheckRequest {
            principal,
            permission,
            scope,
            resource_id,
            environment,
            owner,
            groups,
            attributes,
            min_revision,
        }
    }

    pub fn query(&self) -> scopegate::Query<'_> {
        scopegate::Query::new(&self.principal, &self.permission, &self.scope)
            .resource_id(&self.id)
            .environment(&self.environment)
            .owner(&self.owner)
            .groups(&self.groups)
            .attributes(&self.attributes)
            .facts(&self.facts)
    }

    /// The facts in the form `{"resource": {"amount": 12}}`.
    pub fn facts_json(&self) -> Value {
        let mut nested = json!({});
        for (whole_name, value) in self.facts.iter() {
            let (root, name) = whole_name.split_once('.').unwrap();
            nested[root][name] = match value {
                FactValue::Text(text) => json!(text),
                FactValue::Number(number) => json!(number),
                FactValue::Bool(value) => json!(value),
                FactValue::List(items) => json!(items),
                _ => panic!("JSON has no form for {value:?}"),
            };
        }
        nested
    }
}
