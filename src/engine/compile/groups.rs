//! Compiles principals' flags, groups and membership.

use super::cycles::{self, Link};
use super::scope_groups::Generated;
use super::{Compiler, joined};
use crate::base::text::Quoted;
use crate::engine::model::{DisplacedGroup, Edges, Group, GroupId, Holder, PrincipalId, ScopeId, Table};
use crate::format::document::{self, Document, GroupSource};
use crate::format::entity::{Catalog, Profile};
use crate::format::syntax::Place;

/// Who is directly in which group.
#[derive(Default)]
pub(super) struct Links {
    principals: Vec<(PrincipalId, GroupId)>,
    groups: Vec<Link<GroupId>>,
}

impl Links {
    pub fn add(&mut self, member: Holder, group: GroupId, place: Place) {
        match member {
            Holder::Principal(principal) => self.principals.push((principal, group)),
            Holder::Group(child) => self.groups.push((child, group, place)),
        }
    }
}

impl Compiler<'_> {
    /// Returns the bindings that come with generated groups.
    pub(super) fn groups<'d>(&mut self, documents: &'d [Document], catalog: &Catalog) -> Vec<Generated<'d>> {
        self.entity_groups(catalog);
        let defined = self.define_groups(documents);
        let generated = self.generate_groups(documents);
        self.undefined_groups(catalog);

        let mut links = Links::default();
        for (id, scope, group) in defined {
            if let Some(name) = &group.parent
                && let Some(parent) = self.group(name, name, scope)
            {
                links.add(Holder::Group(id), parent, name.place);
            }
            for text in group.members.iter() {
                if let Some(member) = self.holder(text, scope) {
                    links.add(member, id, text.place);
                }
            }
        }
        self.entity_members(catalog, &mut links);
        self.policy.memberships = Edges::new(links.principals);
        (self.policy.parents, _) = cycles::order(&self.policy.groups, &links.groups, "groups", &mut self.reporter);
        generated
    }

    /// Defines the custom groups, then the platform groups that no custom group displaces.
    fn define_groups<'d>(&mut self, documents: &'d [Document]) -> Vec<(GroupId, ScopeId, &'d document::Group)> {
        let levels = self.definition_levels(documents, "groups", |rule| &rule.groups);
        let mut defined = Vec::new();
        let mut dropped = Table::<GroupId, ()>::default();
        for source in [GroupSource::Custom, GroupSource::Platform] {
            for group in joined(documents, |document| &document.groups).filter(|group| group.source == source) {
                let Some(scope) = self.home_within(levels, "group", &group.id, &group.scope) else { continue };
                let groups = &mut self.policy.groups;
                if let Some(custom) = groups.find_at(scope, &group.id).filter(|other| groups[*other].source != source) {
                    groups[custom].displaced = Some(Box::new(DisplacedGroup {
                        parent: group.parent.as_ref().map(|parent| parent.to_string()),
                        members: group.members.iter().map(|member| member.to_string()).collect(),
                        metadata: group.metadata.clone(),
                    }));
                    self.reporter.define(&mut dropped, "group", scope, &group.id, ());
                    let help = format!("the custom group is at {}", self.reporter.locate(groups.place(custom)));
                    let message =
                        format!("platform group {} is dropped: a custom group has the same id", Quoted(&group.id));
                    self.reporter.warning(group.id.place, message).help(help);
                    continue;
                }
                let profile = (!group.metadata.is_empty())
                    .then(|| Profile { metadata: group.metadata.clone(), ..Profile::default() }.into());
                let id =
                    self.reporter.define(groups, "group", scope, &group.id, Group { profile, ..Group::new(source) });
                defined.extend(id.map(|id| (id, scope, group)));
            }
        }
        defined
    }
}
