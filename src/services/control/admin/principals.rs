//! The edits that disable, enable and delete a principal.
//!
//! A principal is disabled by a flag: an entry under `principals` with `disabled: true`. One name can have several
//! [meanings](super::spelling), and in doubt each edit leaves less access: disabling applies to all of them, while
//! enabling rejects a name that it would have to guess at.

use serde_json::json;
use tonic::Status;

use super::denies::denies_over;
use super::draft::{Entry, id_of, items_of, to_node};
use super::edits::Editor;
use super::spelling::{is_same_principal, meanings, principal_hint};
use crate::base::names::Subject;
use crate::base::text::Quoted;
use crate::engine::model::{Policy, PrincipalId};
use crate::format::document::GroupSource;
use crate::format::syntax::Node;

impl Editor<'_> {
    /// Disables a principal, whether or not the policy names it yet.
    ///
    /// Each meaning gets a flag of its own, so that sidecars of an earlier release deny it too.
    pub fn disable(&mut self, principal: &str) {
        self.flag_disabled(principal);
        for reading in self.policy.principal_readings(principal) {
            self.flag_disabled(&reading);
            let note =
                format!("{} is a catalog's spelling of {}, so both are disabled", Quoted(principal), Quoted(&reading));
            self.notes.push(note);
        }
    }

    fn flag_disabled(&mut self, principal: &str) {
        match self.find_entry("principals", principal, "/") {
            Ok(entry) => set_disabled(entry, true),
            Err(_) => self.draft.add("principals", disabled_flag(principal)),
        }
    }

    /// Clears every flag that disables a principal, whatever its spelling.
    pub fn enable(&mut self, principal: &str) -> Result<(), Status> {
        let policy = self.policy;
        let names = names_to_enable(policy, principal)?;
        for entry in self.draft.entries_mut("principals") {
            let is_about_principal = meanings(policy, entry.id()).iter().any(|name| names.contains(name));
            if is_about_principal {
                set_disabled(entry, false);
            }
        }
        Ok(())
    }

    /// Takes a principal out of every group, binding and `except`, and off every resource that it owns.
    ///
    /// Only this name is deleted. Its namesake, another principal that a catalog could mean by it, stays.
    pub fn delete_principal(&mut self, principal: &str) -> Result<(), Status> {
        let policy = self.policy;
        let Some(id) = policy.find_principal(principal) else {
            let hint = principal_hint(policy, principal);
            return Err(Status::not_found(format!("the policy does not name {}{hint}", Quoted(principal))));
        };
        // To the guard, deleting one who has no entry under `principals` is only a change of members.
        if is_super_admin(policy, id) {
            return Err(Status::failed_precondition("a super admin cannot be deleted"));
        }

        let readings = policy.principal_readings(principal);
        let namesake = readings.iter().map(String::as_str).find(|name| policy.find_principal(name).is_some());
        if let Some(namesake) = namesake {
            self.notes.push(format!("{} is not deleted, only {}", Quoted(namesake), Quoted(principal)));
        }

        if let Some(note) = reason_to_leave_flag(policy, id, principal, namesake) {
            self.notes.push(note);
            self.leave_only_flag(id, principal);
        } else {
            self.delete_from_principals(principal);
        }
        self.remove_from_denies(id, principal);
        self.remove_from_groups(principal);
        self.remove_from_bindings(principal);
        self.remove_as_owner(principal);
        Ok(())
    }

    fn leave_only_flag(&mut self, id: PrincipalId, principal: &str) {
        let was_disabled = self.policy.principals[id].disabled;
        match self.find_entry("principals", principal, "/") {
            Ok(entry) if was_disabled && entry.node().get("attributes").is_none() => {}
            Ok(entry) => entry.replace(disabled_flag(principal)),
            // Its flag is under a catalog's spelling.
            Err(_) if was_disabled => {}
            Err(_) => self.draft.add("principals", disabled_flag(principal)),
        }
    }

    fn delete_from_principals(&mut self, principal: &str) {
        for entry in self.draft.entries_mut("principals") {
            if is_same_principal(self.policy, entry.id(), principal) {
                entry.delete();
            }
        }
    }

    fn remove_from_groups(&mut self, principal: &str) {
        for entry in self.draft.entries_mut("groups") {
            if let Some(group) = without_principal(self.policy, entry.node(), "members", principal) {
                entry.replace(group);
            }
        }
    }

    /// A binding that is left with no principal is deleted.
    fn remove_from_bindings(&mut self, principal: &str) {
        for entry in self.draft.entries_mut("bindings") {
            let Some(binding) = without_principal(self.policy, entry.node(), "principals", principal) else { continue };
            if items_of(&binding, "principals").is_empty() {
                entry.delete();
            } else {
                entry.replace(binding);
            }
        }
    }

    fn remove_as_owner(&mut self, principal: &str) {
        for entry in self.draft.entries_mut("resources") {
            let Some(owner) = entry.node().get("owner") else { continue };
            if is_same_principal(self.policy, id_of(owner), principal) {
                let mut resource = entry.node().clone();
                resource.set("owner", None);
                entry.replace(resource);
            }
        }
    }
}

fn disabled_flag(principal: &str) -> Node {
    to_node(json!({"id": principal, "disabled": true}))
}

/// Changes nothing else of the entry, such as its attributes.
fn set_disabled(entry: &mut Entry, disabled: bool) {
    let mut principal = entry.node().clone();
    principal.set("disabled", Some(to_node(json!(disabled))));
    entry.replace(principal);
}

/// The names whose flags enabling a principal clears.
///
/// If `user:default/ann` was disabled, that disabled `user:ann` too, and enabling it enables both. But if only
/// `user:ann` was disabled, to enable her by the other spelling would be a guess that grants access.
fn names_to_enable(policy: &Policy, principal: &str) -> Result<Vec<String>, Status> {
    let mut names = meanings(policy, principal);
    let is_disabled_as_spelled = is_disabled(policy, principal);
    if !is_disabled_as_spelled && let Some(other) = names.iter().find(|name| is_disabled(policy, name)) {
        let message = format!("{} is not disabled; did you mean {}?", Quoted(principal), Quoted(other));
        return Err(Status::not_found(message));
    }
    // A name that an entity has exactly is a principal in its own right, and stands for no other.
    if !is_disabled_as_spelled || policy.is_in_catalog(principal) {
        // The first meaning is the name itself.
        names.truncate(1);
    }
    Ok(names)
}

fn is_disabled(policy: &Policy, principal: &str) -> bool {
    policy.find_principal(principal).is_some_and(|id| policy.principals[id].disabled)
}

fn is_super_admin(policy: &Policy, principal: PrincipalId) -> bool {
    let Some(group) = policy.administration.super_admins else { return false };
    policy.members_of(policy.groups.name(group)).contains(&principal)
}

/// A note for the caller, if deleting a principal without leaving it disabled could give someone access.
fn reason_to_leave_flag(policy: &Policy, id: PrincipalId, principal: &str, namesake: Option<&str>) -> Option<String> {
    let is_disabled = policy.principals[id].disabled;
    if is_disabled && let Some(namesake) = namesake {
        return Some(format!("{} stays listed as disabled, which disables {}", Quoted(principal), Quoted(namesake)));
    }
    // Both give access to principals that the policy does not name.
    let has_wildcard =
        Subject::parse(principal).is_some_and(|subject| !policy.wildcard_bindings(subject.kind).is_empty());
    let has_platform_group = policy.groups.ids().any(|group| policy.groups[group].source == GroupSource::Platform);
    if !has_wildcard && !has_platform_group {
        return None;
    }
    let name = Quoted(principal);
    if is_disabled {
        return Some(format!(
            "{name} stays listed as disabled, or a wildcard or an asserted group could let it back in"
        ));
    }
    if !denies_over(policy, policy.memberships.from(id)).is_empty() {
        return Some(format!("{name} is left disabled, or leaving its groups would lift a deny"));
    }
    if policy.principal_attributes.contains_key(&id) {
        return Some(format!("{name} is left disabled, or a query could claim the facts that were stored for it"));
    }
    None
}

/// A copy of an entry whose list under `key` leaves a principal out. `None` if the list does not name it.
pub(super) fn without_principal(policy: &Policy, entry: &Node, key: &str, principal: &str) -> Option<Node> {
    let is_principal = |item: &Node| is_same_principal(policy, id_of(item), principal);
    let listed = items_of(entry, key);
    if !listed.iter().any(is_principal) {
        return None;
    }
    let others = listed.iter().filter(|item| !is_principal(item)).cloned().collect();
    let mut edited = entry.clone();
    edited.set(key, Some(Node::list(others)));
    Some(edited)
}
