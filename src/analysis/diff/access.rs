//! An entry of a diff: a piece of access, with a query that shows it.

use std::collections::BTreeMap;
use std::fmt;
use std::time::SystemTime;

use serde::Serialize;

use crate::base::text::Escaped;
use crate::base::timestamp;
use crate::engine::decision::Query;
use crate::engine::facts::{FactValue, Facts};
use crate::engine::snapshot::Snapshot;

/// The value of [`Access::owner`] for resources that the principal or any of its groups owns.
pub(super) const SELF_OWNER: &str = "self";

/// Some permissions on some resources, which only one of two policies gives.
///
/// That is exact at the entry's own scope, for a query that asserts just the groups that it names. Further down, or
/// with further groups, both policies may agree on a part of it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[non_exhaustive]
pub struct Access {
    /// It is at this scope or below.
    pub scope: String,
    /// The numbers of segments that the resource's scope may have. Empty means any.
    pub depths: Vec<u32>,
    /// Sorted.
    pub permissions: Vec<String>,
    /// Empty means all. Otherwise `""` is a query that names none, and `*` an undeclared one.
    pub environments: Vec<String>,
    /// Unless this is empty, only resources with these ids.
    pub ids: Vec<String>,
    /// Only resources that this group owns or, for `self`, that the principal or any of its groups does.
    pub owner: Option<String>,
    /// Only resources for which each of these attributes has one of its values.
    pub attributes: BTreeMap<String, Vec<String>>,
    /// Only when a query asserts this group too.
    pub asserting: Option<String>,
    /// When it ends, in RFC 3339.
    pub until: Option<String>,
    /// Whether both policies allow it for now, and the other one ends it sooner.
    pub later: bool,
    /// When it starts, in RFC 3339, unless that is at once.
    pub from: Option<String>,
    /// Only queries for which this condition is true.
    pub when: Option<String>,
    /// Not if one of these is so, each in words such as `they own it`.
    pub unless: Vec<String>,
    /// Only when a query asserts all of these groups as well.
    pub also_asserting: Vec<String>,
    /// Whether it is only what asserted groups give, wherever they do. The groups are not listed.
    pub through_asserted_groups: bool,
    /// Whether it may say too much: because it compares two facts, or because it stands for many scattered cases.
    pub approximate: bool,
    /// A query of this entry, by one of the principals that it is listed for.
    pub example: ExampleQuery,
    /// Whether checks show the difference for the example. If not, there may be none.
    pub confirmed: bool,
}

/// A query, with the fields of a gRPC `CheckRequest`. It prints as the arguments of `scopegate check`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[non_exhaustive]
pub struct ExampleQuery {
    /// As `kind:id`.
    pub principal: String,
    /// As `type:action`.
    pub permission: String,
    /// A segment `*` stands for any that the policies do not declare.
    pub scope: String,
    /// Empty if it names none.
    pub resource_id: String,
    /// Empty if it names none.
    pub environment: String,
    /// Empty if it names none.
    pub owner: String,
    /// The groups that it asserts.
    pub groups: Vec<String>,
    /// The resource's attributes.
    pub attributes: BTreeMap<String, String>,
    /// Its facts by their full names, each as [`FactValue::Untyped`] text.
    pub text_facts: BTreeMap<String, String>,
    /// When it is asked, in RFC 3339, if that matters.
    pub at: Option<String>,
}

impl ExampleQuery {
    /// Whether a policy allows it at its own time or, if it has none, at `now`. A malformed query is not allowed.
    pub fn is_allowed_by(&self, snapshot: &Snapshot, now: SystemTime) -> bool {
        let mut facts = Facts::new();
        for (name, text) in &self.text_facts {
            facts.insert(name, FactValue::Untyped(text.clone()));
        }
        let query = Query::new(&self.principal, &self.permission, &self.scope)
            .resource_id(&self.resource_id)
            .environment(&self.environment)
            .owner(&self.owner)
            .groups(&self.groups)
            .attributes(&self.attributes)
            .facts(&facts)
            .at(self.at.as_deref().and_then(|time| timestamp::parse(time).ok()).unwrap_or(now));
        snapshot.check(&query).is_ok_and(|decision| decision.allowed())
    }
}

impl fmt::Display for ExampleQuery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut words = vec![shell_word(&self.principal), shell_word(&self.permission), shell_word(&self.scope)];
        let mut add = |flag: &str, value: &str| {
            if !value.is_empty() {
                // After a space, a value that starts with a dash would be taken for a flag.
                let separator = if value.starts_with('-') { '=' } else { ' ' };
                words.push(format!("--{flag}{separator}{}", shell_word(value)));
            }
        };
        add("id", &self.resource_id);
        add("env", &self.environment);
        add("owner", &self.owner);
        for group in &self.groups {
            add("group", group);
        }
        for (name, value) in &self.attributes {
            add("attr", &format!("{name}={value}"));
        }
        for (name, value) in &self.text_facts {
            add("fact", &format!("{name}={value}"));
        }
        add("at", self.at.as_deref().unwrap_or_default());
        f.write_str(&words.join(" "))
    }
}

/// The text in single quotes, unless no shell would read anything into it.
fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:=@+".contains(c)) {
        return text.to_owned();
    }
    format!("'{}'", Escaped(text).to_string().replace('\'', r"'\''"))
}
