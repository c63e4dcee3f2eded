//! Compiles catalog entities: their users, their links to groups, and their resources.

use foldhash::HashMap;

use super::Compiler;
use super::groups::Links;
use crate::document::GroupSource;
use crate::entity::{Catalog, ResourceEntity, Target};
use crate::names::{Kind, Subject};
use crate::snapshot::{Group, Holder, Levels, Resource, ResourceType, Table};
use crate::syntax::{At, Place};
use crate::text::Quoted;

impl Compiler<'_> {
    /// Makes an empty group for each that entities refer to and nothing defines.
    pub(super) fn undefined_groups(&mut self, catalog: &Catalog) {
        for (target, place) in catalog.group_references() {
            let groups = &mut self.policy.groups;
            if let Some(scope) = self.policy.scopes.find(&target.scope)
                && groups.find_at(scope, &target.id).is_none()
            {
                let defined = |scope| groups.find_at(scope, &target.id).filter(|group| !groups[*group].undefined);
                if let Some(hidden) = self.policy.scopes.upward(scope).find_map(defined) {
                    let (id, there) = (Quoted(&target.id), Quoted(self.policy.scopes.name(groups.scope(hidden))));
                    let message = format!(
                        "group {id} is not defined at {}, and would hide the one at {there}",
                        Quoted(&target.scope)
                    );
                    self.report.error(place, message).help("correct the reference's scope, or define the group there");
                    continue;
                }
                let (id, group) = (At { place, value: target.id.as_str().into() }, Group::new(GroupSource::Custom));
                if self.report.define(groups, "group", scope, &id, Group { undefined: true, ..group }).is_some()
                    && !self.report.may_be_lost(&id)
                {
                    let message = format!("group {} is not defined at {}", Quoted(&id), Quoted(&target.scope));
                    self.report.warning(place, message).help("it exists as an empty group, which can be bound");
                }
            }
        }
    }

    pub(super) fn entity_members(&mut self, catalog: &Catalog, links: &mut Links) {
        let mut defined = HashMap::default();
        for user in &catalog.users {
            let target = Target { kind: Kind::User, scope: String::new(), id: user.id.to_string() };
            if let Some(Holder::Principal(id)) = self.target(&target, user.id.place) {
                self.policy.user_profiles.insert(id, user.profile.clone());
                if let Some(first) = defined.insert(id, user.id.place) {
                    self.report.duplicate("user", &user.id, first);
                }
            }
        }
        for link in &catalog.memberships {
            if let (Some(member), Some(Holder::Group(group))) =
                (self.target(&link.member, link.place), self.target(&link.group, link.place))
            {
                links.add(member, group, link.place);
            }
        }
    }

    fn target(&mut self, target: &Target, place: Place) -> Option<Holder> {
        if target.kind == Kind::Group {
            // A group is missing only if an error has been reported for its id or scope.
            return self.policy.find_group(&target.scope, &target.id).map(Holder::Group);
        }
        let name = format!("{}:{}", target.kind.as_str(), target.id);
        self.report.check_id(target.kind.as_str(), &target.id, place)?;
        self.principal(Subject::parse(&name)?, place).map(Holder::Principal)
    }

    pub(super) fn entity_resources(&mut self, catalog: &Catalog) {
        let mut kinds = HashMap::<_, Vec<_>>::default();
        for ResourceEntity { entity, kind, resource_type, owner, attributes } in &catalog.resources {
            let Some(scope) = self.policy.scopes.find(&entity.scope) else { continue };
            // A model without the type still shows who owns what. With no actions, it grants nothing.
            let undeclared = ResourceType { levels: Levels::ALL, registry: Table::default() };
            let resource_type = self.policy.types.intern(resource_type, entity.id.place, undeclared);
            let owner = owner.as_ref().and_then(|owner| self.target(owner, owner.place));

            let seen = kinds.entry((resource_type, scope, &entity.id.value)).or_default();
            let registry = &mut self.policy.types[resource_type].registry;
            match registry.find_at(scope, &entity.id).filter(|_| !seen.is_empty() && !seen.contains(&kind)) {
                // A component and its API often share a name. They keep only what they agree on.
                Some(twin) => {
                    let help = format!("the other is at {}", self.report.locate(registry.place(twin)));
                    let twin = &mut registry[twin];
                    twin.attributes =
                        twin.attributes.iter().filter(|pair| attributes.contains(pair)).cloned().collect();
                    if twin.owner != owner {
                        twin.owner = None;
                        let message = format!(
                            "resource {} has no owner: two kinds of entity have that name, with different owners",
                            Quoted(&entity.id)
                        );
                        self.report.warning(entity.id.place, message).help(help);
                    }
                }
                None => {
                    let resource = Resource {
                        owner,
                        attributes: attributes[..].into(),
                        profile: Some(entity.profile.clone().into()),
                    };
                    self.add_resource(resource_type, scope, &entity.id, entity.id.place, resource);
                }
            }
            seen.push(kind);
        }
    }
}
