//! Reads one document into the catalog.

use compact_str::CompactString;

use super::format::{Header, Spec};
use super::identity::{self, EntityName};
use super::relations::ReferenceReader;
use super::substitution::warn_of_substitutions;
use super::{Catalog, Dialect, Entity, EntityKind, IGNORED, Owner, Profile, ResourceEntity, SKIPPED, Tool, non_empty};
use crate::base::names::SubjectKind;
use crate::format::syntax::{Node, Reporter, Text, decode_foreign};

impl Catalog {
    /// Adds a document that has an `apiVersion`. If that reports an error, nothing is added.
    pub fn add(&mut self, document: &Node, api_version: &Node, reporter: &mut Reporter<'_>) {
        let Some(tool) = identity::read_tool(document, api_version, reporter) else { return };
        let Some(kind) = identity::read_kind(document, reporter) else { return };
        warn_of_substitutions(document, reporter);

        // A value that does not decode is left empty, which grants nothing, so a warning is enough.
        let mark = reporter.mark();
        let mut header: Header = decode_foreign(document, reporter).unwrap_or_default();
        header.forget_repeated(document);
        reporter.downgrade_errors(mark, IGNORED);

        let name = match tool {
            Tool::Harness => identity::read_harness(document, &header, reporter),
            Tool::Backstage => identity::read_backstage(document, reporter),
        };
        if kind.is_grouping() {
            reporter.downgrade_errors(mark, SKIPPED);
        }
        if let Some(name) = name {
            self.add_identified(document, tool, kind, name, header, reporter);
        }
    }

    fn add_identified(
        &mut self,
        document: &Node,
        tool: Tool,
        kind: EntityKind,
        name: EntityName,
        mut header: Header,
        reporter: &mut Reporter<'_>,
    ) {
        let EntityName { id, scope, namespace, may_be_misplaced } = name;
        let dialect = match tool {
            Tool::Harness => Dialect::Harness,
            Tool::Backstage => Dialect::Backstage { namespace: identity::namespace_or_default(&namespace) },
        };
        let spec = header.spec.take().unwrap_or_default();
        // References are read even where they are then dropped, so that their warnings are given.
        let mut references = ReferenceReader { dialect, reporter };

        if let Some(resource_type) = kind.resource_type {
            let owner = references.read_owner(document, &header, &spec);
            let entity = Entity { tool, id, scope, profile: build_profile(header, &spec), memberships: Vec::new() };
            let attributes = selector_attributes(kind, &entity.profile, &spec);
            let mut resource = ResourceEntity { entity, kind, resource_type, owner, attributes };
            if may_be_misplaced {
                // It stays registered, so that no query can claim an owner or attributes for it.
                resource.owner = Owner::Invalid;
                resource.attributes.clear();
            }
            let list = if kind.is_grouping() { &mut self.groupings } else { &mut self.resources };
            list.push(resource);
            return;
        }

        let mut entity = Entity { tool, id, scope, profile: build_profile(header, &spec), memberships: Vec::new() };
        let is_group = kind.name == "group";
        let memberships = if is_group {
            references.read_group_memberships(&entity.as_target(SubjectKind::Group), &spec)
        } else {
            references.read_user_memberships(&entity.as_target(SubjectKind::User), &spec)
        };
        if !may_be_misplaced {
            entity.memberships = memberships;
        }
        let list = if is_group { &mut self.groups } else { &mut self.users };
        list.push(entity);

        warn_of_disabled(document, reporter);
        if let Some(spec_node) = document.get("spec") {
            warn_of_disabled(spec_node, reporter);
        }
    }
}

/// Whoever writes `disabled` on a user or a group believes that its access has ended.
fn warn_of_disabled(map: &Node, reporter: &mut Reporter<'_>) {
    let Some(flag) = map.get("disabled") else { return };
    let is_false = flag.text().is_some_and(|text| text.eq_ignore_ascii_case("false"));
    if !is_false {
        reporter
            .warning(flag.place, "`disabled` has no effect in an entity")
            .help("disable a user under `principals` in a policy file");
    }
}

/// A resource's attributes, sorted by name.
fn selector_attributes(kind: EntityKind, profile: &Profile, spec: &Spec) -> Vec<(CompactString, CompactString)> {
    let mut attributes = Vec::with_capacity(3);
    attributes.push(("kind".into(), kind.name.into()));
    if let Some(lifecycle) = non_empty(&spec.lifecycle) {
        attributes.push(("lifecycle".into(), lifecycle.value.clone()));
    }
    if let Some(entity_type) = &profile.r#type {
        attributes.push(("type".into(), entity_type.into()));
    }
    attributes
}

fn build_profile(header: Header, spec: &Spec) -> Profile {
    let display_name = spec.profile.get("displayName").and_then(|name| name.as_str());
    let name = non_empty_str(&header.name).or(display_name);
    let entity_type = non_empty_str(&spec.r#type).or(non_empty_str(&header.r#type));
    Profile {
        name: name.map(String::from),
        r#type: entity_type.map(String::from),
        profile: spec.profile.clone(),
        metadata: header.metadata,
    }
}

fn non_empty_str(field: &Option<Text>) -> Option<&str> {
    non_empty(field).map(|text| text.as_str())
}
