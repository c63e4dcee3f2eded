//! What a line of the decision log holds. `services::replay` reads these lines, from every release.

use std::collections::BTreeMap;

use serde::Serialize;

use super::logged_facts::{LoggedFacts, overridden_attributes};
use super::{Api, Event, HttpRequest};
use crate::engine::decision::{BindingRef, Decision, DenyRef, Query};

/// The `detail` of a line that may lack its query's groups and attributes. A replay knows such a line by this text,
/// in released logs too, so it must not change.
pub(crate) const LISTS_LEFT_OUT: &str = "groups and attributes from the batch's defaults are left out";

/// One line of the log. The fields are its keys, in order.
#[derive(Serialize)]
pub(super) struct Line<'a> {
    time: &'a str,
    api: &'static str,
    allowed: bool,
    reason: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    query: Option<LoggedQuery<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    binding: Option<BindingRef<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    deny: Option<LoggedDeny<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    missing_facts: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    http: Option<HttpRequest<'a>>,
    revision: Option<u64>,
    digest: Option<&'a str>,
}

/// A query, without its empty parts.
#[derive(Serialize)]
struct LoggedQuery<'a> {
    principal: &'a str,
    permission: &'a str,
    scope: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    resource_id: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    environment: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    owner: &'a str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    groups: &'a [String],
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    attributes: &'a BTreeMap<String, String>,
    #[serde(skip_serializing_if = "LoggedFacts::is_empty")]
    facts: LoggedFacts<'a>,
    /// The attributes in whose place conditions read a fact that the line does not have.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    overridden_attributes: Vec<&'a str>,
}

/// A deny, without its message, which would be the same in every line.
#[derive(Serialize)]
struct LoggedDeny<'a> {
    id: Option<&'a str>,
    scope: &'a str,
    file: &'a str,
    line: u32,
}

impl<'a> Line<'a> {
    #[inline]
    pub fn new(time: &'a str, api: Api, event: &Event<'a>, with_facts: bool) -> Self {
        let mut line = Self {
            time,
            api: api.name(),
            allowed: event.outcome.allowed(),
            reason: event.outcome.name(),
            detail: event.detail,
            query: None,
            binding: None,
            deny: None,
            missing_facts: Vec::new(),
            http: event.http,
            revision: event.policy.map(|policy| policy.revision),
            digest: event.policy.map(|policy| policy.digest.as_str()),
        };
        match event.answer {
            Some(Ok(decision)) => line.add_causes(decision),
            Some(Err(error)) => {
                // A malformed field may hold anything, such as a JWT in place of a principal. Only its name is logged.
                line.detail = event.detail.or(Some(error.field()));
                return line;
            }
            None => {}
        }
        if let Some(query) = event.query {
            let facts = match event.policy {
                Some(loaded) if with_facts && !event.omits_facts => {
                    LoggedFacts::new(query.facts, &loaded.snapshot.policy.facts)
                }
                _ => LoggedFacts::default(),
            };
            line.query = Some(LoggedQuery::new(query, facts));
        }
        line
    }

    #[inline]
    fn add_causes(&mut self, decision: &Decision<'a>) {
        self.binding = decision.binding();
        self.deny = decision.deny().map(|DenyRef { id, scope, file, line, .. }| LoggedDeny { id, scope, file, line });
        self.missing_facts.extend(decision.missing_facts());
    }
}

impl<'a> LoggedQuery<'a> {
    #[inline]
    fn new(query: &Query<'a>, facts: LoggedFacts<'a>) -> Self {
        let &Query {
            principal,
            permission,
            scope,
            resource_id,
            environment,
            owner,
            groups,
            attributes,
            facts: _,
            time: _,
        } = query;
        let overridden_attributes = overridden_attributes(query, &facts);
        Self {
            principal,
            permission,
            scope,
            resource_id,
            environment,
            owner,
            groups,
            attributes,
            facts,
            overridden_attributes,
        }
    }
}
