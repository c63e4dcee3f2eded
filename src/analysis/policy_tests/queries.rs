//! Expands one test into its queries: every combination of the values in its lists.

use std::collections::BTreeMap;
use std::time::SystemTime;

use super::facts;
use super::format::Test;
use crate::engine::decision::Query;
use crate::engine::facts::{Declarations, Facts};
use crate::format::syntax::{At, OneOrMore, Reporter};

/// How many queries one test's lists may multiply to.
const MAX_COMBINATIONS: usize = 1_000_000;

/// The parts of a test's queries.
pub(super) struct TestQueries<'t> {
    /// The principals, permissions, scopes, environments and resource ids.
    lists: [Vec<&'t str>; 5],
    owner: &'t str,
    groups: Vec<String>,
    attributes: BTreeMap<String, String>,
    facts: Facts,
    time: Option<SystemTime>,
    /// How many there are. A test that is over the limit has none.
    pub count: usize,
}

impl<'t> TestQueries<'t> {
    /// Reports an empty list, too many combinations, a fact of the wrong type and a malformed time.
    pub fn new(test: &'t At<Test>, declarations: &Declarations, reporter: &mut Reporter<'_>) -> Self {
        let lists = [
            values("principal", Some(&test.principal), reporter),
            values("permission", Some(&test.permission), reporter),
            values("scope", Some(&test.scope), reporter),
            values("environment", test.environment.as_ref(), reporter),
            values("resource_id", test.resource_id.as_ref(), reporter),
        ];
        let mut count = lists.iter().map(Vec::len).fold(1, usize::saturating_mul);
        if count > MAX_COMBINATIONS {
            reporter.error(test.place, format!("the test is over the limit of {MAX_COMBINATIONS} combinations"));
            count = 0;
        }
        Self {
            lists,
            owner: test.owner.as_ref().map(|owner| owner.as_str()).unwrap_or_default(),
            groups: test.groups.iter().map(|group| group.to_string()).collect(),
            attributes: test.attributes.0.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect(),
            facts: facts::read(test, declarations, reporter),
            time: test.at.as_ref().and_then(|text| reporter.parse_time(text)),
            count,
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Query<'_>> {
        (0..self.count).map(|number| self.query(number))
    }

    /// Reads the number as digits, one for each list, with the list's length as its base. The principal
    /// is the lowest digit, and so changes fastest.
    fn query(&self, number: usize) -> Query<'_> {
        let mut chosen = [""; 5];
        let mut remaining = number;
        for (value, list) in chosen.iter_mut().zip(&self.lists) {
            *value = list[remaining % list.len()];
            remaining /= list.len();
        }
        let [principal, permission, scope, environment, resource_id] = chosen;
        Query {
            principal,
            permission,
            scope,
            resource_id,
            environment,
            owner: self.owner,
            groups: &self.groups,
            attributes: &self.attributes,
            facts: &self.facts,
            time: self.time,
        }
    }
}

/// The values of one key. An absent key has one, the empty string, which a query takes as absent too.
fn values<'t>(key: &str, list: Option<&'t At<OneOrMore>>, reporter: &mut Reporter<'_>) -> Vec<&'t str> {
    let Some(list) = list else { return vec![""] };
    if list.0.is_empty() {
        reporter.error(list.place, format!("`{key}` is empty, so the test would try nothing"));
    }
    list.0.iter().map(|text| text.as_str()).collect()
}
