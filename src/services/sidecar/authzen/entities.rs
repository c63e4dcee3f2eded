//! Reads AuthZEN's subject, action, resource and context out of their JSON.
//!
//! What identifies an entity must be as the specification says, or the request is malformed. Properties are
//! free-form, so one that cannot be understood is read in the way that grants least.

use std::collections::BTreeMap;

use serde_json::{Map, Value};
use tonic::Status;

use crate::base::limits;
use crate::base::names::{self, SubjectKind};

/// The properties of a resource that are not attributes.
const RESERVED: [&str; 4] = ["scope", "owner", "environment", "attributes"];

type Object = Map<String, Value>;

/// The part that a search ranges over, and so leaves open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Open {
    Nothing,
    Subject,
    Action,
    Resource,
}

pub(super) struct Subject {
    pub type_name: String,
    /// `None` for a type that is not known here, which is allowed nothing.
    pub kind: Option<SubjectKind>,
    pub principal: String,
    pub groups: Vec<String>,
}

pub(super) struct Resource {
    pub type_name: String,
    pub id: String,
    pub scope: Option<String>,
    pub environment: Environment,
    /// As `kind:id`, or empty.
    pub owner: String,
    pub attributes: BTreeMap<String, String>,
}

pub(super) enum Environment {
    Absent,
    Named(String),
    /// Something is there, and it is no name.
    Unreadable,
}

impl Subject {
    pub fn read(subject: Option<&Value>, open: Open) -> Result<Self, Status> {
        let subject = object(subject, "subject")?;
        let type_name = required(subject, "subject.type")?;
        let id = if open == Open::Subject { "" } else { required(subject, "subject.id")? };
        let kind = kind_of(type_name).filter(|kind| *kind != SubjectKind::Group);
        let properties = object(member(subject, "properties"), "subject.properties")?;
        let groups = match member(properties, "groups") {
            None => Vec::new(),
            // One past the limit is enough for the engine to refuse them.
            Some(Value::Array(groups)) => groups.iter().filter_map(name).take(limits::ASSERTED_GROUPS + 1).collect(),
            Some(_) => return Err(wrong("subject.properties.groups", "a list of strings")),
        };
        let principal = format!("{}:{id}", kind.unwrap_or(SubjectKind::User).as_str());
        Ok(Self { type_name: type_name.into(), kind, principal, groups })
    }
}

pub(super) fn read_action(action: Option<&Value>, open: Open) -> Result<String, Status> {
    if open == Open::Action {
        return Ok("*".into());
    }
    required(object(action, "action")?, "action.name").map(String::from)
}

impl Resource {
    pub fn read(resource: Option<&Value>, open: Open) -> Result<Self, Status> {
        let resource = object(resource, "resource")?;
        let type_name = required(resource, "resource.type")?;
        let id = if open == Open::Resource { "" } else { required(resource, "resource.id")? };
        let properties = object(member(resource, "properties"), "resource.properties")?;
        Ok(Self {
            type_name: type_name.into(),
            id: id.into(),
            scope: text(properties, "resource.properties.scope")?.map(String::from),
            environment: Environment::within(properties),
            owner: member(properties, "owner").and_then(owner).unwrap_or_default(),
            attributes: attributes(properties),
        })
    }
}

impl Environment {
    pub fn of_context(context: Option<&Value>) -> Result<Self, Status> {
        object(context, "context").map(Self::within)
    }

    fn within(object: Option<&Object>) -> Self {
        match member(object, "environment") {
            None => Self::Absent,
            Some(value) => name(value).map_or(Self::Unreadable, Self::Named),
        }
    }
}

fn kind_of(type_name: &str) -> Option<SubjectKind> {
    match type_name.to_ascii_lowercase().as_str() {
        "user" | "identity" => Some(SubjectKind::User),
        "serviceaccount" | "service_account" => Some(SubjectKind::ServiceAccount),
        "group" => Some(SubjectKind::Group),
        _ => None,
    }
}

/// The owner as `kind:id`, if the value names one: by itself, or as an entity with a `type` and an `id`.
fn owner(value: &Value) -> Option<String> {
    let owner = if let Some(entity) = value.as_object() {
        let kind = kind_of(entity.get("type")?.as_str()?)?;
        let id = name(entity.get("id")?).filter(|id| !id.is_empty())?;
        format!("{}:{id}", kind.as_str())
    } else {
        let id = name(value).filter(|id| !id.is_empty())?;
        if names::Subject::parse(&id).is_some() { id } else { format!("user:{id}") }
    };
    // No principal is that long.
    (owner.len() <= limits::ID_BYTES).then_some(owner)
}

fn attributes(properties: Option<&Object>) -> BTreeMap<String, String> {
    let loose = properties.into_iter().flatten().filter(|(name, _)| !RESERVED.contains(&name.as_str()));
    let nested = member(properties, "attributes").and_then(Value::as_object).into_iter().flatten();
    let mut attributes = BTreeMap::new();
    for (name, value) in loose.chain(nested) {
        let value = match value {
            Value::String(text) => text.clone(),
            Value::Bool(_) | Value::Number(_) => value.to_string(),
            _ => continue,
        };
        // What is too long for any selector to hold is as good as absent.
        if name.len() <= limits::ID_BYTES && value.len() <= limits::ID_BYTES {
            attributes.insert(name.clone(), value);
        }
        // One past the limit is enough for the engine to refuse them.
        if attributes.len() > limits::ATTRIBUTES {
            break;
        }
    }
    attributes
}

/// A string, or a whole number's digits. Any other number may have been rounded into someone else's.
fn name(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(clip(text).into()),
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    }
}

/// Cuts a text just past the limit on ids. The engine refuses it all the same, and a batch does not copy
/// megabytes for each of its items.
fn clip(text: &str) -> &str {
    &text[..text.ceil_char_boundary(limits::ID_BYTES + 1)]
}

pub(super) fn wrong(path: &str, expected: &str) -> Status {
    Status::invalid_argument(format!("`{path}` must be {expected}"))
}

pub(super) fn missing(path: &str) -> Status {
    Status::invalid_argument(format!("`{path}` is missing"))
}

/// A member of an object. `null` is as good as absent.
fn member<'a>(object: Option<&'a Object>, key: &str) -> Option<&'a Value> {
    object?.get(key).filter(|value| !value.is_null())
}

/// An object that may be absent.
pub(super) fn object<'a>(value: Option<&'a Value>, path: &str) -> Result<Option<&'a Object>, Status> {
    value.map(|value| value.as_object().ok_or_else(|| wrong(path, "an object"))).transpose()
}

/// A string that may be absent. Its key is the end of its path.
fn text<'a>(object: Option<&'a Object>, path: &str) -> Result<Option<&'a str>, Status> {
    let key = path.rsplit('.').next().unwrap_or(path);
    member(object, key).map(|value| value.as_str().map(clip).ok_or_else(|| wrong(path, "a string"))).transpose()
}

fn required<'a>(object: Option<&'a Object>, path: &str) -> Result<&'a str, Status> {
    text(object, path)?.filter(|text| !text.is_empty()).ok_or_else(|| missing(path))
}
