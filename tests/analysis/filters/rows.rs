//! Rows of a table, and the checks that are about them.

use std::collections::BTreeMap;

use scopegate::{Facts, Snapshot};
use serde_json::Value;

use crate::support::interpreter::{Ask, Fact, Interpreter, list};
use crate::support::random::{NOW, now};

/// What an app stores about a resource. For a registered one, that is what the policy stores.
#[derive(Debug)]
pub struct Row {
    /// Only what it says of the scope and the resource counts.
    pub claims: Ask,
    pub owner: String,
    pub attributes: BTreeMap<String, String>,
    pub facts: BTreeMap<String, Fact>,
}

impl Row {
    pub fn new(policy: &Value, permission: &str, claims: Ask) -> Self {
        let claims = Ask { permission: permission.into(), ..claims };
        let facts = Interpreter { policy, now: NOW }.facts(&claims).unwrap();
        let mut row = Self { owner: claims.owner.clone(), attributes: claims.attributes.clone(), facts, claims };
        let is_row = |entry: &&Value| {
            entry["id"] == row.claims.id
                && entry["scope"] == row.claims.scope
                && permission.starts_with(entry["type"].as_str().unwrap())
        };
        if let Some(entry) = list(&policy["resources"]).iter().find(is_row) {
            row.owner = entry["owner"].as_str().unwrap_or_default().into();
            let stored = entry["attributes"].as_object().into_iter().flatten();
            row.attributes = stored.filter_map(|(name, value)| Some((name.clone(), value.as_str()?.into()))).collect();
        }
        row
    }

    /// Whether a check allows a query about this row.
    pub fn is_allowed(&self, snapshot: &Snapshot, ask: &Ask) -> bool {
        let of_query = ask.facts.iter().filter(|(name, _)| !name.starts_with("resource."));
        let of_row = self.claims.facts.iter().filter(|(name, _)| name.starts_with("resource."));
        let mut facts = Facts::new();
        for (name, value) in of_query.chain(of_row) {
            facts.insert(name, value.clone());
        }
        let Ask { scope, id, owner, attributes, .. } = self.claims.clone();
        let about_row = Ask { scope, id, owner, attributes, facts, ..ask.clone() };
        snapshot.check(&about_row.query().at(now())).unwrap().allowed()
    }
}
