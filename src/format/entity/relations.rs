//! Reads whom an entity names as its owner, parents, children and members.
//!
//! A reference that cannot be read gets a warning, and grants nothing.

use super::format::{Header, Spec};
use super::{Dialect, EntityRef, Membership, Owner, stated};
use crate::base::names::SubjectKind;
use crate::base::text::Quoted;
use crate::format::syntax::{At, List, Node, Reporter, Text};

pub(crate) const NO_OWNER: &str = "the resource has no owner";
pub(crate) const NO_MEMBERSHIP: &str = "it makes nobody a member";

pub(super) struct References<'a, 's> {
    pub dialect: Dialect<'a>,
    pub reporter: &'a mut Reporter<'s>,
}

impl References<'_, '_> {
    fn read(&mut self, text: &Text, implied: SubjectKind, consequence: &str) -> Option<EntityRef> {
        let fault = match self.dialect.parse(text, implied) {
            Ok(target) => return Some(target),
            Err(fault) => fault,
        };
        let message = format!("reference {} {fault}; {consequence}", Quoted(text));
        self.reporter.warning(text.place, message).help = self.harness_spelling(text);
        None
    }

    /// Help for a Backstage reference that was carried over into a Harness entity.
    fn harness_spelling(&self, text: &str) -> Option<String> {
        let respelled = text.replacen("default/", "account/", 1);
        let is_valid =
            matches!(self.dialect, Dialect::Harness) && self.dialect.parse(&respelled, SubjectKind::Group).is_ok();
        is_valid.then(|| format!("did you mean {}?", Quoted(&respelled)))
    }

    fn group(&mut self, text: &Text) -> Option<EntityRef> {
        let target = self.read(text, SubjectKind::Group, NO_MEMBERSHIP)?;
        if target.kind != SubjectKind::Group {
            self.reporter.warning(text.place, format!("reference {} is not a group; {NO_MEMBERSHIP}", Quoted(text)));
            return None;
        }
        Some(target)
    }

    pub fn owner(&mut self, document: &Node, header: &Header, spec: &Spec) -> Owner {
        if document.repeated_key("spec").is_some() {
            return Owner::Doubtful;
        }
        let inner = document.get("spec").map_or(Owner::Unstated, |map| self.owner_in(map, &spec.owner));
        // A Backstage entity has no top-level owner, so one there means nothing.
        if !matches!(self.dialect, Dialect::Harness) {
            return inner;
        }
        match (inner, self.owner_in(document, &header.owner)) {
            (Owner::Unstated, only) | (only, Owner::Unstated) => only,
            (Owner::Named(inner), Owner::Named(top)) if inner.value == top.value => Owner::Named(inner),
            (Owner::Named(inner), Owner::Named(_)) => {
                let message = format!("`spec.owner` and `owner` name different owners; {NO_OWNER}");
                self.reporter.warning(inner.place, message).help("keep one of them");
                Owner::Doubtful
            }
            _ => Owner::Doubtful,
        }
    }

    /// The owner that one map states. `decoded` is its `owner` as text.
    fn owner_in(&mut self, map: &Node, decoded: &Option<Text>) -> Owner {
        // Decoding has warned of both.
        if map.repeated_key("owner").is_some() || map.get("owner").is_some_and(Node::is_collection) {
            return Owner::Doubtful;
        }
        let Some(text) = stated(decoded) else { return Owner::Unstated };
        match self.read(text, SubjectKind::Group, NO_OWNER) {
            Some(value) => Owner::Named(At { place: text.place, value }),
            None => Owner::Doubtful,
        }
    }

    /// The groups that a user is in.
    pub fn of_user(&mut self, user: &EntityRef, spec: &Spec) -> Vec<Membership> {
        let mut found = Vec::new();
        for text in entries(&spec.member_of) {
            if let Some(group) = self.group(text) {
                found.push(Membership { member: user.clone(), group, place: text.place });
            }
        }
        found
    }

    /// The group that a group is in, and all who are in it.
    pub fn of_group(&mut self, group: &EntityRef, spec: &Spec) -> Vec<Membership> {
        let mut found = Vec::new();
        if let Some(text) = stated(&spec.parent)
            && let Some(parent) = self.group(text)
        {
            found.push(Membership { member: group.clone(), group: parent, place: text.place });
        }
        for text in entries(&spec.children) {
            if let Some(member) = self.group(text) {
                found.push(Membership { member, group: group.clone(), place: text.place });
            }
        }
        for text in entries(&spec.members) {
            if let Some(member) = self.read(text, SubjectKind::User, NO_MEMBERSHIP) {
                found.push(Membership { member, group: group.clone(), place: text.place });
            }
        }
        found
    }
}

/// The entries that name something. One that is not text is decoded as empty, with a warning.
fn entries(list: &List<Text>) -> impl Iterator<Item = &Text> {
    list.iter().filter(|text| !text.is_empty())
}
