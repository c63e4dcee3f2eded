//! Reads Harness and Backstage catalog entities into one form, whichever tool wrote them.
//!
//! These are other tools' files, and refusing one holds back every revocation that comes with it. So once it is
//! clear which entity a document describes, any doubt in it costs a warning and grants nothing.

mod format;
mod identity;
mod profile;
mod reference;
mod relations;
mod substitution;

use compact_str::CompactString;

use self::format::{Header, Spec};
use self::identity::Identity;
pub(crate) use self::identity::{EntityKind, has_known_kind};
pub(crate) use self::profile::Profile;
pub(crate) use self::reference::{Dialect, EntityRef, Tool};
use self::relations::References;
pub(crate) use self::relations::{NO_MEMBERSHIP, NO_OWNER};
use crate::base::names::SubjectKind;
use crate::format::syntax::{At, Node, Place, Reporter, Text, decode_foreign};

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

    /// Adds a document that has an `apiVersion`. If that reports an error, nothing is added.
    pub fn add(&mut self, document: &Node, api_version: &Node, reporter: &mut Reporter<'_>) {
        let Some(tool) = identity::tool(document, api_version, reporter) else { return };
        let Some(kind) = identity::kind(document, reporter) else { return };
        substitution::warn_of_substitutions(document, reporter);

        let mark = reporter.mark();
        let mut header: Header = decode_foreign(document, reporter).unwrap_or_default();
        header.forget_repeated(document);
        reporter.downgrade_errors(mark, IGNORED);

        let identity = match tool {
            Tool::Harness => identity::harness(document, &header, reporter),
            Tool::Backstage => identity::backstage(document, reporter),
        };
        if kind.is_grouping() {
            reporter.downgrade_errors(mark, SKIPPED);
        }
        if let Some(identity) = identity {
            self.add_identified(document, tool, kind, identity, header, reporter);
        }
    }

    fn add_identified(
        &mut self,
        document: &Node,
        tool: Tool,
        kind: EntityKind,
        identity: Identity,
        mut header: Header,
        reporter: &mut Reporter<'_>,
    ) {
        let Identity { id, scope, namespace, may_be_misplaced } = identity;
        let dialect = match tool {
            Tool::Harness => Dialect::Harness,
            Tool::Backstage => Dialect::Backstage { namespace: namespace.as_ref().map_or("default", |text| text) },
        };
        let spec = header.spec.take().unwrap_or_default();
        let mut references = References { dialect, reporter };

        if let Some(resource_type) = kind.resource_type {
            let owner = references.owner(document, &header, &spec);
            let entity = Entity { tool, id, scope, profile: profile(header, &spec), memberships: Vec::new() };
            let attributes = attributes(kind, &entity.profile, &spec);
            let mut resource = ResourceEntity { entity, kind, resource_type, owner, attributes };
            if may_be_misplaced {
                resource.owner = Owner::Doubtful;
                resource.attributes.clear();
            }
            let list = if kind.is_grouping() { &mut self.groupings } else { &mut self.resources };
            list.push(resource);
            return;
        }

        let mut entity = Entity { tool, id, scope, profile: profile(header, &spec), memberships: Vec::new() };
        let list = if kind.name == "group" {
            entity.memberships = references.of_group(&entity.as_target(SubjectKind::Group), &spec);
            &mut self.groups
        } else {
            entity.memberships = references.of_user(&entity.as_target(SubjectKind::User), &spec);
            &mut self.users
        };
        if may_be_misplaced {
            entity.memberships.clear();
        }
        list.push(entity);
        warn_of_disabled(document, reporter);
    }
}

/// Exports write an empty string for a field that is not set.
fn stated(text: &Option<Text>) -> Option<&Text> {
    text.as_ref().filter(|text| !text.is_empty())
}

/// Whoever writes `disabled` on a user or a group believes that its access has ended.
fn warn_of_disabled(document: &Node, reporter: &mut Reporter<'_>) {
    let maps = [Some(document), document.get("spec")];
    for flag in maps.into_iter().flatten().filter_map(|map| map.get("disabled")) {
        if !flag.text().is_some_and(|text| text.eq_ignore_ascii_case("false")) {
            reporter
                .warning(flag.place, "`disabled` has no effect in an entity")
                .help("disable a user under `principals` in a policy file");
        }
    }
}

fn attributes(kind: EntityKind, profile: &Profile, spec: &Spec) -> Vec<(CompactString, CompactString)> {
    let lifecycle = stated(&spec.lifecycle).map(|text| text.as_str());
    let attributes = [("kind", Some(kind.name)), ("lifecycle", lifecycle), ("type", profile.r#type.as_deref())];
    attributes.into_iter().filter_map(|(name, value)| Some((name.into(), value?.into()))).collect()
}

fn profile(header: Header, spec: &Spec) -> Profile {
    let text = |text: &Option<Text>| stated(text).map(|text| text.to_string());
    let shown = spec.profile.get("displayName").and_then(|name| name.as_str()).map(String::from);
    Profile {
        name: text(&header.name).or(shown),
        r#type: text(&spec.r#type).or_else(|| text(&header.r#type)),
        profile: spec.profile.clone(),
        metadata: header.metadata,
    }
}
