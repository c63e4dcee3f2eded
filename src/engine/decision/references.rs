//! Identifies bindings and denies to people.

use std::fmt;

use serde::Serialize;

use crate::base::text::{Escaped, Quoted};
use crate::engine::model::{BindingId, DenyId, Policy};

/// Identifies a binding to a person.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct BindingRef<'a> {
    /// Its `id`, if it has one.
    pub id: Option<&'a str>,
    /// Its role's id.
    pub role: &'a str,
    /// Its scope.
    pub scope: &'a str,
    /// The file that it is in.
    pub file: &'a str,
    /// The line that it starts on.
    pub line: u32,
}

impl<'a> BindingRef<'a> {
    pub(crate) fn new(policy: &'a Policy, id: BindingId) -> Self {
        let binding = policy.binding(id);
        Self {
            id: binding.id.as_deref(),
            role: policy.roles.name(binding.role),
            scope: policy.scopes.name(binding.scope),
            file: &policy.files[binding.place.file as usize],
            line: binding.place.line,
        }
    }
}

impl fmt::Display for BindingRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "role {} at {} (", Quoted(self.role), Quoted(self.scope))?;
        if let Some(id) = self.id {
            write!(f, "binding {}, ", Quoted(id))?;
        }
        write!(f, "{}:{})", Escaped(self.file), self.line)
    }
}

/// Identifies a deny to a person.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct DenyRef<'a> {
    /// Its `id`, if it has one.
    pub id: Option<&'a str>,
    /// Its `message`, if it has one.
    pub message: Option<&'a str>,
    /// Its scope.
    pub scope: &'a str,
    /// The file that it is in.
    pub file: &'a str,
    /// The line that it starts on.
    pub line: u32,
}

impl<'a> DenyRef<'a> {
    pub(crate) fn new(policy: &'a Policy, id: DenyId) -> Self {
        let deny = policy.deny(id);
        Self {
            id: deny.id.as_deref(),
            message: deny.message.as_deref(),
            scope: policy.scopes.name(deny.scope),
            file: &policy.files[deny.place.file as usize],
            line: deny.place.line,
        }
    }
}

impl fmt::Display for DenyRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.id {
            Some(id) => write!(f, "deny {}", Quoted(id))?,
            None => f.write_str("the deny")?,
        }
        write!(f, " at {} ({}:{})", Quoted(self.scope), Escaped(self.file), self.line)?;
        match self.message {
            Some(message) => write!(f, ": {}", Escaped(message)),
            None => Ok(()),
        }
    }
}
