//! Carries out edits on a draft. Whether they are allowed is for the guard to say afterward.

use serde_json::json;
use tonic::Status;

use super::draft::{Draft, Entry, parse};
use super::spelling::{group_hint, principal_hint};
use crate::base::names::{Subject, is_within};
use crate::base::text::Quoted;
use crate::engine::model::{GeneratedGroup, Policy};
use crate::format::syntax::Node;
use crate::transport::api::{Edit, Operation};

const KINDS: [&str; 8] =
    ["scopes", "environments", "roles", "groups", "resource_groups", "resources", "bindings", "principals"];

pub(super) struct Editor<'a> {
    pub draft: Draft<'a>,
    /// The policy before any edit.
    pub policy: &'a Policy,
    pub notes: Vec<String>,
}

pub(super) fn node(value: serde_json::Value) -> Node {
    (&value).into()
}

/// An entry's id, which may be the whole entry.
pub(super) fn id_of(node: &Node) -> &str {
    node.get("id").unwrap_or(node).text().unwrap_or_default()
}

pub(super) fn text_of<'n>(node: &'n Node, key: &str) -> Option<&'n str> {
    node.get(key)?.text()
}

fn definition(edit: &Edit) -> Result<Node, Status> {
    // YAML does not read all of JSON's escapes.
    let documents = parse("definition.json", edit.definition.as_bytes())
        .or_else(|_| parse("definition", edit.definition.as_bytes()));
    let only = documents
        .and_then(|documents| <[Node; 1]>::try_from(documents).map_err(|_| "the definition must be one entry".into()));
    only.map(|[node]| node).map_err(Status::invalid_argument)
}

impl Editor<'_> {
    pub fn apply(&mut self, edit: &Edit) -> Result<(), Status> {
        let (kind, id, scope) =
            (edit.kind.as_str(), edit.id.as_str(), if edit.scope.is_empty() { "/" } else { &edit.scope });
        if matches!(edit.operation(), Operation::Create | Operation::Replace | Operation::Delete)
            && !KINDS.contains(&kind)
        {
            return Err(Status::invalid_argument(format!(
                "kind {} is not one of `{}`",
                Quoted(kind),
                KINDS.join("`, `")
            )));
        }
        match (edit.operation(), kind) {
            (Operation::Unspecified, _) => return Err(Status::invalid_argument("an edit has no operation")),
            (Operation::Create, _) => self.draft.add(kind, definition(edit)?),
            (Operation::Replace, _) => self.entry(kind, id, scope)?.set(Some(definition(edit)?)),
            (Operation::Delete, "scopes") => self.delete_scope(id)?,
            (Operation::Delete, "principals") => self.delete_principal(id)?,
            (Operation::Delete, _) => {
                self.refuse_if_role_in_use(kind, id, scope)?;
                self.entry(kind, id, scope)?.set(None);
            }
            (Operation::AddMembers, _) => self.change_members(id, scope, &edit.members, true)?,
            (Operation::RemoveMembers, _) => self.change_members(id, scope, &edit.members, false)?,
            (Operation::Disable, _) => self.disable(id),
            (Operation::Enable, _) => self.enable(id)?,
            (Operation::Sync, _) => self.sync(&definition(edit)?)?,
        }
        Ok(())
    }

    /// The entries of a list that are still there.
    pub fn each<'s>(&'s mut self, list: &'s str) -> impl Iterator<Item = (Node, &'s mut Entry)> {
        self.draft
            .entries
            .iter_mut()
            .filter(move |entry| entry.list == list)
            .filter_map(|entry| Some((entry.node()?.clone(), entry)))
    }

    pub fn is_same(policy: &Policy, a: &str, b: &str) -> bool {
        Subject::parse(a).zip(Subject::parse(b)).map_or(a == b, |(a, b)| a.is(&b, policy.case_insensitive_users))
    }

    pub fn entry<'s>(&'s mut self, list: &'s str, id: &str, scope: &str) -> Result<&'s mut Entry, Status> {
        let policy = self.policy;
        let here = policy.scopes.find(scope).filter(|_| list == "bindings");
        let mut bindings = here.into_iter().flat_map(|scope| policy.bindings_at(scope));
        let keyed =
            bindings.find(|binding| policy.binding_key(*binding) == id).map(|binding| policy.binding(binding).place);
        let is_it = |(node, entry): &(Node, &mut Entry)| {
            let named = match list {
                "resources" => id.split_once(':') == Some((text_of(node, "type").unwrap_or_default(), id_of(node))),
                "principals" => Self::is_same(policy, id_of(node), id),
                _ => id_of(node) == id && !id.is_empty(),
            };
            (named && text_of(node, "scope").unwrap_or("/") == scope) || (keyed.is_some() && entry.place == keyed)
        };
        // Of two groups with one id, the custom one is the one in force.
        let found = self.each(list).filter(is_it).min_by_key(|(node, _)| text_of(node, "source") == Some("platform"));
        found.map(|(_, entry)| entry).ok_or_else(|| {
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
        })
    }

    /// Without this, the caller would get a compile error for each use. The guard catches the uses that compile.
    fn refuse_if_role_in_use(&mut self, kind: &str, id: &str, scope: &str) -> Result<(), Status> {
        let policy = self.policy;
        let Some(role) =
            policy.scopes.find(scope).and_then(|scope| policy.roles.find_at(scope, id)).filter(|_| kind == "roles")
        else {
            return Ok(());
        };
        let places: Vec<_> =
            policy.bindings.iter().filter(|binding| binding.role == role).map(|binding| Some(binding.place)).collect();
        match self
            .each("bindings")
            .filter(|(node, entry)| places.contains(&entry.place) && text_of(node, "role") == Some(id))
            .count()
        {
            0 => Ok(()),
            uses => Err(Status::failed_precondition(format!(
                "role {} is still in use by {}",
                Quoted(id),
                crate::base::text::count(uses, "binding")
            ))),
        }
    }

    fn delete_scope(&mut self, path: &str) -> Result<(), Status> {
        let policy = self.policy;
        if self.each("scopes").any(|(node, _)| id_of(&node) != path && is_within(id_of(&node), path)) {
            return Err(Status::failed_precondition(format!("scope {} still has scopes below it", Quoted(path))));
        }
        self.entry("scopes", path, "/")?;
        self.each("scopes").filter(|(node, _)| id_of(node) == path).for_each(|(_, entry)| entry.set(None));
        // The parent may have existed only as this scope's ancestor.
        if let Some((parent, _)) = path.rsplit_once('/').filter(|(parent, _)| !parent.is_empty())
            && !self.each("scopes").any(|(node, _)| is_within(id_of(&node), parent))
        {
            self.draft.add("scopes", node(json!(parent)));
        }
        for GeneratedGroup { group, .. } in
            policy.administration.generated.iter().filter(|made| policy.scopes.name(made.scope) == path)
        {
            self.entry("groups", policy.groups.name(*group), "/").into_iter().for_each(|entry| entry.set(None));
        }
        Ok(())
    }
}
