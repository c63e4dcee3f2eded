//! References from one entity to another, in Harness's and Backstage's spellings.

use crate::base::names::SubjectKind;

/// The Backstage namespace of an entity that names none.
pub(super) const DEFAULT_NAMESPACE: &str = "default";

/// The product that an entity was written for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tool {
    Harness,
    Backstage,
}

/// The rules by which an entity's references are read.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Dialect<'a> {
    /// `[kind:][account[.org[.project]]/]id`, with the id's case kept.
    Harness,
    /// `[kind:][namespace/]name` in any case, read from an entity in this namespace.
    Backstage { namespace: &'a str },
}

/// What a reference means. A group is the one at exactly this scope.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct EntityRef {
    pub tool: Tool,
    pub kind: SubjectKind,
    pub scope: String,
    pub id: String,
}

impl Dialect<'_> {
    /// Reads a reference, whose kind is `implied` if it states none. An error completes "the reference …".
    pub fn parse(self, text: &str, implied: SubjectKind) -> Result<EntityRef, &'static str> {
        let (kind, path) = match text.split_once(':') {
            // A colon after a slash belongs to the name.
            Some((kind_word, path)) if !kind_word.contains('/') => {
                let kind = SubjectKind::parse(kind_word).ok_or("is not a user, service account or group")?;
                (kind, path)
            }
            _ => (implied, text),
        };
        let (prefix, name) = match path.split_once('/') {
            Some((prefix, name)) => (Some(prefix), name),
            None => (None, path),
        };
        if name.is_empty() || prefix == Some("") {
            return Err("has an empty part");
        }
        match self {
            Self::Harness => {
                let scope = harness_scope(prefix.unwrap_or("account"))?;
                Ok(EntityRef { tool: Tool::Harness, kind, scope, id: name.into() })
            }
            Self::Backstage { namespace } => {
                if name.contains(['/', ':']) {
                    return Err("is not `[kind:][namespace/]name`");
                }
                let id = backstage_id(prefix.unwrap_or(namespace), name);
                Ok(EntityRef { tool: Tool::Backstage, kind, scope: "/".into(), id })
            }
        }
    }
}

/// `account` as `/`, and `account.payments.api` as `/payments/api`.
fn harness_scope(prefix: &str) -> Result<String, &'static str> {
    let parts: Vec<_> = prefix.split('.').collect();
    match parts.as_slice() {
        ["account", below @ ..] if below.len() <= 2 && !below.contains(&"") => Ok(format!("/{}", below.join("/"))),
        _ => Err("is not `kind:account[.org[.project]]/id`"),
    }
}

/// The id of a Backstage entity, in lower case: `name` in the default namespace, and `namespace/name` in any other.
pub(super) fn backstage_id(namespace: &str, name: &str) -> String {
    if namespace.eq_ignore_ascii_case(DEFAULT_NAMESPACE) {
        name.to_ascii_lowercase()
    } else {
        format!("{namespace}/{name}").to_ascii_lowercase()
    }
}
