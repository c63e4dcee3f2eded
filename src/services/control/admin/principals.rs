//! The edits of members and principals.

use serde_json::json;
use tonic::Status;

use super::edits::{Editor, id_of, node};
use super::spelling::{meanings, principal_hint};
use crate::base::names::Subject;
use crate::base::text::Quoted;
use crate::format::document::GroupSource;
use crate::format::syntax::Node;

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
                continue;
            }
            let listed_before = names.len();
            for name in meanings(policy, member) {
                names.remove(&name);
            }
            if names.len() == listed_before {
                let hint = principal_hint(policy, member);
                let message = format!("group {} does not list {}{hint}", Quoted(group), Quoted(member));
                return Err(Status::not_found(message));
            }
        }
        listed.retain(|member| names.contains(&canonical(id_of(member))));
        definition.set("members", Some(Node::list(listed)));
        entry.set(Some(definition));
        Ok(())
    }

    /// Each meaning gets an entry of its own, so that sidecars of an earlier release deny it too.
    pub fn disable(&mut self, principal: &str) {
        self.flag_disabled(principal);
        for meant in self.policy.principal_readings(principal) {
            self.flag_disabled(&meant);
            let note =
                format!("{} is a catalog's spelling of {}, so both are disabled", Quoted(principal), Quoted(&meant));
            self.notes.push(note);
        }
    }

    fn flag_disabled(&mut self, principal: &str) {
        let flag = node(json!({"id": principal, "disabled": true}));
        match self.entry("principals", principal, "/") {
            Ok(entry) => entry.set(Some(flag)),
            Err(_) => self.draft.add("principals", flag),
        }
    }

    /// Clears every flag that disables a principal, whatever its spelling.
    pub fn enable(&mut self, principal: &str) -> Result<(), Status> {
        let policy = self.policy;
        let is_disabled = |name: &str| policy.find_principal(name).is_some_and(|id| policy.principals[id].disabled);
        let mut enabled = meanings(policy, principal);
        // Only the spelling that disabled someone may stand for them here. Any other is a guess that grants.
        if !is_disabled(principal)
            && let Some(meant) = enabled.iter().find(|name| is_disabled(name))
        {
            let message = format!("{} is not disabled; did you mean {}?", Quoted(principal), Quoted(meant));
            return Err(Status::not_found(message));
        }
        if !is_disabled(principal) || policy.is_in_catalog(principal) {
            enabled.truncate(1);
        }
        for (written, entry) in self.each("principals") {
            let id = id_of(&written);
            if meanings(policy, id).iter().any(|name| enabled.contains(name)) {
                entry.set(Some(node(json!({"id": id, "disabled": false}))));
            }
        }
        Ok(())
    }

    pub fn delete_principal(&mut self, principal: &str) -> Result<(), Status> {
        let policy = self.policy;
        let (subject, id) = (Subject::parse(principal), policy.find_principal(principal));
        let Some(id) = id else {
            let hint = principal_hint(policy, principal);
            return Err(Status::not_found(format!("the policy does not name {}{hint}", Quoted(principal))));
        };
        let readings = policy.principal_readings(principal);
        let namesake = readings.iter().find(|name| policy.find_principal(name).is_some());
        if let Some(namesake) = namesake {
            self.notes.push(format!("{} is not deleted, only {}", Quoted(namesake), Quoted(principal)));
        }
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
        if let Some(namesake) = namesake.filter(|_| policy.principals[id].disabled) {
            self.notes.push(format!(
                "{} stays listed as disabled, which disables {}",
                Quoted(principal),
                Quoted(namesake)
            ));
        } else if policy.principals[id].disabled && (by_wildcard || by_assertion) {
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
