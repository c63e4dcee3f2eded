//! The edits of members and principals.

use serde_json::json;
use tonic::Status;

use super::edits::{Editor, id_of, node};
use crate::document::GroupSource;
use crate::names::Subject;
use crate::syntax::Node;
use crate::text::Quoted;

impl Editor<'_> {
    pub fn change_members(&mut self, group: &str, scope: &str, members: &[String], add: bool) -> Result<(), Status> {
        let policy = self.policy;
        let known = policy.find_group(scope, group);
        // A group that exists without a definition is filled by giving it one.
        if add
            && known.is_some_and(|id| policy.groups[id].is_plain() || policy.groups[id].undefined)
            && self.entry("groups", group, scope).is_err()
        {
            self.draft.add("groups", node(json!({"id": group, "scope": scope})));
        }
        let entry = self.entry("groups", group, scope)?;
        let mut definition = entry.node().cloned().unwrap_or_else(|| node(json!({})));
        let mut listed = definition.get("members").map(Node::items).unwrap_or_default().to_vec();
        let canonical =
            |name: &str| Subject::parse(name).map_or_else(|| name.into(), |subject| policy.canonical_name(subject));
        let mut names: foldhash::HashSet<_> = listed.iter().map(|member| canonical(id_of(member))).collect();
        for member in members {
            if add {
                listed.extend(names.insert(canonical(member)).then(|| node(json!(member))));
            } else if !names.remove(&canonical(member)) {
                return Err(Status::not_found(format!("group {} does not list {}", Quoted(group), Quoted(member))));
            }
        }
        listed.retain(|member| names.contains(&canonical(id_of(member))));
        definition.set("members", Some(Node::list(listed)));
        entry.set(Some(definition));
        Ok(())
    }

    pub fn set_disabled(&mut self, principal: &str, disabled: bool) {
        let flag = node(json!({"id": principal, "disabled": disabled}));
        match self.entry("principals", principal, "/") {
            Ok(entry) => entry.set(Some(flag)),
            Err(_) if disabled => self.draft.add("principals", flag),
            Err(_) => {}
        }
    }

    pub fn delete_principal(&mut self, principal: &str) -> Result<(), Status> {
        let policy = self.policy;
        let (subject, id) = (Subject::parse(principal), policy.find_principal(principal));
        let id = id.ok_or_else(|| Status::not_found(format!("the policy does not name {}", Quoted(principal))))?;
        // To the guard, deleting one who has no entry under `principals` is only a change of members.
        if policy
            .administration
            .super_admins
            .is_some_and(|group| policy.members_of(policy.groups.name(group)).contains(&id))
        {
            return Err(Status::failed_precondition("a super admin cannot be deleted"));
        }
        let is_it = |node: &Node| Self::is_same(policy, id_of(node), principal);
        let by_wildcard = subject.is_some_and(|subject| !policy.wildcard_bindings(subject.kind).is_empty());
        let by_assertion = policy.groups.ids().any(|group| policy.groups[group].source == GroupSource::Platform);
        if policy.principals[id].disabled && (by_wildcard || by_assertion) {
            self.notes.push(format!(
                "{} stays listed as disabled, or a wildcard or an asserted group could let it back in",
                Quoted(principal)
            ));
        } else {
            self.each("principals").filter(|(node, _)| is_it(node)).for_each(|(_, entry)| entry.set(None));
        }
        for (list, key) in [("groups", "members"), ("bindings", "principals")] {
            for (mut node, entry) in
                self.each(list).filter(|(node, _)| node.get(key).is_some_and(|names| names.items().iter().any(is_it)))
            {
                let others: Vec<_> = node
                    .get(key)
                    .map(Node::items)
                    .unwrap_or_default()
                    .iter()
                    .filter(|name| !is_it(name))
                    .cloned()
                    .collect();
                let stays = list == "groups" || !others.is_empty();
                node.set(key, Some(Node::list(others)));
                entry.set(stays.then_some(node));
            }
        }
        for (mut node, entry) in self.each("resources").filter(|(node, _)| node.get("owner").is_some_and(is_it)) {
            node.set("owner", None);
            entry.set(Some(node));
        }
        Ok(())
    }
}
