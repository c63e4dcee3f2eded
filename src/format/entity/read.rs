//! Reads one document into the catalog.

use compact_str::CompactString;

use super::format::{Header, Spec};
use super::identity::{self, Identity};
use super::relations::References;
use super::{
    Catalog, Dialect, Entity, EntityKind, IGNORED, Owner, Profile, ResourceEntity, SKIPPED, Tool, stated, substitution,
};
use crate::base::names::SubjectKind;
use crate::format::syntax::{Node, Reporter, Text, decode_foreign};

impl Catalog {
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
