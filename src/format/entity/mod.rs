//! Reads Harness and Backstage catalog entities into one form, whichever tool wrote them.
//!
//! These are other tools' files, and refusing one holds back every revocation that comes with it. So once it is
//! clear which entity a document describes, any doubt in it costs a warning and grants nothing.

mod format;
mod identity;
mod profile;
mod read;
mod reference;
mod relations;
mod substitution;

use compact_str::CompactString;

pub(crate) use self::identity::{EntityKind, has_known_kind};
pub(crate) use self::profile::Profile;
pub(crate) use self::reference::{Dialect, EntityRef, Tool};
pub(crate) use self::relations::{NO_MEMBERSHIP, NO_OWNER};
use crate::base::names::SubjectKind;
use crate::format::syntax::{At, Place, Text};

/// What is done about a value that cannot be read.
const IGNORED: &str = "it is ignored";
/// What is done about an entity that cannot be registered.
pub(crate) const SKIPPED: &str = "the entity is skipped";
/// What is done about a reference to a group that cannot exist.
pub(crate) const NO_GRANT: &str = "the reference grants nothing";

/// What a policy's entities say.
#[derive(Default)]
pub(crate) struct Catalog {
    pub groups: Vec<Entity>,
    pub users: Vec<Entity>,
    /// Components, APIs, resources and workflows.
    pub resources: Vec<ResourceEntity>,
    /// Systems and domains.
    pub groupings: Vec<ResourceEntity>,
}

pub(crate) struct Entity {
    pub tool: Tool,
    pub id: Text,
    pub scope: Text,
    pub profile: Profile,
    /// What it says of who is in which group, on either side.
    pub memberships: Vec<Membership>,
}

pub(crate) struct ResourceEntity {
    pub entity: Entity,
    pub kind: EntityKind,
    pub resource_type: &'static str,
    pub owner: Owner,
    /// Sorted by name.
    pub attributes: Vec<(CompactString, CompactString)>,
}

pub(crate) enum Owner {
    Unstated,
    /// The entity states one that cannot be read, or two.
    Doubtful,
    Named(At<EntityRef>),
}

pub(crate) struct Membership {
    pub member: EntityRef,
    pub group: EntityRef,
    pub place: Place,
}

impl Entity {
    /// What a reference to this user or group means.
    pub fn as_target(&self, kind: SubjectKind) -> EntityRef {
        EntityRef { tool: self.tool, kind, scope: self.scope.to_string(), id: self.id.to_string() }
    }
}

impl ResourceEntity {
    /// The reference to its owner, if that is a group.
    pub fn owning_group(&self) -> Option<(&EntityRef, Place)> {
        match &self.owner {
            Owner::Named(owner) if owner.kind == SubjectKind::Group => Some((&owner.value, owner.place)),
            _ => None,
        }
    }
}

impl Catalog {
    pub fn is_empty(&self) -> bool {
        self.groups.is_empty() && self.users.is_empty() && self.resources.is_empty() && self.groupings.is_empty()
    }

    pub fn has_any_from(&self, tool: Tool) -> bool {
        let resources = self.resources.iter().chain(&self.groupings).map(|resource| &resource.entity);
        self.groups.iter().chain(&self.users).chain(resources).any(|entity| entity.tool == tool)
    }

    /// Every reference to a group, but for those of systems and domains, in order of place.
    pub fn group_references(&self) -> Vec<(&EntityRef, Place)> {
        let memberships = self.groups.iter().chain(&self.users).flat_map(|entity| &entity.memberships);
        let linked = memberships.flat_map(|link| [(&link.member, link.place), (&link.group, link.place)]);
        let mut references: Vec<_> = linked.filter(|(target, _)| target.kind == SubjectKind::Group).collect();
        references.extend(self.resources.iter().filter_map(ResourceEntity::owning_group));
        references.sort_by_key(|(_, place)| *place);
        references
    }
}

/// Exports write an empty string for a field that is not set.
fn stated(text: &Option<Text>) -> Option<&Text> {
    text.as_ref().filter(|text| !text.is_empty())
}
