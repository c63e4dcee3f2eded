//! Reads whom an entity names as its owner, parents, children and members.
//!
//! A reference that cannot be read gets a warning, and grants nothing.

use super::format::{Header, Spec};
use super::{Dialect, EntityRef, Membership, Owner, non_empty};
use crate::base::names::SubjectKind;
use crate::base::text::Quoted;
use crate::format::syntax::{At, List, Node, Reporter, Text};

/// Ends a warning about an owner that does not count.
pub(crate) const NO_OWNER: &str = "the resource has no owner";
/// Ends a warning about a membership that does not count.
pub(crate) const NO_MEMBERSHIP: &str = "it makes nobody a member";

/// Reads the references of one entity.
pub(super) struct ReferenceReader<'a, 's> {
    pub dialect: Dialect<'a>,
    pub reporter: &'a mut Reporter<'s>,
}

impl ReferenceReader<'_, '_> {
    /// Reads a reference, whose kind is `implied` if it states none. `consequence` ends the warning if that fails.
    fn read(&mut self, text: &Text, implied: SubjectKind, consequence: &str) -> Option<EntityRef> {
        let reason = match self.dialect.parse(text, implied) {
            Ok(target) => return Some(target),
            Err(reason) => reason,
        };
        let message = format!("reference {} {reason}; {consequence}", Quoted(text));
        self.reporter.warning(text.place, message).help = self.harness_spelling_help(text);
        None
    }

    /// Help for a Backstage reference that was carried over into a Harness entity.
    fn harness_spelling_help(&self, text: &str) -> Option<String> {
        if !matches!(self.dialect, Dialect::Harness) {
            return None;
        }
        let respelled = text.replacen("default/", "account/", 1);
        self.dialect.parse(&respelled, SubjectKind::Group).ok()?;
        Some(format!("did you mean {}?", Quoted(&respelled)))
    }

    fn read_group(&mut self, text: &Text) -> Option<EntityRef> {
        let target = self.read(text, SubjectKind::Group, NO_MEMBERSHIP)?;
        if target.kind != SubjectKind::Group {
            self.reporter.warning(text.place, format!("reference {} is not a group; {NO_MEMBERSHIP}", Quoted(text)));
            return None;
        }
        Some(target)
    }

    /// The owner in `spec.owner` or, for Harness, in a top-level `owner`. If both are given, they must agree.
    pub fn read_owner(&mut self, document: &Node, header: &Header, spec: &Spec) -> Owner {
        if document.repeated_key("spec").is_some() {
            return Owner::Invalid;
        }
        let in_spec = match document.get("spec") {
            Some(spec_node) => self.read_owner_in(spec_node, &spec.owner),
            None => Owner::Unstated,
        };
        // A Backstage entity has no top-level owner, so one there means nothing.
        if !matches!(self.dialect, Dialect::Harness) {
            return in_spec;
        }
        let at_top = self.read_owner_in(document, &header.owner);
        match (in_spec, at_top) {
            (Owner::Unstated, only) | (only, Owner::Unstated) => only,
            (Owner::Named(in_spec), Owner::Named(at_top)) if in_spec.value == at_top.value => Owner::Named(in_spec),
            (Owner::Named(in_spec), Owner::Named(_)) => {
                let message = format!("`spec.owner` and `owner` name different owners; {NO_OWNER}");
                self.reporter.warning(in_spec.place, message).help("keep one of them");
                Owner::Invalid
            }
            (Owner::Invalid, _) | (_, Owner::Invalid) => Owner::Invalid,
        }
    }

    /// The owner that one map states. `decoded` is its `owner` as text.
    fn read_owner_in(&mut self, map: &Node, decoded: &Option<Text>) -> Owner {
        // Decoding has already warned of either mistake.
        if map.repeated_key("owner").is_some() || map.get("owner").is_some_and(Node::is_collection) {
            return Owner::Invalid;
        }
        let Some(text) = non_empty(decoded) else { return Owner::Unstated };
        match self.read(text, SubjectKind::Group, NO_OWNER) {
            Some(value) => Owner::Named(At { place: text.place, value }),
            None => Owner::Invalid,
        }
    }

    /// The groups that a user is in.
    pub fn read_user_memberships(&mut self, user: &EntityRef, spec: &Spec) -> Vec<Membership> {
        let mut memberships = Vec::new();
        for text in non_empty_entries(&spec.member_of) {
            if let Some(group) = self.read_group(text) {
                memberships.push(Membership { member: user.clone(), group, place: text.place });
            }
        }
        memberships
    }

    /// The group that a group is in, and all who are in it.
    pub fn read_group_memberships(&mut self, group: &EntityRef, spec: &Spec) -> Vec<Membership> {
        let mut memberships = Vec::new();
        if let Some(text) = non_empty(&spec.parent)
            && let Some(parent) = self.read_group(text)
        {
            memberships.push(Membership { member: group.clone(), group: parent, place: text.place });
        }
        for text in non_empty_entries(&spec.children) {
            if let Some(member) = self.read_group(text) {
                memberships.push(Membership { member, group: group.clone(), place: text.place });
            }
        }
        for text in non_empty_entries(&spec.members) {
            if let Some(member) = self.read(text, SubjectKind::User, NO_MEMBERSHIP) {
                memberships.push(Membership { member, group: group.clone(), place: text.place });
            }
        }
        memberships
    }
}

/// The entries that name something. One that is not text is decoded as empty, with a warning.
fn non_empty_entries(list: &List<Text>) -> impl Iterator<Item = &Text> {
    list.iter().filter(|text| !text.is_empty())
}
