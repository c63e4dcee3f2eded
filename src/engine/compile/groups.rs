//! Compiles groups, and who is in which.

use super::cycles::{self, Link};
use super::scope_groups::GeneratedBinding;
use super::{Compiler, all_entries};
use crate::base::text::Quoted;
use crate::engine::model::{DisplacedGroup, Edges, Group, GroupId, Holder, PrincipalId, ScopeId, Table};
use crate::format::document::{self, Document, GroupSource};
use crate::format::entity::{Catalog, Profile};
use crate::format::syntax::Place;

/// Who is directly in which group.
#[derive(Default)]
pub(super) struct Memberships {
    principals: Vec<(PrincipalId, GroupId)>,
    /// From each child to its parent.
    groups: Vec<Link<GroupId>>,
}

impl Memberships {
    pub fn add(&mut self, member: Holder, group: GroupId, place: Place) {
        match member {
            Holder::Principal(principal) => self.principals.push((principal, group)),
            Holder::Group(child) => self.groups.push(Link { from: child, to: group, place }),
        }
    }
}

/// A group that has an id, and whose parent and members are still to be resolved.
struct DefinedGroup<'d> {
    id: GroupId,
    scope: ScopeId,
    written: &'d document::Group,
}

impl Compiler<'_> {
    /// Returns the bindings that come with generated groups.
    pub(super) fn compile_groups<'d>(
        &mut self,
        documents: &'d [Document],
        catalog: &Catalog,
    ) -> Vec<GeneratedBinding<'d>> {
        // A catalog's groups are custom ones, so they have to be there before the platform groups that they displace.
        self.define_entity_groups(catalog);
        let defined = self.define_groups(documents);
        // These two add only the groups that are still missing.
        let generated_bindings = self.generate_groups(documents);
        self.add_undefined_groups(catalog);

        let mut memberships = Memberships::default();
        for group in defined {
            self.add_written_memberships(&group, &mut memberships);
        }
        self.add_entity_memberships(catalog, &mut memberships);

        self.policy.memberships = Edges::new(memberships.principals);
        let graph =
            cycles::sort_and_report_cycles(&self.policy.groups, &memberships.groups, "groups", &mut self.reporter);
        self.policy.parents = graph.edges;
        generated_bindings
    }

    /// Defines the custom groups, then the platform groups that no custom group displaces.
    fn define_groups<'d>(&mut self, documents: &'d [Document]) -> Vec<DefinedGroup<'d>> {
        let levels = self.resolve_defined_at(documents, "groups", |defined_at| &defined_at.groups);
        let mut defined = Vec::new();
        // Displaced groups are defined here instead, so that two of one id are still an error.
        let mut displaced = Table::<GroupId, ()>::default();
        for source in [GroupSource::Custom, GroupSource::Platform] {
            for written in all_entries(documents, |document| &document.groups).filter(|group| group.source == source) {
                let Some(scope) = self.resolve_defining_scope_at(levels, "group", &written.id, &written.scope) else {
                    continue;
                };
                let groups = &mut self.policy.groups;
                if let Some(custom) = groups.find_at(scope, &written.id)
                    && groups[custom].source != source
                {
                    self.reporter.define(&mut displaced, "group", scope, &written.id, ());
                    self.displace_platform_group(written, custom);
                } else if let Some(id) = self.reporter.define(groups, "group", scope, &written.id, new_group(written)) {
                    defined.push(DefinedGroup { id, scope, written });
                }
            }
        }
        defined
    }

    /// Drops a platform group in favor of the custom group that has its id, which keeps a record of it.
    fn displace_platform_group(&mut self, platform: &document::Group, custom: GroupId) {
        let groups = &mut self.policy.groups;
        groups[custom].displaced = Some(Box::new(DisplacedGroup {
            parent: platform.parent.as_ref().map(|parent| parent.to_string()),
            members: platform.members.iter().map(|member| member.to_string()).collect(),
            metadata: platform.metadata.clone(),
        }));
        let message = format!("platform group {} is dropped: a custom group has the same id", Quoted(&platform.id));
        let help = format!("the custom group is at {}", self.reporter.locate(groups.place(custom)));
        self.reporter.warning(platform.id.place, message).help(help);
    }

    /// Adds what a group's `parent` and `members` state.
    fn add_written_memberships(&mut self, group: &DefinedGroup<'_>, memberships: &mut Memberships) {
        if let Some(name) = &group.written.parent
            && let Some(parent) = self.resolve_group(name, name, group.scope)
        {
            memberships.add(Holder::Group(group.id), parent, name.place);
        }
        for name in group.written.members.iter() {
            if let Some(member) = self.resolve_holder(name, group.scope) {
                memberships.add(member, group.id, name.place);
            }
        }
    }
}

fn new_group(written: &document::Group) -> Group {
    let mut group = Group::new(written.source);
    if !written.metadata.is_empty() {
        group.profile = Some(Box::new(Profile { metadata: written.metadata.clone(), ..Profile::default() }));
    }
    group
}
