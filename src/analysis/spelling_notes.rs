//! Tells a person that a name in their query is spelled as in a catalog, and so matches nothing.
//!
//! A catalog may write `user:default/Ann` for the policy's `user:ann`. A query takes its names literally, so
//! one that is copied from the catalog is denied, with no sign of why.

use crate::base::names::SubjectKind;
use crate::engine::decision::Query;
use crate::engine::model::{BACKSTAGE, Policy, ScopeId, literal_name_warning};
use crate::format::entity::Dialect;

impl Policy {
    /// What a person who asks a query should know about the names in it.
    pub fn spelling_notes(&self, query: &Query<'_>) -> Vec<String> {
        let scope = match self.scopes.locate(query.scope) {
            Ok(position) => position.nearest,
            Err(_) => ScopeId::ROOT,
        };
        let mut notes = Vec::new();
        for name in [query.principal, query.owner].into_iter().filter(|name| !name.is_empty()) {
            if let Some(meant) = self.right_spelling(name, scope).or_else(|| self.with_namespace(name)) {
                notes.push(literal_name_warning(name, &meant));
            }
        }
        for name in query.groups {
            if self.groups.find(name).is_none()
                && let Some(meant) = self.group_reading(name)
                && self.is_assertable(meant)
            {
                notes.push(literal_name_warning(name, self.groups.name(meant)));
            }
        }
        if let Some(meant) = self.resource_reading(query.resource_id, scope) {
            notes.push(literal_name_warning(query.resource_id, &meant));
        }
        notes
    }

    /// The Backstage user that an unknown name would be, had it a namespace.
    fn with_namespace(&self, name: &str) -> Option<String> {
        if self.find_principal(name).is_some() {
            return None;
        }
        let (_, id) = self.namespaced_users().find(|(bare, _)| bare.eq_ignore_ascii_case(name))?;
        Some(self.principals.name(id).into())
    }

    /// The registered resource that a catalog would mean by a query's unregistered id, such as `api:default/Pets`.
    fn resource_reading(&self, written: &str, scope: ScopeId) -> Option<String> {
        if written.is_empty() || is_registered(self, scope, written) {
            return None;
        }
        let without_kind = match written.split_once(':') {
            Some((_kind, rest)) => rest,
            None => written,
        };
        for dialect in [Dialect::Harness, BACKSTAGE] {
            // The parser needs a default kind. Only the id is used, so any will do.
            if let Ok(target) = dialect.parse(without_kind, SubjectKind::User)
                && is_registered(self, scope, &target.id)
            {
                return Some(target.id);
            }
        }
        None
    }
}

/// Whether a resource of any type has this id at this scope.
fn is_registered(policy: &Policy, scope: ScopeId, id: &str) -> bool {
    policy.types.ids().any(|resource_type| policy.types[resource_type].registry.find_at(scope, id).is_some())
}
