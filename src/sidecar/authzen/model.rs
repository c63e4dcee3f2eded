//! AuthZEN's subject, action, resource and context, and the query that they stand for.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Map, Value};
use tonic::Status;

use crate::api::CheckRequest;
use crate::names::{Kind, Subject};
use crate::text::Quoted;
use crate::{Snapshot, limits};

/// The properties of a resource that are not attributes.
const RESERVED: [&str; 4] = ["scope", "owner", "environment", "attributes"];

/// The four parts of a request, each still unchecked, since in a batch a bad one fails only its item.
#[derive(Clone, Debug, Default, Deserialize)]
pub(super) struct Parts {
    pub subject: Option<Value>,
    pub action: Option<Value>,
    pub resource: Option<Value>,
    pub context: Option<Value>,
}

/// The part that a search ranges over, and so leaves open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Open {
    Nothing,
    Subject,
    Action,
    Resource,
}

pub(super) struct Asked {
    pub check: CheckRequest,
    /// `None` for a type of subject that is not known here, which is allowed nothing.
    pub kind: Option<Kind>,
    pub subject_type: String,
    pub resource_type: String,
}

fn wrong(path: &str, expected: &str) -> Status {
    Status::invalid_argument(format!("`{path}` must be {expected}"))
}

/// An object that may be absent.
fn object<'a>(value: Option<&'a Value>, path: &str) -> Result<Option<&'a Map<String, Value>>, Status> {
    value
        .filter(|value| !value.is_null())
        .map(|value| value.as_object().ok_or_else(|| wrong(path, "an object")))
        .transpose()
}

/// A string that may be absent. Its key is the end of its path.
fn text<'a>(object: Option<&'a Map<String, Value>>, path: &str) -> Result<Option<&'a str>, Status> {
    let value = object.and_then(|object| object.get(path.rsplit('.').next()?)).filter(|value| !value.is_null());
    value.map(|value| value.as_str().ok_or_else(|| wrong(path, "a string"))).transpose()
}

fn required<'a>(object: Option<&'a Map<String, Value>>, path: &str) -> Result<&'a str, Status> {
    text(object, path)?
        .filter(|text| !text.is_empty())
        .ok_or_else(|| Status::invalid_argument(format!("`{path}` is missing")))
}

impl Parts {
    pub fn of_item(item: Value) -> Result<Self, Status> {
        // serde would also take a list for a struct.
        let parts = item.is_object().then(|| Self::deserialize(item).ok()).flatten();
        parts.ok_or_else(|| wrong("evaluations", "a list of objects"))
    }

    /// Checks the parts that are there for being objects.
    pub fn check_shape(&self) -> Result<(), Status> {
        let parts = [
            (&self.subject, "subject"),
            (&self.action, "action"),
            (&self.resource, "resource"),
            (&self.context, "context"),
        ];
        parts.into_iter().try_for_each(|(part, path)| object(part.as_ref(), path).map(drop))
    }

    /// The query, with each absent part taken whole from `defaults`.
    pub fn asked<'a>(
        &'a self,
        defaults: &'a Self,
        open: Open,
        snapshot: &Snapshot,
        require_scope: bool,
    ) -> Result<Asked, Status> {
        let part = |get: fn(&Self) -> &Option<Value>, path| object(get(self).as_ref().or(get(defaults).as_ref()), path);
        let (subject, resource) =
            (part(|parts| &parts.subject, "subject")?, part(|parts| &parts.resource, "resource")?);
        let unless_open = |part, object, path| if open == part { Ok("") } else { required(object, path) };
        let (subject_type, resource_type) = (required(subject, "subject.type")?, required(resource, "resource.type")?);
        let (subject_id, id) =
            (unless_open(Open::Subject, subject, "subject.id")?, unless_open(Open::Resource, resource, "resource.id")?);
        let action =
            if open == Open::Action { "*" } else { required(part(|parts| &parts.action, "action")?, "action.name")? };
        if resource_type.contains(':') {
            return Err(wrong("resource.type", "without a colon"));
        }

        let kind = match subject_type.to_ascii_lowercase().as_str() {
            "user" | "identity" => Some(Kind::User),
            "serviceaccount" | "service_account" => Some(Kind::ServiceAccount),
            _ => None,
        };
        let properties = object(resource.and_then(|resource| resource.get("properties")), "resource.properties")?;
        let scope = match text(properties, "resource.properties.scope")? {
            Some(scope) => scope,
            None if require_scope && open != Open::Resource => required(properties, "resource.properties.scope")?,
            None => snapshot.home_of(resource_type, id)?,
        };
        let environment = match (
            text(properties, "resource.properties.environment")?,
            text(part(|parts| &parts.context, "context")?, "context.environment")?,
        ) {
            (Some(own), Some(other)) if own != other => {
                return Err(wrong("context.environment", "the same as the resource's"));
            }
            (own, other) => own.or(other).unwrap_or_default(),
        };
        let owner = text(properties, "resource.properties.owner")?.filter(|owner| !owner.is_empty());
        let check = CheckRequest {
            principal: format!("{}:{subject_id}", kind.unwrap_or(Kind::User).as_str()),
            permission: format!("{resource_type}:{action}"),
            scope: scope.into(),
            resource_id: id.into(),
            environment: environment.into(),
            owner: owner
                .map(|owner| if Subject::parse(owner).is_some() { owner.into() } else { format!("user:{owner}") })
                .unwrap_or_default(),
            groups: groups(subject)?,
            attributes: attributes(properties)?,
            min_revision: 0,
        };
        Ok(Asked { check, kind, subject_type: subject_type.into(), resource_type: resource_type.into() })
    }
}

fn groups(subject: Option<&Map<String, Value>>) -> Result<Vec<String>, Status> {
    let groups = object(subject.and_then(|subject| subject.get("properties")), "subject.properties")?
        .and_then(|properties| properties.get("groups"));
    let groups: Option<Vec<String>> = groups
        .map(Option::deserialize)
        .transpose()
        .map_err(|_| wrong("subject.properties.groups", "a list of strings"))?
        .flatten();
    Ok(groups.unwrap_or_default())
}

fn attributes(properties: Option<&Map<String, Value>>) -> Result<BTreeMap<String, String>, Status> {
    let loose = properties.into_iter().flatten().filter(|(name, _)| !RESERVED.contains(&name.as_str()));
    let nested =
        object(properties.and_then(|properties| properties.get("attributes")), "resource.properties.attributes")?;
    let attributes = loose.chain(nested.into_iter().flatten()).filter_map(|(name, value)| match value {
        Value::String(text) => Some((name.clone(), text.clone())),
        Value::Bool(_) | Value::Number(_) => Some((name.clone(), value.to_string())),
        _ => None,
    });
    // A value that is too long for any selector to hold is as good as absent.
    Ok(attributes.filter(|(_, value)| value.len() <= limits::ID_BYTES).collect())
}

impl Snapshot {
    /// The scope of the one registered resource with this type and id, or else the root.
    pub(super) fn home_of(&self, resource_type: &str, id: &str) -> Result<&str, Status> {
        let policy = &self.policy;
        match policy.types.find(resource_type).and_then(|kind| policy.homes().get(&(kind, id.into()))) {
            None => Ok("/"),
            Some(Some(scope)) => Ok(policy.scopes.name(*scope)),
            Some(None) => Err(Status::invalid_argument(format!(
                "several scopes have a resource {}; give `resource.properties.scope`",
                Quoted(id)
            ))),
        }
    }
}
