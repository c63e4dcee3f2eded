//! Compiles the resource registry, resource groups and their selectors.

use super::{Compiler, joined};
use crate::base::text::Quoted;
use crate::engine::model::{Resource, ScopeId, TypeId};
use crate::format::document::{self, Document};
use crate::format::syntax::Place;

impl Compiler<'_> {
    pub(super) fn registry(&mut self, documents: &[Document]) {
        for resource in joined(documents, |document| &document.resources) {
            self.register(resource);
        }
    }

    fn register(&mut self, resource: &document::Resource) -> Option<()> {
        let (kind, id) = (&resource.r#type, &resource.id);
        let resource_type = self.reporter.resolve(&self.policy.types, "resource type", kind, kind.place);
        let mut attributes: Box<[_]> =
            resource.attributes.0.iter().map(|(name, value)| (name.value.clone(), value.value.clone())).collect();
        attributes.sort_unstable();
        let scope = self.home(id, &resource.scope)?;
        let owner = resource.owner.as_ref().and_then(|owner| self.holder(owner, scope));
        let resource_type = resource_type?;
        self.reporter.check_literal("resource", id, id.place);
        self.check_level(resource_type, scope, kind.place);
        let registry = &mut self.policy.types[resource_type].registry;
        if let Err(first) = registry.insert(scope, id, id.place, Resource { owner, attributes, profile: None }) {
            self.reporter.duplicate("resource", id, registry.place(first));
        }
        Some(())
    }

    /// Checks that resources of a type exist at a scope's level.
    pub(super) fn check_level(&mut self, resource_type: TypeId, scope: ScopeId, place: Place) {
        let level = self.policy.scopes[scope].level;
        if !self.policy.types[resource_type].levels.contains(level) {
            let resource_type = Quoted(self.policy.types.name(resource_type));
            let level = Quoted(self.policy.levels.name(level));
            self.reporter.error(place, format!("resource type {resource_type} does not exist at level {level}"));
        }
    }
}
