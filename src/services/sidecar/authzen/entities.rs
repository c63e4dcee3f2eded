//! Reads AuthZEN's subject, action, resource and context out of their JSON.
//!
//! What identifies an entity must be as the specification says, or the request is malformed. Properties are
//! free-form, so one that cannot be understood is read in the way that grants least, unless the policy declares it
//! as a fact.

use std::collections::BTreeMap;

use serde_json::{Map, Value};
use tonic::Status;

use super::facts::{claimable, read_facts};
use crate::base::limits;
use crate::base::names::{self, SubjectKind};
use crate::engine::facts::{Declarations, FactSource, Facts};

/// The properties of a resource that are not attributes.
const RESERVED_PROPERTIES: [&str; 4] = ["scope", "owner", "environment", "attributes"];

pub(super) type Object = Map<String, Value>;

/// The part that a search ranges over, and so need not name. The variants' names go into page tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Searched {
    Nothing,
    Subject,
    Action,
    Resource,
}

/// Who acts.
pub(super) struct Subject {
    /// As the request spells it.
    pub type_name: String,
    /// `None` for a type that is not known here, which is allowed nothing.
    pub kind: Option<SubjectKind>,
    /// As `kind:id`.
    pub principal: String,
    /// The asserted groups.
    pub groups: Vec<String>,
    /// Whether an entry of `groups` is no name, and so is not among them.
    pub has_unreadable_group: bool,
    pub facts: Facts,
}

/// What is done.
pub(super) struct Action {
    /// `*` in a search for actions.
    pub name: String,
    pub facts: Facts,
}

/// What is acted on.
pub(super) struct Resource {
    pub type_name: String,
    pub id: String,
    pub scope: Option<String>,
    pub environment: Environment,
    /// As `kind:id`, or empty.
    pub owner: String,
    pub attributes: BTreeMap<String, String>,
    pub facts: Facts,
}

/// What else is known of the request.
pub(super) struct Context {
    pub environment: Environment,
    pub facts: Facts,
}

/// The `environment` of a resource or of a context.
pub(super) enum Environment {
    Absent,
    Named(String),
    /// Something is there, and it is no name.
    Unreadable,
}

impl Subject {
    pub fn read(subject: Option<&Value>, searched: Searched, declarations: &Declarations) -> Result<Self, Status> {
        let subject = optional_object(subject, "subject")?;
        let type_name = required_text(subject, "subject.type")?;
        let id = if searched == Searched::Subject { "" } else { required_text(subject, "subject.id")? };
        // A group can own a resource, but cannot act.
        let kind = kind_of(type_name).filter(|kind| *kind != SubjectKind::Group);
        let properties = optional_object(member(subject, "properties"), "subject.properties")?;
        let entries = match member(properties, "groups") {
            None => &[],
            Some(Value::Array(entries)) => entries.as_slice(),
            Some(_) => return Err(must_be("subject.properties.groups", "a list of strings")),
        };
        Ok(Self {
            type_name: type_name.into(),
            kind,
            principal: format!("{}:{id}", kind.unwrap_or(SubjectKind::User).as_str()),
            // One past the limit is enough for the engine to refuse them.
            groups: entries.iter().filter_map(read_name).take(limits::ASSERTED_GROUPS + 1).collect(),
            has_unreadable_group: entries.iter().any(|entry| !entry.is_null() && !is_name(entry)),
            facts: read_facts(properties, FactSource::Principal, declarations)?,
        })
    }
}

impl Action {
    pub fn read(action: Option<&Value>, searched: Searched, declarations: &Declarations) -> Result<Self, Status> {
        let name = match searched {
            Searched::Action => "*",
            _ => required_text(optional_object(action, "action")?, "action.name")?,
        };
        // Nothing but facts is read from its properties. Without any, they may have any shape.
        let mut properties = None;
        if claimable(FactSource::Action, declarations).next().is_some() {
            let action = optional_object(action, "action")?;
            properties = optional_object(member(action, "properties"), "action.properties")?;
        }
        Ok(Self { name: name.into(), facts: read_facts(properties, FactSource::Action, declarations)? })
    }
}

impl Resource {
    pub fn read(resource: Option<&Value>, searched: Searched, declarations: &Declarations) -> Result<Self, Status> {
        let resource = optional_object(resource, "resource")?;
        let type_name = required_text(resource, "resource.type")?;
        let id = if searched == Searched::Resource { "" } else { required_text(resource, "resource.id")? };
        let properties = optional_object(member(resource, "properties"), "resource.properties")?;
        Ok(Self {
            type_name: type_name.into(),
            id: id.into(),
            scope: optional_text(properties, "resource.properties.scope")?.map(String::from),
            environment: Environment::read_from(properties),
            owner: member(properties, "owner").and_then(read_owner).unwrap_or_default(),
            attributes: read_attributes(properties),
            facts: read_facts(properties, FactSource::Resource, declarations)?,
        })
    }
}

impl Context {
    pub fn read(context: Option<&Value>, declarations: &Declarations) -> Result<Self, Status> {
        let context = optional_object(context, "context")?;
        let facts = read_facts(context, FactSource::Context, declarations)?;
        Ok(Self { environment: Environment::read_from(context), facts })
    }
}

impl Environment {
    fn read_from(object: Option<&Object>) -> Self {
        let Some(value) = member(object, "environment") else { return Self::Absent };
        match read_name(value) {
            Some(name) => Self::Named(name),
            None => Self::Unreadable,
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
fn read_owner(value: &Value) -> Option<String> {
    let owner = if let Some(entity) = value.as_object() {
        let kind = kind_of(entity.get("type")?.as_str()?)?;
        let id = read_name(entity.get("id")?).filter(|id| !id.is_empty())?;
        format!("{}:{id}", kind.as_str())
    } else {
        let id = read_name(value).filter(|id| !id.is_empty())?;
        if names::Subject::parse(&id).is_some() { id } else { format!("user:{id}") }
    };
    // No principal is that long.
    if owner.len() > limits::ID_BYTES {
        return None;
    }
    Some(owner)
}

/// The properties that are not reserved, and those in `attributes`, which win if a name is in both.
fn read_attributes(properties: Option<&Object>) -> BTreeMap<String, String> {
    let direct = properties.into_iter().flatten().filter(|(name, _)| !RESERVED_PROPERTIES.contains(&name.as_str()));
    let nested = member(properties, "attributes").and_then(Value::as_object).into_iter().flatten();
    let mut attributes = BTreeMap::new();
    for (name, value) in direct.chain(nested) {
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

/// Whether it is a string or a whole number. Any other number may have been rounded into someone else's.
fn is_name(value: &Value) -> bool {
    value.is_string() || value.is_i64() || value.is_u64()
}

/// A string, or a whole number's digits.
fn read_name(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(truncate(text).into()),
        _ => is_name(value).then(|| value.to_string()),
    }
}

/// Cuts a text just past the limit on ids. The engine refuses it all the same, and a batch does not copy
/// megabytes for each of its items.
fn truncate(text: &str) -> &str {
    &text[..text.ceil_char_boundary(limits::ID_BYTES + 1)]
}

pub(super) fn must_be(path: &str, expected: &str) -> Status {
    Status::invalid_argument(format!("`{path}` must be {expected}"))
}

pub(super) fn missing(path: &str) -> Status {
    Status::invalid_argument(format!("`{path}` is missing"))
}

/// A member of an object. `null` is as good as absent.
pub(super) fn member<'a>(object: Option<&'a Object>, key: &str) -> Option<&'a Value> {
    object?.get(key).filter(|value| !value.is_null())
}

/// An object that may be absent.
pub(super) fn optional_object<'a>(value: Option<&'a Value>, path: &str) -> Result<Option<&'a Object>, Status> {
    match value {
        None => Ok(None),
        Some(Value::Object(object)) => Ok(Some(object)),
        Some(_) => Err(must_be(path, "an object")),
    }
}

/// A string that may be absent. Its key is the end of its path.
fn optional_text<'a>(object: Option<&'a Object>, path: &str) -> Result<Option<&'a str>, Status> {
    let key = path.rsplit('.').next().unwrap_or(path);
    match member(object, key) {
        None => Ok(None),
        Some(Value::String(text)) => Ok(Some(truncate(text))),
        Some(_) => Err(must_be(path, "a string")),
    }
}

fn required_text<'a>(object: Option<&'a Object>, path: &str) -> Result<&'a str, Status> {
    match optional_text(object, path)? {
        None | Some("") => Err(missing(path)),
        Some(text) => Ok(text),
    }
}
