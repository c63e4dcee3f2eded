//! References from one entity to another, in Harness's and Backstage's spellings.

use crate::base::names::SubjectKind;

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
    /// Reads a reference, whose kind is `implied` if it states none.
    pub fn parse(self, text: &str, implied: SubjectKind) -> Result<EntityRef, &'static str> {
        let (kind, rest) = match text.split_once(':').filter(|(kind, _)| !kind.contains('/')) {
            Some((kind, rest)) => (SubjectKind::parse(kind).ok_or("is not a user, service account or group")?, rest),
            None => (implied, text),
        };
        let (prefix, name) = rest.split_once('/').map_or((None, rest), |(prefix, name)| (Some(prefix), name));
        if name.is_empty() || prefix == Some("") {
            return Err("has an empty part");
        }
        let (scope, id) = match self {
            Self::Harness => (harness_scope(prefix.unwrap_or("account"))?, name.into()),
            Self::Backstage { .. } if name.contains(['/', ':']) => return Err("is not `[kind:][namespace/]name`"),
            Self::Backstage { namespace } => ("/".into(), backstage_id(prefix.unwrap_or(namespace), name)),
        };
        let tool = if matches!(self, Self::Harness) { Tool::Harness } else { Tool::Backstage };
        Ok(EntityRef { tool, kind, scope, id })
    }
}

fn harness_scope(prefix: &str) -> Result<String, &'static str> {
    match prefix.split('.').collect::<Vec<_>>()[..] {
        ["account", ref below @ ..] if below.len() <= 2 && !below.contains(&"") => Ok(format!("/{}", below.join("/"))),
        _ => Err("is not `kind:account[.org[.project]]/id`"),
    }
}

pub(super) fn backstage_id(namespace: &str, name: &str) -> String {
    match namespace.eq_ignore_ascii_case("default") {
        true => name.to_ascii_lowercase(),
        false => format!("{namespace}/{name}").to_ascii_lowercase(),
    }
}
