//! Compiles principals' flags, groups and membership.

use foldhash::HashMap;

use super::{Compiler, cycles, joined};
use crate::document::{self, Document, GroupSource};
use crate::names::Kind;
use crate::snapshot::{Edges, Group, GroupId, Holder, ScopeId, Table};
use crate::text::Quoted;

impl Compiler<'_> {
    pub(super) fn principals(&mut self, documents: &[Document]) {
        let mut defined = HashMap::default();
        for principal in joined(documents, |document| &document.principals) {
            let place = principal.id.place;
            let Some(subject) = self.subject(&principal.id) else { continue };
            if subject.kind == Kind::Group {
                self.report
                    .error(place, format!("{} is not a user or service account", Quoted(&principal.id)))
                    .help("to switch off a group's access, disable its bindings");
            } else if let Some(id) = self.principal(subject, place) {
                self.policy.principals[id].disabled = principal.disabled;
                if let Some(first) = defined.insert(id, place) {
                    self.report.duplicate("principal", &principal.id, first);
                }
            }
        }
    }

    pub(super) fn groups(&mut self, documents: &[Document]) {
        let (mut memberships, mut links) = (Vec::new(), Vec::new());
        for (id, scope, group) in self.define_groups(documents) {
            if let Some(name) = &group.parent {
                let from = (&self.policy.scopes, scope);
                let parent = self.report.resolve_from(&self.policy.groups, "group", (name, name.place), from);
                links.extend(parent.map(|parent| (id, parent, name.place)));
            }
            for member in group.members.iter() {
                match self.holder(member, scope) {
                    Some(Holder::Principal(principal)) => memberships.push((principal, id)),
                    Some(Holder::Group(child)) => links.push((child, id, member.place)),
                    None => {}
                }
            }
        }
        self.policy.memberships = Edges::new(memberships);
        (self.policy.parents, _) = cycles::order(&self.policy.groups, &links, "groups", &mut self.report);
    }

    /// Defines the custom groups, then the platform groups that no custom group displaces.
    fn define_groups<'d>(&mut self, documents: &'d [Document]) -> Vec<(GroupId, ScopeId, &'d document::Group)> {
        let mut defined = Vec::new();
        let mut dropped = Table::<GroupId, ()>::default();
        for source in [GroupSource::Custom, GroupSource::Platform] {
            for group in joined(documents, |document| &document.groups).filter(|group| group.source == source) {
                let Some(scope) = self.home(&group.id, &group.scope) else { continue };
                let groups = &mut self.policy.groups;
                if let Some(custom) = groups.find_at(scope, &group.id).filter(|other| groups[*other].source != source) {
                    self.report.define(&mut dropped, "group", scope, &group.id, ());
                    let help = format!("the custom group is at {}", self.report.locate(groups.place(custom)));
                    let message =
                        format!("platform group {} is dropped: a custom group has the same id", Quoted(&group.id));
                    self.report.warning(group.id.place, message).help(help);
                } else if let Some(id) = self.report.define(groups, "group", scope, &group.id, Group { source }) {
                    defined.push((id, scope, group));
                }
            }
        }
        defined
    }
}
