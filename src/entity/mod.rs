//! Reads Harness and Backstage catalog entities into one form, whichever tool wrote them.

mod format;
mod reference;
mod relations;

use compact_str::CompactString;

use self::format::{Header, Identity, Spec};
pub(crate) use self::reference::{Dialect, Target};
use self::relations::References;
use crate::names::Kind;
use crate::snapshot::Profile;
use crate::syntax::{At, Node, Place, Report, Text, decode_foreign};
use crate::text::Quoted;

/// The kinds that register a resource, and its type.
const RESOURCE_KINDS: [(&str, &str); 4] =
    [("component", "catalog"), ("api", "catalog"), ("resource", "catalog"), ("workflow", "workflow")];

/// What a policy's entities say.
#[derive(Default)]
pub(crate) struct Catalog {
    pub groups: Vec<Entity>,
    pub users: Vec<Entity>,
    pub resources: Vec<ResourceEntity>,
    /// Each principal or group that is in a group, from whichever side it was written.
    pub memberships: Vec<Membership>,
}

pub(crate) struct Entity {
    pub id: Text,
    pub scope: Text,
    pub profile: Profile,
}

pub(crate) struct ResourceEntity {
    pub entity: Entity,
    pub kind: &'static str,
    pub resource_type: &'static str,
    pub owner: Option<At<Target>>,
    /// Sorted by name.
    pub attributes: Vec<(CompactString, CompactString)>,
}

pub(crate) struct Membership {
    pub member: Target,
    pub group: Target,
    pub place: Place,
}

impl Catalog {
    /// Every scope that an entity is at or refers to. They need no declaration.
    pub fn scopes(&self) -> impl Iterator<Item = (&str, Place)> {
        let entities = self.groups.iter().chain(self.resources.iter().map(|resource| &resource.entity));
        let homes = entities.map(|entity| (entity.scope.as_str(), entity.scope.place));
        homes.chain(self.group_references().map(|(target, place)| (target.scope.as_str(), place)))
    }

    pub fn group_references(&self) -> impl Iterator<Item = (&Target, Place)> {
        let linked = self.memberships.iter().flat_map(|link| [(&link.member, link.place), (&link.group, link.place)]);
        let owners =
            self.resources.iter().flat_map(|resource| &resource.owner).map(|owner| (&owner.value, owner.place));
        linked.chain(owners).filter(|(target, _)| target.kind == Kind::Group)
    }

    /// Adds a document that has an `apiVersion`.
    pub fn add(&mut self, document: &Node, api_version: &Node, report: &mut Report<'_>) -> Option<()> {
        let version = api_version.text().unwrap_or_default();
        let harness = match version.split_once('/') {
            Some(("harness.io", "v1")) => true,
            Some(("backstage.io", _)) => false,
            // Plugins' own kinds, such as software templates.
            Some((group, _)) if group.ends_with(".backstage.io") => return None,
            _ => {
                report.error(api_version.place, format!("unknown apiVersion {}", Quoted(version))).help(
                    "a policy folder may hold `harness.io/v1` and `backstage.io/*` entities; move other files out",
                );
                return None;
            }
        };
        let kind = known_kind(document, report)?;
        let resource = RESOURCE_KINDS.into_iter().find(|(known, _)| *known == kind);

        let mut header: Header = decode_foreign(document, report)?;
        let spec = header.spec.take().unwrap_or_default();
        let identity;
        let (dialect, id, scope) = if harness {
            let Some(id) = header.identifier.clone() else {
                report.error(document.place, "the entity has no `identifier`");
                return None;
            };
            let scope = harness_scope(&header, id.place, report)?;
            (Dialect::Harness, id, scope)
        } else {
            identity = backstage_identity(document, report)?;
            let (namespace, place) =
                (stated(&identity.namespace).map_or("default", |text| text.as_str()), identity.name.place);
            let id = At { place, value: reference::backstage_id(namespace, &identity.name).into() };
            (Dialect::Backstage { namespace }, id, At { place, value: "/".into() })
        };

        let mut reader = References { dialect, report };
        let owner = resource.and_then(|_| reader.owner(&header, &spec));
        let entity = Entity { id, scope, profile: profile(header, &spec) };
        if let Some((kind, resource_type)) = resource {
            let lifecycle = stated(&spec.lifecycle).map(|text| text.as_str());
            let attributes =
                [("kind", Some(kind)), ("lifecycle", lifecycle), ("type", entity.profile.r#type.as_deref())];
            let attributes =
                attributes.into_iter().filter_map(|(name, value)| Some((name.into(), value?.into()))).collect();
            self.resources.push(ResourceEntity { entity, kind, resource_type, owner, attributes });
        } else {
            let (kind, list) =
                if kind == "group" { (Kind::Group, &mut self.groups) } else { (Kind::User, &mut self.users) };
            let own = Target { kind, scope: entity.scope.to_string(), id: entity.id.to_string() };
            self.memberships.extend(reader.memberships(&own, &spec));
            list.push(entity);
        }
        Some(())
    }
}

/// The entity's kind, if it is one that has a meaning here. A misspelled kind must not be skipped in
/// silence, because a query may claim any owner for a resource that is not registered.
fn known_kind(document: &Node, report: &mut Report<'_>) -> Option<&'static str> {
    let Some((place, kind)) = document.get("kind").and_then(|kind| Some((kind.place, kind.text()?))) else {
        report.error(document.place, "the entity has no `kind`");
        return None;
    };
    let known = || RESOURCE_KINDS.iter().map(|(kind, _)| *kind).chain(["group", "user"]);
    let found = known().find(|known| known.eq_ignore_ascii_case(kind));
    let help = found.is_none().then(|| report.suggest(kind, known())).flatten();
    if kind.is_empty() || !kind.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c)) {
        report.error(place, format!("kind {} is not a word in ASCII letters", Quoted(kind))).help = help;
    } else if let Some(help) = help {
        report.warning(place, format!("entities of kind {} are skipped", Quoted(kind))).help(help);
    }
    found
}

/// Exports write an empty string for a field that is not set.
fn stated(text: &Option<Text>) -> Option<&Text> {
    text.as_ref().filter(|text| !text.is_empty())
}

fn harness_scope(header: &Header, place: Place, report: &mut Report<'_>) -> Option<Text> {
    let (level, parts) = match (stated(&header.org_identifier), stated(&header.project_identifier)) {
        (None, None) => ("account", vec![]),
        (Some(organization), None) => ("organization", vec![organization]),
        (Some(organization), Some(project)) => ("project", vec![organization, project]),
        (None, Some(project)) => {
            report.error(project.place, "the entity has a `projectIdentifier` and no `orgIdentifier`");
            return None;
        }
    };
    if let Some(part) = parts.iter().find(|part| part.contains('/')) {
        report.error(part.place, format!("identifier {} holds `/`", Quoted(part)));
        return None;
    }
    // An entity that is placed higher than it was meant to be is visible to more of the tree.
    if let Some(claimed) =
        stated(&header.scope).filter(|claimed| !level.starts_with(claimed.to_ascii_lowercase().as_str()))
    {
        report
            .error(
                claimed.place,
                format!("`scope` is {}, but the identifiers put the entity at {level} level", Quoted(claimed)),
            )
            .help("check `orgIdentifier` and `projectIdentifier`");
        return None;
    }
    let path: Vec<_> = parts.iter().map(|part| part.as_str()).collect();
    Some(At { place: parts.last().map_or(place, |part| part.place), value: format!("/{}", path.join("/")).into() })
}

fn backstage_identity(document: &Node, report: &mut Report<'_>) -> Option<Identity> {
    let Some(metadata) = document.get("metadata") else {
        report.error(document.place, "the entity has no `metadata.name`");
        return None;
    };
    let identity: Identity = decode_foreign(metadata, report)?;
    // Such a name would pass for one in another namespace.
    if let Some(part) = [&identity.name].into_iter().chain(&identity.namespace).find(|part| part.contains(['/', ':'])) {
        report.error(part.place, format!("name {} holds `/` or `:`", Quoted(part)));
        return None;
    }
    Some(identity)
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
