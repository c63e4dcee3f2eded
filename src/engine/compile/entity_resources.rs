//! Registers the resources of a catalog.
//!
//! A resource is registered whatever else is wrong with its entity, or a query could claim to own it.

use foldhash::HashMap;

use super::Compiler;
use crate::base::text::Quoted;
use crate::engine::model::{Holder, LevelSet, Resource, ResourceId, ResourceType, Table, TypeId};
use crate::format::entity::{Catalog, EntityKind, NO_OWNER, Owner, ResourceEntity, SKIPPED};
use crate::format::syntax::Place;

/// For each resource that entities have registered: the kinds of those entities, each with its place.
pub(super) type Registrants = HashMap<(TypeId, ResourceId), Vec<(EntityKind, Place)>>;

impl Compiler<'_> {
    pub(super) fn entity_resources(&mut self, catalog: &Catalog) -> Registrants {
        let mut registrants = Registrants::default();
        for resource in &catalog.resources {
            self.reporter.check_literal("resource", &resource.entity.id, resource.entity.id.place);
            self.register_entity(resource, &mut registrants);
        }
        registrants
    }

    /// Registers systems and domains, after all else that may have their names.
    pub(super) fn entity_groupings(&mut self, catalog: &Catalog, mut registrants: Registrants) {
        for resource in &catalog.groupings {
            let mark = self.reporter.mark();
            let valid = self.reporter.check_literal("resource", &resource.entity.id, resource.entity.id.place);
            self.reporter.downgrade_errors(mark, SKIPPED);
            if valid.is_some() {
                self.register_entity(resource, &mut registrants);
            }
        }
    }

    fn register_entity(&mut self, resource: &ResourceEntity, registrants: &mut Registrants) {
        let ResourceEntity { entity, kind, resource_type, attributes, .. } = resource;
        let place = entity.id.place;
        let Some(scope) = self.policy.scopes.find(&entity.scope) else { return };
        // A model without the type still shows who owns what. With no actions, it grants nothing.
        let undeclared = ResourceType { levels: LevelSet::ALL, registry: Table::default() };
        let resource_type = self.policy.types.intern(resource_type, place, undeclared);
        let mark = self.reporter.mark();
        self.check_level(resource_type, scope, place);
        self.reporter.downgrade_errors(mark, "every query about the entity is denied");

        let owner = self.entity_owner(&resource.owner);
        let compiled =
            Resource { owner, attributes: attributes[..].into(), profile: Some(entity.profile.clone().into()) };
        let registry = &mut self.policy.types[resource_type].registry;
        let taken = match registry.insert(scope, &entity.id, place, compiled) {
            Ok(id) => {
                registrants.insert((resource_type, id), vec![(*kind, place)]);
                return;
            }
            Err(taken) => taken,
        };
        let Some(earlier) = registrants.get_mut(&(resource_type, taken)) else {
            let help = format!("the entry is at {}", self.reporter.locate(registry.place(taken)));
            let message = format!("resource {} has an entry under `resources`; {SKIPPED}", Quoted(&entity.id));
            self.reporter.warning(place, message).help(help);
            return;
        };
        self.reconcile(resource, owner, (resource_type, taken), earlier);
    }

    fn entity_owner(&mut self, owner: &Owner) -> Option<Holder> {
        let Owner::Named(owner) = owner else { return None };
        let mark = self.reporter.mark();
        let holder = self.target(owner, owner.place);
        self.reporter.downgrade_errors(mark, NO_OWNER);
        holder
    }

    /// Leaves a registered resource with what a further entity of its name agrees with. That may be a copy,
    /// or of another kind: a component, its API and its system often share a name.
    fn reconcile(
        &mut self,
        resource: &ResourceEntity,
        owner: Option<Holder>,
        (resource_type, id): (TypeId, ResourceId),
        earlier: &mut Vec<(EntityKind, Place)>,
    ) {
        let entity = &resource.entity;
        let (first_kind, first_place) = earlier[0];
        let original = earlier.iter().find(|(kind, _)| *kind == resource.kind).map(|(_, place)| *place);
        let registered = &mut self.policy.types[resource_type].registry[id];

        // A system takes nothing from the component of its name, which is registered with or without it.
        let gives_way = resource.kind.is_grouping() && !first_kind.is_grouping();
        let has_other_owner = registered.owner != owner;
        let name = Quoted(&entity.id);
        let mut conflict = None;
        if !gives_way {
            let shared = registered.attributes.iter().filter(|pair| resource.attributes.contains(pair));
            registered.attributes = shared.cloned().collect();
            if has_other_owner {
                registered.owner = None;
                let who = if original.is_some() { "two entities" } else { "two kinds of entity" };
                conflict = Some(format!("resource {name} has no owner: {who} have that name, with different owners"));
            }
        } else if has_other_owner && !matches!(resource.owner, Owner::Unstated) {
            let own = resource.kind.name;
            let other = first_kind.name;
            conflict = Some(format!("resource {name} has the owner of the {other}, and not of this {own}"));
        }
        if let Some(message) = conflict {
            let help = format!("the other is at {}", self.reporter.locate(first_place));
            self.reporter.warning(entity.id.place, message).help(help);
        }

        match original {
            Some(original) => self.warn_of_copy("resource", entity, original),
            None => earlier.push((resource.kind, entity.id.place)),
        }
    }
}
