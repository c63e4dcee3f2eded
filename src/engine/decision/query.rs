//! The question that a snapshot answers, and what makes one malformed.

use std::collections::BTreeMap;
use std::fmt;
use std::time::SystemTime;

use crate::base::limits;
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::{Escaped, Quoted};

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

    /// Judges expiry at this time, not by the system clock.
    #[inline]
    pub fn at(self, time: SystemTime) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Checks all that does not depend on the policy, and returns the principal and the owner.
    #[inline(always)]
    pub(super) fn parse(&self) -> Result<(Subject<'a>, Option<Subject<'a>>), InvalidQuery> {
        // The exact tests are skipped for a query that is nowhere near a limit.
        let Self { principal, permission, scope, resource_id, environment, owner, groups, attributes, time: _ } = self;
        let bytes =
            principal.len() + permission.len() + scope.len() + resource_id.len() + environment.len() + owner.len();
        let is_complete = !principal.is_empty() && !permission.is_empty() && !scope.is_empty();
        if !(is_complete && bytes <= limits::ID_BYTES && groups.is_empty() && attributes.is_empty()) {
            self.check_sizes()?;
        }
        let principal = Subject::parse(self.principal)
            .filter(|subject| subject.kind != SubjectKind::Group)
            .ok_or_else(|| InvalidQuery::new("principal", self.principal, "is not `user:ID` or `serviceaccount:ID`"))?;
        let owner = Subject::parse(self.owner);
        if owner.is_none() && !self.owner.is_empty() {
            return Err(InvalidQuery::new("owner", self.owner, "is not `user:ID`, `serviceaccount:ID` or `group:ID`"));
        }
        Ok((principal, owner))
    }

    fn check_sizes(&self) -> Result<(), InvalidQuery> {
        for (field, text) in [("principal", self.principal), ("permission", self.permission), ("scope", self.scope)] {
            if text.is_empty() {
                return Err(InvalidQuery { field, fault: "is missing".into() });
            }
            within_length(field, text)?;
        }
        within_length("resource_id", self.resource_id)?;
        within_length("environment", self.environment)?;
        within_length("owner", self.owner)?;
        within_count("groups", self.groups.len(), limits::ASSERTED_GROUPS)?;
        within_count("attributes", self.attributes.len(), limits::ATTRIBUTES)?;
        self.groups.iter().try_for_each(|group| within_length("groups", group))?;
        let mut attributes = self.attributes.iter().flat_map(|(name, value)| [name, value]);
        attributes.try_for_each(|text| within_length("attributes", text))
    }
}

impl fmt::Display for Query<'_> {
    /// Spells the query as the arguments of `scopegate check`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", Escaped(self.principal), Escaped(self.permission), Escaped(self.scope))?;
        let options = [("id", self.resource_id), ("env", self.environment), ("owner", self.owner)];
        let groups = self.groups.iter().map(|group| ("group", group.as_str()));
        for (flag, value) in options.into_iter().chain(groups).filter(|(_, value)| !value.is_empty()) {
            write!(f, " --{flag} {}", Escaped(value))?;
        }
        self.attributes.iter().try_for_each(|(name, value)| write!(f, " --attr {}={}", Escaped(name), Escaped(value)))
    }
}

fn within_length(field: &'static str, text: &str) -> Result<(), InvalidQuery> {
    match text.len() <= limits::ID_BYTES {
        true => Ok(()),
        false => {
            Err(InvalidQuery::new(field, text, &format!("is over the id length limit of {} bytes", limits::ID_BYTES)))
        }
    }
}

fn within_count(field: &'static str, count: usize, limit: usize) -> Result<(), InvalidQuery> {
    match count <= limit {
        true => Ok(()),
        false => Err(InvalidQuery { field, fault: format!("is over the limit of {limit} entries") }),
    }
}

/// A query that no policy could answer. Treat it as a deny.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field} {fault}")]
pub struct InvalidQuery {
    field: &'static str,
    fault: String,
}

impl InvalidQuery {
    #[cold]
    pub(crate) fn new(field: &'static str, text: &str, fault: &str) -> Self {
        Self { field, fault: format!("{} {fault}", Quoted(text)) }
    }

    /// The field at fault, named as in the gRPC request.
    pub fn field(&self) -> &'static str {
        self.field
    }
}
