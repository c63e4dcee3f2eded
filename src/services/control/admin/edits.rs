//! Carries out edits on a draft. Whether they are allowed is for the guard to say afterward.
//!
//! [`Editor::apply`] dispatches each operation. Those on whole entries are here, and the others are in
//! [`members`](super::members), [`principals`](super::principals), [`denies`](super::denies) and [`sync`](super::sync).

use std::collections::BTreeSet;

use serde_json::json;
use tonic::Status;

use super::draft::{Draft, Entry, id_of, parse_documents, scope_of, text_of, to_node};
use super::gone_groups::StayDenied;
use super::keys::Keys;
use super::quota::{Growth, expanded_size};
use super::spelling::{group_hint, is_same_principal, principal_hint};
use crate::base::names::is_within;
use crate::base::sources::Sources;
use crate::base::text::{Quoted, count};
use crate::engine::model::Policy;
use crate::format::syntax::Node;
use crate::transport::api::{Edit, Operation};

/// The lists whose entries can be created, replaced and deleted. An edit names one as its `kind`.
const EDITABLE_LISTS: [&str; 9] =
    ["scopes", "environments", "roles", "groups", "resource_groups", "resources", "bindings", "denies", "principals"];

/// Applies the edits of one request, in order.
pub(super) struct Editor<'a> {
    /// The files, with the edits so far.
    pub draft: Draft<'a>,
    /// The policy before the first edit. It is not compiled again between edits.
    pub policy: &'a Policy,
    /// What the caller should know of the edits, beyond what they asked for.
    pub notes: Vec<String>,
    /// The definitions of the edits so far.
    pub definitions: Vec<Node>,
    pub growth: Growth,
    /// What a sync does for a group that its export lacks, and through which a deny applies.
    pub stay_denied: StayDenied,
    /// Whether a sync has met such a group, and has tried to change the deny.
    pub has_rewritten_denies: bool,
    keys: Keys,
}

impl<'a> Editor<'a> {
    /// `policy` must be compiled from `sources`.
    pub fn new(sources: &'a Sources, policy: &'a Policy) -> Self {
        Self {
            draft: Draft::new(sources),
            policy,
            notes: Vec::new(),
            definitions: Vec::new(),
            growth: Growth::default(),
            stay_denied: StayDenied::InTheDeny,
            has_rewritten_denies: false,
            keys: Keys::default(),
        }
    }

    pub fn apply(&mut self, edit: &Edit) -> Result<(), Status> {
        let id = edit.id.as_str();
        let scope = scope_of_edit(edit);
        match edit.operation() {
            Operation::Unspecified => return Err(Status::invalid_argument("an edit has no operation")),
            Operation::Create => {
                let list = list_of_edit(edit)?;
                let definition = self.read_definition(edit)?;
                self.growth.add_edit(0, expanded_size(&definition))?;
                self.draft.add(list, definition);
            }
            Operation::Replace => {
                let list = list_of_edit(edit)?;
                let definition = self.read_definition(edit)?;
                let new_size = expanded_size(&definition);
                let entry = self.find_entry(list, id, scope)?;
                let old_size = expanded_size(entry.node());
                entry.replace(definition);
                self.growth.add_edit(old_size, new_size)?;
            }
            Operation::Delete => match list_of_edit(edit)? {
                "scopes" => self.delete_scope(id)?,
                "principals" => self.delete_principal(id)?,
                "roles" => self.delete_role(id, scope)?,
                "groups" => self.delete_group(id, scope)?,
                "environments" => self.delete_environment(id, scope)?,
                list => self.find_entry(list, id, scope)?.delete(),
            },
            Operation::AddMembers => self.add_members(id, scope, &edit.members)?,
            Operation::RemoveMembers => self.remove_members(id, scope, &edit.members)?,
            Operation::Disable => self.disable(id),
            Operation::Enable => self.enable(id)?,
            Operation::Sync => {
                let export = self.read_definition(edit)?;
                self.growth.add_sync(
                    self.size_of_stored_platform_groups(),
                    expanded_size(&export),
                    &edit.definition,
                )?;
                self.sync(&export)?;
            }
        }
        Ok(())
    }

    fn read_definition(&mut self, edit: &Edit) -> Result<Node, Status> {
        let definition = parse_definition(edit)?;
        self.definitions.push(definition.clone());
        Ok(definition)
    }

    /// The entry of a list that has an id at a scope. A binding or a deny is also found by its key.
    pub fn find_entry(&mut self, list: &str, id: &str, scope: &str) -> Result<&mut Entry, Status> {
        let policy = self.policy;
        let places_by_key = self.keys.places(policy, list, id, scope);
        let has_key = |entry: &Entry| entry.place().is_some_and(|place| places_by_key.contains(&place));
        let is_named = |entry: &Entry| has_id(policy, list, entry.node(), id) && scope_of(entry.node()) == scope;

        let candidates = self.draft.entries_mut(list).filter(|entry| is_named(entry) || has_key(entry));
        // Of two groups with one id, the custom one is the one in force, and `false` sorts first.
        let found = candidates.min_by_key(|entry| is_platform_group(entry.node()));
        found.ok_or_else(|| no_entry_error(policy, list, id, scope))
    }

    fn delete_role(&mut self, id: &str, scope: &str) -> Result<(), Status> {
        // Without this, the caller would get a compile error for each use. The guard catches the uses that compile.
        let uses = self.count_bindings_of_role(id, scope);
        if uses > 0 {
            let message = format!("role {} is still in use by {}", Quoted(id), count(uses, "binding"));
            return Err(Status::failed_precondition(message));
        }
        self.find_entry("roles", id, scope)?.delete();
        Ok(())
    }

    /// Counts the bindings that used a role before the request, and that no earlier edit has deleted or changed to
    /// another role. The policy is asked, since a binding's `role` may mean a role of that id at another scope.
    fn count_bindings_of_role(&self, id: &str, scope: &str) -> usize {
        let policy = self.policy;
        let Some(scope) = policy.scopes.find(scope) else { return 0 };
        let Some(role) = policy.roles.find_at(scope, id) else { return 0 };
        let bindings = policy.bindings.iter().filter(|binding| binding.role == role);
        let places: BTreeSet<_> = bindings.map(|binding| Some(binding.place)).collect();
        let uses_role = |entry: &Entry| places.contains(&entry.place()) && text_of(entry.node(), "role") == Some(id);
        self.draft.entries("bindings").filter(|entry| uses_role(entry)).count()
    }

    fn delete_scope(&mut self, path: &str) -> Result<(), Status> {
        let has_children = self.draft.entries("scopes").any(|entry| entry.id() != path && is_within(entry.id(), path));
        if has_children {
            return Err(Status::failed_precondition(format!("scope {} still has scopes below it", Quoted(path))));
        }
        self.require_no_deny_at(path)?;
        // One entry must exist, and several files may declare the scope.
        self.find_entry("scopes", path, "/")?;
        for entry in self.draft.entries_mut("scopes") {
            if entry.id() == path {
                entry.delete();
            }
        }
        self.keep_parent_scope(path);
        self.delete_generated_groups(path)
    }

    /// Declaring `/acme/web` declares `/acme` too. If nothing else does, `/acme` needs an entry to outlive its child.
    fn keep_parent_scope(&mut self, deleted_path: &str) {
        let Some((parent, _)) = deleted_path.rsplit_once('/') else { return };
        let is_root = parent.is_empty();
        if !is_root && !self.draft.entries("scopes").any(|entry| is_within(entry.id(), parent)) {
            self.draft.add("scopes", to_node(json!(parent)));
        }
    }

    /// Deletes the entries that list the members of a scope's generated groups. Not every such group has one.
    fn delete_generated_groups(&mut self, path: &str) -> Result<(), Status> {
        let policy = self.policy;
        for generated in &policy.administration.generated {
            let name = policy.groups.name(generated.group);
            if policy.scopes.name(generated.scope) == path && self.find_entry("groups", name, "/").is_ok() {
                self.delete_group(name, "/")?;
            }
        }
        Ok(())
    }
}

/// An edit's `scope`, which is the root unless it is given.
pub(super) fn scope_of_edit(edit: &Edit) -> &str {
    if edit.scope.is_empty() { "/" } else { &edit.scope }
}

pub(super) fn is_platform_group(entry: &Node) -> bool {
    text_of(entry, "source") == Some("platform")
}

fn list_of_edit(edit: &Edit) -> Result<&str, Status> {
    let kind = edit.kind.as_str();
    if !EDITABLE_LISTS.contains(&kind) {
        let message = format!("kind {} is not one of `{}`", Quoted(kind), EDITABLE_LISTS.join("`, `"));
        return Err(Status::invalid_argument(message));
    }
    Ok(kind)
}

/// An edit's `definition`, which is one document of JSON or YAML.
fn parse_definition(edit: &Edit) -> Result<Node, Status> {
    let content = edit.definition.as_bytes();
    // JSON is tried first, since YAML does not read all of JSON's escapes.
    let documents = parse_documents("definition.json", content).or_else(|_| parse_documents("definition", content));
    let documents = documents.map_err(Status::invalid_argument)?;
    let Ok([definition]) = <[Node; 1]>::try_from(documents) else {
        return Err(Status::invalid_argument("the definition must be one entry"));
    };
    Ok(definition)
}

/// Whether an entry of a list is the one that an edit's `id` names.
fn has_id(policy: &Policy, list: &str, entry: &Node, id: &str) -> bool {
    match list {
        "resources" => {
            let resource_type = text_of(entry, "type").unwrap_or_default();
            id.split_once(':') == Some((resource_type, id_of(entry)))
        }
        "principals" => is_same_principal(policy, id_of(entry), id),
        // A binding or a deny may have no id, and an edit without one must not match it.
        _ => !id.is_empty() && id_of(entry) == id,
    }
}

fn no_entry_error(policy: &Policy, list: &str, id: &str, scope: &str) -> Status {
    let hint = match list {
        "groups" => group_hint(policy, id),
        "principals" => principal_hint(policy, id),
        _ => String::new(),
    };
    Status::not_found(format!(
        "no policy file has {} at {} in `{list}`; a preset's or a catalog's cannot be edited here{hint}",
        Quoted(id),
        Quoted(scope)
    ))
}
