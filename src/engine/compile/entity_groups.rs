//! Compiles the groups and users of a catalog, and who is in which group.
//!
//! A catalog accepts what a policy file may not have: the same entity twice, a reference to a group that does not
//! exist, and groups that are in each other. Each of these is a warning here, and what is in doubt grants nothing.

use foldhash::{HashMap, HashSet};

use super::Compiler;
use super::cycles::{Components, Link};
use super::groups::Memberships;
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

/// The memberships that all copies of one entity state.
struct AgreedMemberships {
    memberships: Vec<Membership>,
    first_copy: Place,
}

/// Which groups of the same id at a higher scope a new undefined group may hide.
///
/// A name means the nearest group at or above the scope that uses it. So a new group `ops` at `/shop` takes over the
/// bindings at `/shop` that named the `ops` at `/`, and that group's members lose them.
#[derive(Clone, Copy)]
enum MayHide {
    UndefinedGroups,
    Nothing,
}

impl Compiler<'_> {
    pub(super) fn define_entity_groups(&mut self, catalog: &Catalog) {
        for entity in &catalog.groups {
            let Some(scope) = self.policy.scopes.find(&entity.scope) else { continue };
            let groups = &mut self.policy.groups;
            if let Some(first_copy) = groups.find_at(scope, &entity.id) {
                if let Some(profile) = &mut groups[first_copy].profile {
                    profile.keep_shared(&entity.profile);
                }
                continue;
            }
            let group = Group { profile: Some(entity.profile.clone().into()), ..Group::new(GroupSource::Custom) };
            self.reporter.define(groups, "group", scope, &entity.id, group);
        }
    }

    /// Makes an empty group for each that entities refer to and nothing defines.
    pub(super) fn add_undefined_groups(&mut self, catalog: &Catalog) {
        for (target, place) in catalog.group_references() {
            self.add_group_if_undefined(target, place, MayHide::UndefinedGroups);
        }
        // An undefined group can have members, whom the owner of a system must not cut off from their bindings.
        for (target, place) in catalog.groupings.iter().filter_map(ResourceEntity::owning_group) {
            self.add_group_if_undefined(target, place, MayHide::Nothing);
        }
    }

    fn add_group_if_undefined(&mut self, target: &EntityRef, place: Place, may_hide: MayHide) {
        // A scope that is missing has been reported.
        let Some(scope) = self.policy.scopes.find(&target.scope) else { return };
        if self.policy.groups.find_at(scope, &target.id).is_some() {
            return;
        }
        let message = format!("group {} is not defined at {}", Quoted(&target.id), Quoted(&target.scope));
        if let Some(hidden_at) = self.find_wrongly_hidden(&target.id, scope, may_hide) {
            let there = Quoted(self.policy.scopes.name(hidden_at));
            self.reporter
                .warning(place, format!("{message}, and would hide the one at {there}; {NO_GRANT}"))
                .help("correct the reference's scope, or define the group there");
            return;
        }
        let group = self.define_empty_group(scope, &target.id, place);
        if group.is_some() && !self.reporter.may_be_unread(&target.id) {
            self.reporter.warning(place, message).help("it exists as an empty group, which can be bound");
        }
    }

    /// The scope of the nearest group that a new group with this id and scope would hide, and may not.
    fn find_wrongly_hidden(&self, id: &str, scope: ScopeId, may_hide: MayHide) -> Option<ScopeId> {
        for above in self.policy.scopes.upward(scope) {
            let Some(group) = self.policy.groups.find_at(above, id) else { continue };
            match may_hide {
                MayHide::UndefinedGroups if self.policy.groups[group].undefined => {}
                _ => return Some(above),
            }
        }
        None
    }

    /// Returns `None`, after a warning, if the id is not one that a group may have.
    fn define_empty_group(&mut self, scope: ScopeId, id: &str, place: Place) -> Option<GroupId> {
        let id = At { place, value: id.into() };
        let group = Group { undefined: true, ..Group::new(GroupSource::Custom) };
        let mark = self.reporter.mark();
        let defined = self.reporter.define(&mut self.policy.groups, "group", scope, &id, group);
        self.reporter.downgrade_errors(mark, NO_GRANT);
        defined
    }

    /// Adds the catalog's users, and the memberships that its users and groups state.
    pub(super) fn add_entity_memberships(&mut self, catalog: &Catalog, memberships: &mut Memberships) {
        // All users come first, so that each is first named by its own entity.
        let users: Vec<_> = catalog.users.iter().map(|user| self.define_entity_user(user)).collect();
        let mut agreed = HashMap::default();
        for (user, entity) in users.into_iter().zip(&catalog.users) {
            if let Some(user) = user {
                self.merge_copy(user, entity, &mut agreed);
            }
        }
        for entity in &catalog.groups {
            if let Some(group) = self.policy.find_group(&entity.scope, &entity.id) {
                self.merge_copy(Holder::Group(group), entity, &mut agreed);
            }
        }

        let mut nested = Vec::new();
        for Membership { member, group, place } in agreed.into_values().flat_map(|entity| entity.memberships) {
            match member {
                Holder::Group(child) => nested.push(Link { from: child, to: group, place }),
                Holder::Principal(_) => memberships.add(member, group, place),
            }
        }
        self.nest_without_cycles(&nested, memberships);
    }

    fn define_entity_user(&mut self, user: &Entity) -> Option<Holder> {
        let holder = self.resolve_entity_ref(&user.as_target(SubjectKind::User), user.id.place)?;
        if let Holder::Principal(id) = holder {
            let profile = self.policy.user_profiles.entry(id);
            profile.and_modify(|first| first.keep_shared(&user.profile)).or_insert_with(|| user.profile.clone());
        }
        Some(holder)
    }

    /// Notes an entity's memberships. If it is a copy of an earlier one, only those that both state remain.
    fn merge_copy(&mut self, holder: Holder, entity: &Entity, agreed: &mut HashMap<Holder, AgreedMemberships>) {
        let memberships = self.resolve_memberships(entity);
        let Some(earlier) = agreed.get_mut(&holder) else {
            agreed.insert(holder, AgreedMemberships { memberships, first_copy: entity.id.place });
            return;
        };
        let stated: HashSet<_> = memberships.iter().map(|stated| (stated.member, stated.group)).collect();
        earlier.memberships.retain(|agreed| stated.contains(&(agreed.member, agreed.group)));
        let what = match holder {
            Holder::Group(_) => "group",
            Holder::Principal(_) => "user",
        };
        self.warn_of_copy(what, entity, earlier.first_copy);
    }

    pub(super) fn warn_of_copy(&mut self, what: &str, entity: &Entity, first_copy: Place) {
        let message = format!("{what} {} is defined twice; only what the copies agree on counts", Quoted(&entity.id));
        let help = format!("it is also defined at {}", self.reporter.locate(first_copy));
        self.reporter.warning(entity.id.place, message).help(help);
    }

    fn resolve_memberships(&mut self, entity: &Entity) -> Vec<Membership> {
        let mark = self.reporter.mark();
        let mut resolved = Vec::with_capacity(entity.memberships.len());
        for stated in &entity.memberships {
            let Some(member) = self.resolve_entity_ref(&stated.member, stated.place) else { continue };
            let Some(group) = self.policy.find_group(&stated.group.scope, &stated.group.id) else { continue };
            resolved.push(Membership { member, group, place: stated.place });
        }
        self.reporter.downgrade_errors(mark, NO_MEMBERSHIP);
        resolved
    }

    /// Puts each child group in its parent, unless that link is part of a cycle. There is no telling which link of a
    /// cycle is the wrong one, so none of them counts.
    fn nest_without_cycles(&mut self, nested: &[Link<GroupId>], memberships: &mut Memberships) {
        let groups = &self.policy.groups;
        let components = Components::find(groups.len(), nested);
        for &link in nested {
            if components.is_in_cycle(link) {
                let child = Quoted(groups.name(link.from));
                let parent = Quoted(groups.name(link.to));
                let message = format!("group {child} in {parent} is part of a cycle; {NO_MEMBERSHIP}");
                self.reporter.warning(link.place, message);
            } else {
                memberships.add(Holder::Group(link.from), link.to, link.place);
            }
        }
    }

    /// Resolves an entity's reference to a principal or group. If it fails, that has been reported.
    pub(super) fn resolve_entity_ref(&mut self, target: &EntityRef, place: Place) -> Option<Holder> {
        if target.kind == SubjectKind::Group {
            return self.policy.find_group(&target.scope, &target.id).map(Holder::Group);
        }
        let kind = target.kind.as_str();
        self.reporter.check_id(kind, &target.id, place)?;
        let name = format!("{kind}:{}", target.id);
        let id = self.intern_principal(Subject::parse(&name)?, place)?;
        self.policy.principals[id].note_named_by(target.tool);
        Some(Holder::Principal(id))
    }
}
