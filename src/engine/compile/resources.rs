//! Registers the entries under `resources`.

use super::{Compiler, all_entries};
use crate::base::text::Quoted;
use crate::engine::facts::FactSource;
use crate::engine::model::{Resource, ScopeId, TypeId};
use crate::format::document::{self, Document};
use crate::format::syntax::Place;

impl Compiler<'_> {
    pub(super) fn register_resources(&mut self, documents: &[Document]) {
        for resource in all_entries(documents, |document| &document.resources) {
            self.register_resource(resource);
        }
    }

    fn register_resource(&mut self, written: &document::Resource) {
        let document::Resource { r#type: type_name, id, .. } = written;
        // An unknown type ends this only after the scope and the owner have had their errors reported too.
        let resource_type = self.reporter.resolve(&self.policy.types, "resource type", type_name, type_name.place);
        let Some(scope) = self.resolve_defining_scope(id, &written.scope) else { return };
        let owner = written.owner.as_ref().and_then(|owner| self.resolve_holder(owner, scope));
        let Some(resource_type) = resource_type else { return };
        self.reporter.check_literal("resource", id, id.place);
        self.check_type_exists_at(resource_type, scope, type_name.place);

        let attributes = self.compile_attributes(FactSource::Resource, &written.attributes);
        let registry = &mut self.policy.types[resource_type].registry;
        if let Err(first) = registry.insert(scope, id, id.place, Resource { owner, attributes, profile: None }) {
            self.reporter.report_duplicate("resource", id, registry.place(first));
        }
    }

    /// Checks that resources of a type exist at a scope's level.
    pub(super) fn check_type_exists_at(&mut self, resource_type: TypeId, scope: ScopeId, place: Place) {
        let level = self.policy.scopes[scope].level;
        if !self.policy.types[resource_type].levels.contains(level) {
            let resource_type = Quoted(self.policy.types.name(resource_type));
            let level = Quoted(self.policy.levels.name(level));
            self.reporter.error(place, format!("resource type {resource_type} does not exist at level {level}"));
        }
    }
}
