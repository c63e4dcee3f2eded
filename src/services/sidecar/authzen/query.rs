//! The query that a subject, an action, a resource and a context stand for together.

use tonic::Status;

use super::entities::{Environment, Resource, Subject, missing, wrong};
use crate::base::text::Quoted;
use crate::engine::decision::Query;
use crate::engine::snapshot::Snapshot;

/// No policy can declare this environment, so it counts as a critical one. A query without any would be allowed more.
const UNDECLARED_ENVIRONMENT: &str = "*";

pub(super) struct Asked<'a> {
    pub subject: &'a Subject,
    pub resource: &'a Resource,
    permission: String,
    scope: &'a str,
    environment: &'a str,
}

/// The four parts of a question, each read by itself.
pub(super) struct Parts<'a> {
    pub subject: &'a Subject,
    pub action: &'a str,
    pub resource: &'a Resource,
    pub context: &'a Environment,
}

impl<'a> Asked<'a> {
    pub fn new(parts: Parts<'a>, snapshot: &'a Snapshot, require_scope: bool) -> Result<Self, Status> {
        let Parts { subject, action, resource, context } = parts;
        let scope = match &resource.scope {
            Some(scope) => scope,
            None if require_scope => return Err(missing("resource.properties.scope")),
            None => snapshot.scope_of_resource(&resource.type_name, &resource.id)?,
        };
        let environment = match (&resource.environment, context) {
            (Environment::Unreadable, _) | (_, Environment::Unreadable) => UNDECLARED_ENVIRONMENT,
            (Environment::Named(own), Environment::Named(other)) if own != other => {
                return Err(wrong("context.environment", "the same as the resource's"));
            }
            (Environment::Named(name), _) | (_, Environment::Named(name)) => name,
            (Environment::Absent, Environment::Absent) => "",
        };
        let permission = format!("{}:{action}", resource.type_name);
        Ok(Self { subject, resource, permission, scope, environment })
    }

    /// Whether no policy can have the resource's type. Such a query must not reach the engine, which would take
    /// what follows the colon for part of the action.
    pub fn has_foreign_type(&self) -> bool {
        self.resource.type_name.contains(':')
    }

    pub fn query(&self) -> Query<'_> {
        Query::new(&self.subject.principal, &self.permission, self.scope)
            .resource_id(&self.resource.id)
            .environment(self.environment)
            .owner(&self.resource.owner)
            .groups(&self.subject.groups)
            .attributes(&self.resource.attributes)
    }
}

impl Snapshot {
    /// The scope of the one registered resource with this type and id, or else the root.
    pub(super) fn scope_of_resource(&self, resource_type: &str, id: &str) -> Result<&str, Status> {
        let policy = &self.policy;
        match policy.types.find(resource_type).and_then(|kind| policy.scope_by_resource().get(&(kind, id.into()))) {
            None => Ok("/"),
            Some(Some(scope)) => Ok(policy.scopes.name(*scope)),
            Some(None) => Err(Status::invalid_argument(format!(
                "several scopes have a resource {}; give `resource.properties.scope`",
                Quoted(id)
            ))),
        }
    }
}
