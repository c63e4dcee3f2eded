//! The query that a snapshot decides, and what makes one malformed.

use std::collections::BTreeMap;
use std::fmt;
use std::time::SystemTime;

use crate::base::limits;
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::{Escaped, Quoted};
use crate::engine::facts::{Facts, NO_FACTS};

static NO_ATTRIBUTES: BTreeMap<String, String> = BTreeMap::new();

/// May this principal do this action in this scope?
///
/// Ids are literal: no prefix is stripped and `*` is no wildcard. An empty string in an optional
/// part means that the part is absent.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Query<'a> {
    pub(crate) principal: &'a str,
    pub(crate) permission: &'a str,
    pub(crate) scope: &'a str,
    pub(crate) resource_id: &'a str,
    pub(crate) environment: &'a str,
    pub(crate) owner: &'a str,
    pub(crate) groups: &'a [String],
    pub(crate) attributes: &'a BTreeMap<String, String>,
    pub(crate) facts: &'a Facts,
    pub(crate) time: Option<SystemTime>,
}

impl<'a> Query<'a> {
    /// A query such as (`user:alice`, `catalog:edit`, `/payments/api`).
    #[inline]
    pub fn new(principal: &'a str, permission: &'a str, scope: &'a str) -> Self {
        Self {
            principal,
            permission,
            scope,
            resource_id: "",
            environment: "",
            owner: "",
            groups: &[],
            attributes: &NO_ATTRIBUTES,
            facts: &NO_FACTS,
            time: None,
        }
    }

    /// Names the resource.
    #[inline]
    pub fn resource_id(self, resource_id: &'a str) -> Self {
        Self { resource_id, ..self }
    }

    /// Names the environment. Without one, bindings limited to environments grant nothing.
    #[inline]
    pub fn environment(self, environment: &'a str) -> Self {
        Self { environment, ..self }
    }

    /// Gives the resource's owner, such as `group:backend`. A registered resource ignores it.
    #[inline]
    pub fn owner(self, owner: &'a str) -> Self {
        Self { owner, ..self }
    }

    /// Asserts that the principal is in these groups, by bare id. Only platform groups at `/` count.
    #[inline]
    pub fn groups(self, groups: &'a [String]) -> Self {
        Self { groups, ..self }
    }

    /// Gives the resource's attributes. A registered resource ignores them.
    #[inline]
    pub fn attributes(self, attributes: &'a BTreeMap<String, String>) -> Self {
        Self { attributes, ..self }
    }

    /// Gives the facts that conditions read. What the policy stores about the principal or the resource replaces them.
    #[inline]
    pub fn facts(self, facts: &'a Facts) -> Self {
        Self { facts, ..self }
    }

    /// Decides as at this time, not by the system clock.
    #[inline]
    pub fn at(self, time: SystemTime) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Checks that the required parts are there, and that no part is over its limit.
    #[inline(always)]
    pub(super) fn check_limits(&self) -> Result<(), InvalidQuery> {
        let Self {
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
        } = self;
        let total_bytes =
            principal.len() + permission.len() + scope.len() + resource_id.len() + environment.len() + owner.len();
        let is_complete = !principal.is_empty() && !permission.is_empty() && !scope.is_empty();
        // If all parts together are within the limit for one, then so is each. That is the usual case.
        if is_complete && total_bytes <= limits::ID_BYTES && groups.is_empty() && attributes.is_empty() {
            return Ok(());
        }
        self.check_each_limit()
    }

    fn check_each_limit(&self) -> Result<(), InvalidQuery> {
        for (field, text) in [("principal", self.principal), ("permission", self.permission), ("scope", self.scope)] {
            if text.is_empty() {
                return Err(InvalidQuery { field, problem: "is missing".into() });
            }
            check_length(field, text)?;
        }
        check_length("resource_id", self.resource_id)?;
        check_length("environment", self.environment)?;
        check_length("owner", self.owner)?;
        check_count("groups", self.groups.len(), limits::ASSERTED_GROUPS)?;
        check_count("attributes", self.attributes.len(), limits::ATTRIBUTES)?;
        for group in self.groups {
            check_length("groups", group)?;
        }
        for (name, value) in self.attributes {
            check_length("attributes", name)?;
            check_length("attributes", value)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn parse_principal(&self) -> Result<Subject<'a>, InvalidQuery> {
        match Subject::parse(self.principal) {
            Some(subject) if subject.kind != SubjectKind::Group => Ok(subject),
            _ => Err(InvalidQuery::new("principal", self.principal, "is not `user:ID` or `serviceaccount:ID`")),
        }
    }

    #[inline(always)]
    pub(super) fn parse_owner(&self) -> Result<Option<Subject<'a>>, InvalidQuery> {
        let owner = Subject::parse(self.owner);
        if owner.is_none() && !self.owner.is_empty() {
            return Err(InvalidQuery::new("owner", self.owner, "is not `user:ID`, `serviceaccount:ID` or `group:ID`"));
        }
        Ok(owner)
    }
}

impl fmt::Display for Query<'_> {
    /// Spells the query as the arguments of `scopegate check`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", Escaped(self.principal), Escaped(self.permission), Escaped(self.scope))?;
        write_flag(f, "id", self.resource_id)?;
        write_flag(f, "env", self.environment)?;
        write_flag(f, "owner", self.owner)?;
        for group in self.groups {
            write_flag(f, "group", group)?;
        }
        for (name, value) in self.attributes {
            write!(f, " --attr {}={}", Escaped(name), Escaped(value))?;
        }
        for (name, value) in self.facts.iter() {
            write!(f, " --fact {}={}", Escaped(name), Escaped(&value.to_string()))?;
        }
        Ok(())
    }
}

/// Writes ` --flag value`, unless the value is empty.
fn write_flag(f: &mut fmt::Formatter<'_>, flag: &str, value: &str) -> fmt::Result {
    if value.is_empty() {
        return Ok(());
    }
    write!(f, " --{flag} {}", Escaped(value))
}

fn check_length(field: &'static str, text: &str) -> Result<(), InvalidQuery> {
    if text.len() > limits::ID_BYTES {
        let problem = format!("is over the id length limit of {} bytes", limits::ID_BYTES);
        return Err(InvalidQuery::new(field, text, &problem));
    }
    Ok(())
}

fn check_count(field: &'static str, count: usize, limit: usize) -> Result<(), InvalidQuery> {
    if count > limit {
        return Err(InvalidQuery::over_limit(field, limit));
    }
    Ok(())
}

/// A query that no policy could answer. Treat it as a deny.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field} {problem}")]
pub struct InvalidQuery {
    field: &'static str,
    /// The rest of a sentence that starts with the field's name.
    problem: String,
}

impl InvalidQuery {
    #[cold]
    pub(crate) fn new(field: &'static str, text: &str, problem: &str) -> Self {
        Self { field, problem: format!("{} {problem}", Quoted(text)) }
    }

    #[cold]
    pub(super) fn over_limit(field: &'static str, limit: usize) -> Self {
        Self::over_limit_of(field, limit, "entries")
    }

    #[cold]
    pub(crate) fn over_limit_of(field: &'static str, limit: usize, unit: &str) -> Self {
        Self { field, problem: format!("is over the limit of {limit} {unit}") }
    }

    /// The invalid field, named as in the gRPC request.
    pub fn field(&self) -> &'static str {
        self.field
    }
}
