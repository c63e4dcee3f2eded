//! Tells a person that a name in their query is spelled as in a catalog, and so means nobody.

use crate::base::names::SubjectKind;
use crate::engine::decision::Query;
use crate::engine::model::{BACKSTAGE, Policy, ScopeId, taken_literally};
use crate::format::entity::Dialect;

impl Policy {
    /// What a person who asks a query should know about the names in it.
    pub fn spelling_notes(&self, query: &Query<'_>) -> Vec<String> {
        let scope = self.scopes.locate(query.scope).map_or(ScopeId::ROOT, |position| position.nearest);
        let mut notes = Vec::new();
        for name in [query.principal, query.owner].into_iter().filter(|name| !name.is_empty()) {
            let meant = self.right_spelling(name, scope).or_else(|| self.with_namespace(name));
            notes.extend(meant.map(|meant| taken_literally(name, &meant)));
        }
        for name in query.groups.iter().filter(|name| self.groups.find(name).is_none()) {
            let meant = self.group_reading(name).filter(|group| self.is_assertable(*group));
            notes.extend(meant.map(|group| taken_literally(name, self.groups.name(group))));
        }
        notes.extend(self.resource_reading(query, scope).map(|meant| taken_literally(query.resource_id, &meant)));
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
    fn resource_reading(&self, query: &Query<'_>, scope: ScopeId) -> Option<String> {
        let is_registered =
            |id: &str| self.types.ids().any(|kind| self.types[kind].registry.find_at(scope, id).is_some());
        let written = query.resource_id;
        if written.is_empty() || is_registered(written) {
            return None;
        }
        let without_kind = written.split_once(':').map_or(written, |(_, rest)| rest);
        // The kind is only what a reference without one is given.
        let readings = [Dialect::Harness, BACKSTAGE].map(|dialect| dialect.parse(without_kind, SubjectKind::User).ok());
        readings.into_iter().flatten().map(|target| target.id).find(|id| is_registered(id))
    }
}
