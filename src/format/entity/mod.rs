//! Reads Harness and Backstage catalog entities into one form, whichever tool wrote them.
//!
//! These are other tools' files, and rejecting one holds back every revocation that comes with it. So once it is
//! clear which entity a document describes, any doubt in it costs a warning and grants nothing.
//!
//! `identity` works out which entity that is, `relations` whom it names, and `read` puts the two together.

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

/// Ends a warning about a value that cannot be read.
const IGNORED: &str = "it is ignored";
/// Ends a warning about an entity that cannot be registered.
pub(crate) const SKIPPED: &str = "the entity is skipped";
/// Ends a warning about a reference to a group that cannot exist.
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

/// A user or a group, or the part that a resource has in common with them.
pub(crate) struct Entity {
    pub tool: Tool,
    pub id: Text,
    pub scope: Text,
    pub profile: Profile,
    /// What it says of who is in which group, on either side.
    pub memberships: Vec<Membership>,
}

/// An entity that registers a resource.
pub(crate) struct ResourceEntity {
    pub entity: Entity,
    pub kind: EntityKind,
    pub resource_type: &'static str,
    pub owner: Owner,
    /// The names and values that selectors can match, sorted by name.
    pub attributes: Vec<(CompactString, CompactString)>,
}

/// What an entity says of its owner.
pub(crate) enum Owner {
    Unstated,
    /// The entity states one that cannot be read, or two.
    Invalid,
    Named(At<EntityRef>),
}

/// A statement that a user, service account or group is in a group.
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
        let mut references = Vec::new();
        for membership in memberships {
            for target in [&membership.member, &membership.group] {
                if target.kind == SubjectKind::Group {
                    references.push((target, membership.place));
                }
            }
        }
        references.extend(self.resources.iter().filter_map(ResourceEntity::owning_group));
        references.sort_by_key(|(_, place)| *place);
        references
    }
}

/// A field's text, unless it is empty. Exports write an empty string for a field that is not set.
fn non_empty(text: &Option<Text>) -> Option<&Text> {
    text.as_ref().filter(|text| !text.is_empty())
}
