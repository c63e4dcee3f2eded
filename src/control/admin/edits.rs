//! Carries out edits on a draft. Whether they are allowed is for the guard to say afterward.

use serde_json::json;
use tonic::Status;

use super::draft::{Draft, Entry, parse};
use crate::document::GroupSource;
use crate::names::{Kind, Subject, is_within};
use crate::proto::{Edit, Operation};
use crate::snapshot::{BindingId, GroupId, Holder, Id, Policy};
use crate::syntax::Node;
use crate::text::Quoted;

const KINDS: [&str; 8] =
    ["scopes", "environments", "roles", "groups", "resource_groups", "resources", "bindings", "principals"];

pub(super) struct Editor<'a> {
    pub draft: Draft<'a>,
    /// The policy before any edit.
    pub policy: &'a Policy,
    pub notes: Vec<String>,
}

fn node(value: serde_json::Value) -> Node {
    (&value).into()
}

/// An entry's id, which may be the whole entry.
fn id_of(node: &Node) -> &str {
    node.get("id").unwrap_or(node).text().unwrap_or_default()
}

fn text_of<'n>(node: &'n Node, key: &str) -> Option<&'n str> {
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
            (Operation::Disable | Operation::Enable, _) => {
                self.set_disabled(id, edit.operation() == Operation::Disable)
            }
            (Operation::Sync, _) => self.sync(&definition(edit)?)?,
        }
        Ok(())
    }

    /// The entries of a list that are still there.
    fn each<'s>(&'s mut self, list: &'s str) -> impl Iterator<Item = (Node, &'s mut Entry)> {
        self.draft
            .entries
            .iter_mut()
            .filter(move |entry| entry.list == list)
            .filter_map(|entry| Some((entry.node()?.clone(), entry)))
    }

    fn is_same(policy: &Policy, a: &str, b: &str) -> bool {
        Subject::parse(a).zip(Subject::parse(b)).map_or(a == b, |(a, b)| a.is(&b, policy.case_insensitive_users))
    }

    fn entry<'s>(&'s mut self, list: &'s str, id: &str, scope: &str) -> Result<&'s mut Entry, Status> {
        let policy = self.policy;
        let here = policy.scopes.find(scope).filter(|_| list == "bindings").map(|scope| &policy.scopes[scope].bindings);
        let mut bindings =
            here.into_iter().flat_map(|range| range.start.index()..range.end.index()).map(BindingId::new);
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
            Status::not_found(format!(
                "no policy file has {} at {} in `{list}`; a preset's or a catalog's cannot be edited here",
                Quoted(id),
                Quoted(scope)
            ))
        })
    }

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
                crate::text::count(uses, "binding")
            ))),
        }
    }

    pub fn change_members(&mut self, group: &str, scope: &str, members: &[String], add: bool) -> Result<(), Status> {
        let policy = self.policy;
        let known = policy.scopes.find(scope).and_then(|scope| policy.groups.find_at(scope, group));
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
        let canonical = |name: &str| {
            let subject = Subject::parse(name);
            subject
                .map_or_else(|| name.into(), |subject| subject.canonical(policy.case_insensitive_users, str::to_owned))
        };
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

    fn set_disabled(&mut self, principal: &str, disabled: bool) {
        let flag = node(json!({"id": principal, "disabled": disabled}));
        match self.entry("principals", principal, "/") {
            Ok(entry) => entry.set(Some(flag)),
            Err(_) if disabled => self.draft.add("principals", flag),
            Err(_) => {}
        }
    }

    fn delete_principal(&mut self, principal: &str) -> Result<(), Status> {
        let policy = self.policy;
        let subject = Subject::parse(principal).filter(|subject| subject.kind != Kind::Group);
        let id = subject
            .and_then(|subject| subject.canonical(policy.case_insensitive_users, |name| policy.principals.find(name)));
        let id = id.ok_or_else(|| Status::not_found(format!("the policy does not name {}", Quoted(principal))))?;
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
        for (group, _) in policy.administration.generated.iter().filter(|(_, scope)| policy.scopes.name(*scope) == path)
        {
            self.entry("groups", policy.groups.name(*group), "/").into_iter().for_each(|entry| entry.set(None));
        }
        Ok(())
    }

    /// Replaces the platform groups with those of an export.
    fn sync(&mut self, export: &Node) -> Result<(), Status> {
        let policy = self.policy;
        let groups = export
            .get("groups")
            .filter(|groups| groups.is_list() && export.fields().all(|(key, _)| ["groups", "version"].contains(&key)));
        let groups = groups
            .ok_or_else(|| Status::invalid_argument("an export is a document with the list `groups` and nothing else"))?
            .items();
        let key = |group: &Node| (text_of(group, "scope").unwrap_or("/").to_owned(), id_of(group).to_owned());
        let exported: foldhash::HashSet<_> = groups.iter().map(key).collect();
        let find = |(scope, id): &(String, String)| policy.groups.find_at(policy.scopes.find(scope)?, id);

        let mut notes = Vec::new();
        for (old, entry) in self.each("groups").filter(|(node, _)| text_of(node, "source") == Some("platform")) {
            let (scope, id) = key(&old);
            let keep = !exported.contains(&key(&old))
                && find(&key(&old))
                    .is_some_and(|id| policy.groups[id].source == GroupSource::Platform && is_referred_to(policy, id));
            notes.extend(keep.then(|| {
                format!(
                    "platform group {} is gone from the export; it stays, empty, because the policy refers to it",
                    Quoted(&id)
                )
            }));
            entry.set(keep.then(|| node(json!({"id": id, "scope": scope, "source": "platform"}))));
        }
        for group in groups {
            if find(&key(group)).is_some_and(|id| policy.groups[id].displaced.is_some()) {
                notes.push(format!(
                    "platform group {} is still dropped: a custom group has the same id",
                    Quoted(id_of(group))
                ));
            }
            let mut group = group.clone();
            group.set("source", Some(node(json!("platform"))));
            self.draft.add("groups", group);
        }
        self.notes.extend(notes);
        Ok(())
    }
}

/// Whether anything but other platform groups names a group.
fn is_referred_to(policy: &Policy, group: GroupId) -> bool {
    let mut related = policy.parents.from(group).iter().chain(policy.inverse().children.from(group));
    let mut registries = policy.types.ids().map(|kind| &policy.types[kind].registry);
    !policy.group_bindings.from(group).is_empty()
        || related.any(|other| policy.groups[*other].source == GroupSource::Custom)
        || registries.any(|registry| registry.ids().any(|id| registry[id].owner == Some(Holder::Group(group))))
}
