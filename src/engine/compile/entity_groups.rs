//! Compiles the groups and users of a catalog, and who is in which group.

use foldhash::{HashMap, HashSet};

use super::Compiler;
use super::cycles::{self, Link};
use super::groups::Links;
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Quoted;
use crate::engine::model::{Group, GroupId, Holder, ScopeId};
use crate::format::document::GroupSource;
use crate::format::entity::{Catalog, Entity, EntityRef, NO_GRANT, NO_MEMBERSHIP, ResourceEntity};
use crate::format::syntax::{At, Place};

/// That someone is directly in a group.
#[derive(Clone, Copy)]
struct Membership {
    member: Holder,
    group: GroupId,
    place: Place,
}

/// The memberships that all copies of one entity state, and where the first copy is.
struct Agreed {
    memberships: Vec<Membership>,
    first: Place,
}

impl Compiler<'_> {
    pub(super) fn entity_groups(&mut self, catalog: &Catalog) {
        for entity in &catalog.groups {
            let Some(scope) = self.policy.scopes.find(&entity.scope) else { continue };
            let groups = &mut self.policy.groups;
            if let Some(first) = groups.find_at(scope, &entity.id) {
                if let Some(profile) = &mut groups[first].profile {
                    profile.keep_shared(&entity.profile);
                }
                continue;
            }
            let group = Group { profile: Some(entity.profile.clone().into()), ..Group::new(GroupSource::Custom) };
            self.reporter.define(groups, "group", scope, &entity.id, group);
        }
    }

    /// Makes an empty group for each that entities refer to and nothing defines.
    pub(super) fn undefined_groups(&mut self, catalog: &Catalog) {
        for (target, place) in catalog.group_references() {
            self.undefined_group(target, place, |above| !above.undefined);
        }
        // An undefined group can have members, whom the owner of a system must not cut off from their bindings.
        for (target, place) in catalog.groupings.iter().filter_map(ResourceEntity::owning_group) {
            self.undefined_group(target, place, |_| true);
        }
    }

    fn undefined_group(&mut self, target: &EntityRef, place: Place, must_stay_visible: fn(&Group) -> bool) {
        // A scope that is missing has been reported.
        let Some(scope) = self.policy.scopes.find(&target.scope) else { return };
        let groups = &self.policy.groups;
        if groups.find_at(scope, &target.id).is_some() {
            return;
        }
        let undefined = format!("group {} is not defined at {}", Quoted(&target.id), Quoted(&target.scope));
        let visible_at = |above| groups.find_at(above, &target.id).filter(|group| must_stay_visible(&groups[*group]));
        let hidden = self.policy.scopes.upward(scope).find_map(visible_at);
        if let Some(hidden) = hidden {
            let there = Quoted(self.policy.scopes.name(groups.scope(hidden)));
            self.reporter
                .warning(place, format!("{undefined}, and would hide the one at {there}; {NO_GRANT}"))
                .help("correct the reference's scope, or define the group there");
        } else if self.define_empty_group(scope, &target.id, place) && !self.reporter.may_be_unread(&target.id) {
            self.reporter.warning(place, undefined).help("it exists as an empty group, which can be bound");
        }
    }

    /// Returns false if the id is not one that a group may have.
    fn define_empty_group(&mut self, scope: ScopeId, id: &str, place: Place) -> bool {
        let id = At { place, value: id.into() };
        let group = Group { undefined: true, ..Group::new(GroupSource::Custom) };
        let mark = self.reporter.mark();
        let defined = self.reporter.define(&mut self.policy.groups, "group", scope, &id, group);
        self.reporter.downgrade_errors(mark, NO_GRANT);
        defined.is_some()
    }

    pub(super) fn entity_members(&mut self, catalog: &Catalog, links: &mut Links) {
        // All users come first, so that each is first named by its own entity.
        let users: Vec<_> = catalog.users.iter().map(|user| self.entity_user(user)).collect();
        let mut agreed = HashMap::default();
        for (user, entity) in users.into_iter().zip(&catalog.users) {
            if let Some(user) = user {
                self.add_copy(user, entity, &mut agreed);
            }
        }
        for entity in &catalog.groups {
            if let Some(group) = self.policy.find_group(&entity.scope, &entity.id) {
                self.add_copy(Holder::Group(group), entity, &mut agreed);
            }
        }

        let mut nested = Vec::new();
        for Membership { member, group, place } in agreed.into_values().flat_map(|entity| entity.memberships) {
            match member {
                Holder::Group(child) => nested.push((child, group, place)),
                Holder::Principal(_) => links.add(member, group, place),
            }
        }
        self.nest_without_cycles(&nested, links);
    }

    fn entity_user(&mut self, user: &Entity) -> Option<Holder> {
        let holder = self.target(&user.as_target(SubjectKind::User), user.id.place)?;
        if let Holder::Principal(id) = holder {
            let profile = self.policy.user_profiles.entry(id);
            profile.and_modify(|first| first.keep_shared(&user.profile)).or_insert_with(|| user.profile.clone());
        }
        Some(holder)
    }

    /// Notes an entity's memberships. If it is a copy of an earlier one, only those that both state remain.
    fn add_copy(&mut self, holder: Holder, entity: &Entity, agreed: &mut HashMap<Holder, Agreed>) {
        let memberships = self.memberships(entity);
        let Some(earlier) = agreed.get_mut(&holder) else {
            agreed.insert(holder, Agreed { memberships, first: entity.id.place });
            return;
        };
        let stated: HashSet<_> = memberships.iter().map(|link| (link.member, link.group)).collect();
        earlier.memberships.retain(|link| stated.contains(&(link.member, link.group)));
        let what = if matches!(holder, Holder::Group(_)) { "group" } else { "user" };
        self.warn_of_copy(what, entity, earlier.first);
    }

    pub(super) fn warn_of_copy(&mut self, what: &str, entity: &Entity, first: Place) {
        let message = format!("{what} {} is defined twice; only what the copies agree on counts", Quoted(&entity.id));
        let help = format!("it is also defined at {}", self.reporter.locate(first));
        self.reporter.warning(entity.id.place, message).help(help);
    }

    fn memberships(&mut self, entity: &Entity) -> Vec<Membership> {
        let mark = self.reporter.mark();
        let mut resolved = Vec::with_capacity(entity.memberships.len());
        for link in &entity.memberships {
            let member = self.target(&link.member, link.place);
            let group = self.policy.find_group(&link.group.scope, &link.group.id);
            if let (Some(member), Some(group)) = (member, group) {
                resolved.push(Membership { member, group, place: link.place });
            }
        }
        self.reporter.downgrade_errors(mark, NO_MEMBERSHIP);
        resolved
    }

    /// Catalogs allow groups to be in each other. There is no telling which link is the wrong one, so none counts.
    fn nest_without_cycles(&mut self, nested: &[Link<GroupId>], links: &mut Links) {
        let groups = &self.policy.groups;
        let components = cycles::components(groups.len(), nested);
        for &(child, parent, place) in nested {
            if !components.are_joined(child, parent) {
                links.add(Holder::Group(child), parent, place);
                continue;
            }
            let child = Quoted(groups.name(child));
            let parent = Quoted(groups.name(parent));
            self.reporter.warning(place, format!("group {child} in {parent} is part of a cycle; {NO_MEMBERSHIP}"));
        }
    }

    /// Resolves a reference. If it fails, that has been reported.
    pub(super) fn target(&mut self, target: &EntityRef, place: Place) -> Option<Holder> {
        if target.kind == SubjectKind::Group {
            return self.policy.find_group(&target.scope, &target.id).map(Holder::Group);
        }
        let name = format!("{}:{}", target.kind.as_str(), target.id);
        self.reporter.check_id(target.kind.as_str(), &target.id, place)?;
        let id = self.principal(Subject::parse(&name)?, place)?;
        self.policy.principals[id].note_named_by(target.tool);
        Some(Holder::Principal(id))
    }
}
