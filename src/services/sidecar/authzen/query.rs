//! The query that a subject, an action, a resource and a context stand for together.

use tonic::Status;

use super::entities::{Action, Context, Environment, Resource, Subject, missing, must_be};
use crate::analysis::stand_ins::UNDECLARED_ENVIRONMENT;
use crate::base::text::Quoted;
use crate::engine::decision::Query;
use crate::engine::snapshot::Snapshot;

/// The parts of a query, with its scope and environment settled.
pub(super) struct AuthZenQuery<'a> {
    pub subject: &'a Subject,
    pub action: &'a Action,
    pub resource: &'a Resource,
    pub context: &'a Context,
    permission: String,
    scope: &'a str,
    environment: &'a str,
}

/// The four parts of a request, each read by itself.
pub(super) struct Parts<'a> {
    pub subject: &'a Subject,
    pub action: &'a Action,
    pub resource: &'a Resource,
    pub context: &'a Context,
}

impl<'a> AuthZenQuery<'a> {
    pub fn new(parts: Parts<'a>, snapshot: &'a Snapshot, require_scope: bool) -> Result<Self, Status> {
        let Parts { subject, action, resource, context } = parts;
        // Doing without a group would grant less, but could also get round a deny.
        if subject.has_unreadable_group && !snapshot.policy.restricting_groups.is_empty() {
            return Err(must_be("subject.properties.groups", "a list of strings, since a group can take access away"));
        }
        let scope = match &resource.scope {
            Some(scope) => scope,
            None if require_scope => return Err(missing("resource.properties.scope")),
            None => registered_scope(snapshot, &resource.type_name, &resource.id)?,
        };
        let environment = match (&resource.environment, &context.environment) {
            (Environment::Unreadable, _) | (_, Environment::Unreadable) => UNDECLARED_ENVIRONMENT,
            (Environment::Named(own), Environment::Named(other)) if own != other => {
                return Err(must_be("context.environment", "the same as the resource's"));
            }
            (Environment::Named(name), _) | (_, Environment::Named(name)) => name,
            (Environment::Absent, Environment::Absent) => "",
        };
        let permission = format!("{}:{}", resource.type_name, action.name);
        Ok(Self { subject, action, resource, context, permission, scope, environment })
    }

    /// Whether no policy can have the resource's type. Such a query must not reach the engine, which would take
    /// what follows the colon for part of the action.
    pub fn has_impossible_type(&self) -> bool {
        self.resource.type_name.contains(':')
    }

    /// The query without its facts, which a batch and a search each put together in their own way.
    pub fn query(&self) -> Query<'_> {
        Query::new(&self.subject.principal, &self.permission, self.scope)
            .resource_id(&self.resource.id)
            .environment(self.environment)
            .owner(&self.resource.owner)
            .groups(&self.subject.groups)
            .attributes(&self.resource.attributes)
    }
}

/// The scope of the one registered resource with this type and id. It is the root if there is none, and an error if
/// there are several.
pub(super) fn registered_scope<'s>(snapshot: &'s Snapshot, type_name: &str, id: &str) -> Result<&'s str, Status> {
    let policy = &snapshot.policy;
    let Some(resource_type) = policy.types.find(type_name) else { return Ok("/") };
    match policy.scope_by_resource().get(&(resource_type, id.into())) {
        None => Ok("/"),
        Some(Some(scope)) => Ok(policy.scopes.name(*scope)),
        Some(None) => {
            let message = format!("several scopes have a resource {}; give `resource.properties.scope`", Quoted(id));
            Err(Status::invalid_argument(message))
        }
    }
}
