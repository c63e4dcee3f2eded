//! Registers the resources of a catalog.
//!
//! A resource is registered whatever else is wrong with its entity, or a query could claim to own it.
//!
//! Several entities may have one name: copies of each other, or a component and its API. A query cannot tell them
//! apart, so they are one resource, which keeps only the owner and attributes that they agree on. The exception is a
//! system or domain that is named like a component: the component stays as it is.

use foldhash::HashMap;

use super::Compiler;
use crate::base::text::Quoted;
use crate::engine::model::{Attributes, Holder, LevelSet, Resource, ResourceId, ResourceType, Table, TypeId};
use crate::format::entity::{Catalog, EntityKind, NO_OWNER, Owner, ResourceEntity, SKIPPED};
use crate::format::syntax::Place;

/// For each resource that entities have registered, the first such entity of each kind, in order.
pub(super) type Registrations = HashMap<ResourceKey, Vec<RegisteringEntity>>;

/// Identifies a registered resource. Each type numbers its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ResourceKey {
    resource_type: TypeId,
    id: ResourceId,
}

/// An entity that has registered a resource.
#[derive(Clone, Copy)]
pub(super) struct RegisteringEntity {
    kind: EntityKind,
    place: Place,
}

impl Compiler<'_> {
    /// Registers components, APIs, resources and workflows.
    pub(super) fn register_entity_resources(&mut self, catalog: &Catalog) -> Registrations {
        let mut registrations = Registrations::default();
        for resource in &catalog.resources {
            self.reporter.check_literal("resource", &resource.entity.id, resource.entity.id.place);
            self.register_entity(resource, &mut registrations);
        }
        registrations
    }

    /// Registers systems and domains, after all else that may have their names.
    pub(super) fn register_systems_and_domains(&mut self, catalog: &Catalog, mut registrations: Registrations) {
        for resource in &catalog.groupings {
            let id = &resource.entity.id;
            let mark = self.reporter.mark();
            let has_valid_id = self.reporter.check_literal("resource", id, id.place).is_some();
            self.reporter.downgrade_errors(mark, SKIPPED);
            if has_valid_id {
                self.register_entity(resource, &mut registrations);
            }
        }
    }

    fn register_entity(&mut self, resource: &ResourceEntity, registrations: &mut Registrations) {
        let ResourceEntity { entity, kind, resource_type, attributes, .. } = resource;
        let place = entity.id.place;
        let Some(scope) = self.policy.scopes.find(&entity.scope) else { return };
        // A model without the type still shows who owns what. With no actions, it grants nothing.
        let undeclared_type = ResourceType { levels: LevelSet::ALL, registry: Table::default() };
        let resource_type = self.policy.types.intern(resource_type, place, undeclared_type);
        let mark = self.reporter.mark();
        self.check_type_exists_at(resource_type, scope, place);
        self.reporter.downgrade_errors(mark, "every query about the entity is denied");

        let owner = self.resolve_entity_owner(&resource.owner);
        let profile = Some(Box::new(entity.profile.clone()));
        let attributes = Attributes { texts: attributes[..].into(), ..Attributes::default() };
        let compiled = Resource { owner, attributes, profile };
        let registry = &mut self.policy.types[resource_type].registry;
        let key = match registry.insert(scope, &entity.id, place, compiled) {
            Ok(id) => {
                registrations.insert(ResourceKey { resource_type, id }, vec![RegisteringEntity { kind: *kind, place }]);
                return;
            }
            Err(id) => ResourceKey { resource_type, id },
        };
        if let Some(earlier) = registrations.get_mut(&key) {
            self.merge_entity(resource, owner, key, earlier);
        } else {
            let message = format!("resource {} has an entry under `resources`; {SKIPPED}", Quoted(&entity.id));
            let help = format!("the entry is at {}", self.reporter.locate(registry.place(key.id)));
            self.reporter.warning(place, message).help(help);
        }
    }

    fn resolve_entity_owner(&mut self, owner: &Owner) -> Option<Holder> {
        let Owner::Named(owner) = owner else { return None };
        let mark = self.reporter.mark();
        let holder = self.resolve_entity_ref(owner, owner.place);
        self.reporter.downgrade_errors(mark, NO_OWNER);
        holder
    }

    /// Merges an entity, whose owner is `owner`, into the resource that `earlier` entities of its name registered.
    fn merge_entity(
        &mut self,
        resource: &ResourceEntity,
        owner: Option<Holder>,
        key: ResourceKey,
        earlier: &mut Vec<RegisteringEntity>,
    ) {
        let entity = &resource.entity;
        let name = Quoted(&entity.id);
        let first = earlier[0];
        let same_kind = earlier.iter().find(|other| other.kind == resource.kind).copied();
        let registered = &mut self.policy.types[key.resource_type].registry[key.id];
        let owners_differ = registered.owner != owner;

        if resource.kind.is_grouping() && !first.kind.is_grouping() {
            // A system takes nothing from the component of its name, which is registered with or without it.
            if owners_differ && !matches!(resource.owner, Owner::Unstated) {
                let own_kind = resource.kind.name;
                let first_kind = first.kind.name;
                let message = format!("resource {name} has the owner of the {first_kind}, and not of this {own_kind}");
                self.warn_of_other_owner(entity.id.place, message, first.place);
            }
        } else {
            let shared = registered.attributes.texts.iter().filter(|attribute| resource.attributes.contains(attribute));
            registered.attributes.texts = shared.cloned().collect();
            if owners_differ {
                registered.owner = None;
                let both = if same_kind.is_some() { "two entities" } else { "two kinds of entity" };
                let message = format!("resource {name} has no owner: {both} have that name, with different owners");
                self.warn_of_other_owner(entity.id.place, message, first.place);
            }
        }

        match same_kind {
            Some(first_copy) => self.warn_of_copy("resource", entity, first_copy.place),
            None => earlier.push(RegisteringEntity { kind: resource.kind, place: entity.id.place }),
        }
    }

    fn warn_of_other_owner(&mut self, place: Place, message: String, other: Place) {
        let help = format!("the other is at {}", self.reporter.locate(other));
        self.reporter.warning(place, message).help(help);
    }
}
