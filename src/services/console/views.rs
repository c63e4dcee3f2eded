//! The data behind each of the console's pages, as far as a reader may see it.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Value, json};
use tonic::Status;

use crate::analysis::binding::BindingView;
use crate::analysis::groups::GroupIndex;
use crate::analysis::lists::PermittedKind;
use crate::analysis::review::selector_words;
use crate::analysis::visibility::Visibility;
use crate::base::text::Quoted;
use crate::engine::decision::Query;
use crate::engine::model::{BindingId, Criticality, Id, Policy, ScopeId, Table};
use crate::engine::snapshot::Snapshot;
use crate::transport::paging::count_fitting;

const PAGE: usize = 100;
/// A view has up to four lists, and `AdminService.Read` sends it as one message.
const LIST_BYTES: usize = crate::base::limits::PAGE_BYTES / 5;

struct Viewer<'a> {
    snapshot: &'a Snapshot,
    policy: &'a Policy,
    visibility: &'a Visibility,
    parameters: &'a BTreeMap<String, String>,
}

pub(crate) fn view(
    snapshot: &Snapshot,
    revision: u64,
    visibility: &Visibility,
    name: &str,
    parameters: &BTreeMap<String, String>,
) -> Result<Value, Status> {
    let viewer = Viewer { snapshot, policy: &snapshot.policy, visibility, parameters };
    let mut content = match name {
        "session" => viewer.session(),
        "scope" => viewer.scope()?,
        "roles" => viewer.roles(),
        "role" => viewer.role()?,
        "groups" => viewer.groups(),
        "group" => viewer.group()?,
        "resource-groups" => viewer.resource_groups(),
        "principals" => viewer.principals()?,
        "check" => viewer.check()?,
        "who" => viewer.who()?,
        _ => return Err(Status::not_found(format!("there is no view {}", Quoted(name)))),
    };
    content["revision"] = revision.into();
    Ok(content)
}

impl<'a> Viewer<'a> {
    fn get(&self, name: &str) -> &'a str {
        self.parameters.get(name).map_or("", String::as_str)
    }

    fn path(&self) -> &'a str {
        Some(self.get("scope")).filter(|path| !path.is_empty()).unwrap_or("/")
    }

    /// What is hidden looks the same as what does not exist.
    fn home(&self) -> Result<ScopeId, Status> {
        let scope = self.policy.scopes.find(self.path()).filter(|scope| self.visibility.shows(*scope));
        scope.ok_or_else(|| Status::not_found(format!("there is no scope {} that you may view", Quoted(self.path()))))
    }

    fn matches(&self, text: &str) -> bool {
        self.get("search").is_empty() || text.to_lowercase().contains(&self.get("search").to_lowercase())
    }

    /// One page of a list, from the parameter `{list}offset`.
    fn page<T: Serialize>(&self, list: &str, items: Vec<T>) -> Value {
        self.page_of(list, items, |item| json!(item))
    }

    fn page_of<T>(&self, list: &str, items: Vec<T>, show: impl Fn(T) -> Value) -> Value {
        let offset = self.get(&format!("{list}offset")).parse().unwrap_or(0);
        let total = items.len();
        let mut items: Vec<_> = items.into_iter().skip(offset).take(PAGE).map(show).collect();
        items.truncate(count_fitting(&items, LIST_BYTES, |item| item.to_string().len() + 1));
        json!({"total": total, "offset": offset, "items": items})
    }

    /// The entries that the reader may see and has searched for, sorted.
    fn listed<I: Id, V>(&self, table: &Table<I, V>) -> Vec<I> {
        let mut ids: Vec<_> =
            table.ids().filter(|id| self.visibility.shows(table.scope(*id)) && self.matches(table.name(*id))).collect();
        ids.sort_by_key(|id| (self.policy.scopes.name(table.scope(*id)), table.name(*id)));
        ids
    }

    fn binding(&self, id: BindingId) -> Value {
        let mut view = json!(BindingView::new(self.policy, id));
        view["key"] = self.policy.binding_key(id).into();
        view["built_in"] = (self.policy.binding(id).generated
            || view["file"].as_str().is_some_and(crate::format::presets::is_preset_file))
        .into();
        view
    }

    fn session(&self) -> Value {
        let (policy, environments) = (self.policy, &self.policy.environments);
        let environment = |id| json!({"id": environments.name(id), "critical": environments[id].critical});
        json!({
            "principal": self.visibility.principal,
            "sees_all": self.visibility.sees_all(),
            "levels": policy.levels.names().collect::<Value>(),
            "environments": environments.ids().map(environment).collect::<Value>(),
            "permissions": policy.permissions.names().collect::<Value>(),
            "group_fields": policy.administration.group_fields,
        })
    }

    fn scope(&self) -> Result<Value, Status> {
        let (scopes, scope) = (&self.policy.scopes, self.home()?);
        let children =
            scopes.ids().skip(1).filter(|child| scopes[*child].parent == scope && self.visibility.shows(*child));
        let mut children: Vec<_> = children.map(|child| scopes.name(child)).filter(|path| self.matches(path)).collect();
        children.sort_unstable();
        let roles = self
            .policy
            .roles
            .ids()
            .filter(|role| scopes.is_within(scope, self.policy.roles.scope(*role)))
            .map(|role| self.policy.roles.name(role));
        let bindings = self.snapshot.bindings_reaching(scopes.position(scope)).collect();
        Ok(json!({
            "scope": scopes.name(scope),
            "level": self.policy.levels.name(scopes[scope].level),
            "children": self.page("children_", children),
            "bindings": self.page_of("", bindings, |id| self.binding(id)),
            "roles": roles.collect::<std::collections::BTreeSet<_>>(),
        }))
    }

    fn roles(&self) -> Value {
        let roles = &self.policy.roles;
        self.page_of("", self.listed(roles), |id| {
            let permissions = roles[id].permissions[Criticality::Unnamed as usize].count_ones(..);
            json!({"id": roles.name(id), "scope": self.policy.scopes.name(roles.scope(id)), "permissions": permissions})
        })
    }

    fn role(&self) -> Result<Value, Status> {
        let policy = self.policy;
        let id = policy.roles.find_nearest(policy.scopes.upward(self.home()?), self.get("id"));
        let id = id.ok_or_else(|| {
            Status::not_found(format!("there is no role {} at {}", Quoted(self.get("id")), Quoted(self.path())))
        })?;
        let (role, mut areas) = (&policy.roles[id], serde_json::Map::new());
        for permission in policy.permissions.ids() {
            let (area, action) = policy.permissions.name(permission).split_once(':').unwrap_or_default();
            areas.entry(area).or_insert_with(|| json!({}))[action] =
                match [Criticality::Critical, Criticality::NonCritical]
                    .map(|criticality| role.holds(criticality, permission))
                {
                    [true, _] => "held",
                    [_, true] => "non-critical",
                    _ => "not held",
                }
                .into();
        }
        let bindings = policy.binding_ids().filter(|binding| {
            policy.binding(*binding).role == id && self.visibility.shows(policy.binding(*binding).scope)
        });
        Ok(json!({
            "id": policy.roles.name(id),
            "scope": policy.scopes.name(policy.roles.scope(id)),
            "built_in": crate::format::presets::is_preset_file(&policy.files[policy.roles.place(id).file as usize]),
            "permissions": role.listed.iter().map(|(pattern, _)| pattern.as_str()).collect::<Value>(),
            "includes": policy.includes.from(id).iter().map(|included| policy.roles.name(*included)).collect::<Value>(),
            "areas": areas,
            "bindings": self.page_of("", bindings.collect(), |id| self.binding(id)),
        }))
    }

    fn groups(&self) -> Value {
        let mut found = GroupIndex::new(self.snapshot).search(self.get("search"));
        found.retain(|group| self.visibility.shows_path(self.policy, group.scope));
        self.page("", found)
    }

    fn group(&self) -> Result<Value, Status> {
        let policy = self.policy;
        let named = policy.groups.find_nearest(policy.scopes.upward(self.home()?), self.get("id"));
        let referred_to =
            policy.group_reading(self.get("id")).filter(|id| self.visibility.shows(policy.groups.scope(*id)));
        let id = named.or(referred_to).ok_or_else(|| {
            Status::not_found(format!("there is no group {} at {}", Quoted(self.get("id")), Quoted(self.path())))
        })?;
        let (mut page, shown) =
            (GroupIndex::new(self.snapshot).page(id), |scope| self.visibility.shows_path(policy, scope));
        [&mut page.child_of, &mut page.parent_of]
            .into_iter()
            .for_each(|groups| groups.retain(|group| shown(group.scope)));
        let lists = [
            ("has_member", self.page("members_", std::mem::take(&mut page.has_member))),
            ("owner_of", self.page("owned_", page.owner_of.drain(..).filter(|owned| shown(owned.scope)).collect())),
            ("parent_of", self.page("children_", std::mem::take(&mut page.parent_of))),
            (
                "bindings",
                self.page("", page.bindings.drain(..).filter(|bound| shown(bound.binding.binding.scope)).collect()),
            ),
        ];
        let mut content = json!(page);
        lists.into_iter().for_each(|(key, list)| content[key] = list);
        Ok(content)
    }

    fn resource_groups(&self) -> Value {
        let (policy, groups) = (self.policy, &self.policy.resource_groups);
        self.page_of("", self.listed(groups), |id| {
            let group = &groups[id];
            let pattern = |scope: &ScopeId| match group.subtrees.contains(scope) {
                true => format!("{}/**", policy.scopes.name(*scope).trim_end_matches('/')),
                false => policy.scopes.name(*scope).into(),
            };
            let scopes: Value =
                group.scopes.iter().filter(|scope| self.visibility.shows(**scope)).map(pattern).collect();
            let resources: Value = group.selectors.iter().map(|selector| selector_words(policy, selector)).collect();
            let home = policy.scopes.name(groups.scope(id));
            json!({"id": groups.name(id), "scope": home, "scopes": scopes, "resources": resources})
        })
    }

    fn principals(&self) -> Result<Value, Status> {
        self.visibility.require(self.policy, "/")?;
        let (principals, directory) = (&self.policy.principals, GroupIndex::new(self.snapshot));
        Ok(self.page_of("", self.listed(principals), |id| {
            let groups = self.policy.memberships.from(id).iter().take(PAGE);
            let groups: Vec<_> = groups.map(|group| directory.summary(*group)).collect();
            json!({"principal": principals.name(id), "disabled": principals[id].disabled, "groups": groups})
        }))
    }

    fn ask<T>(
        &self,
        answer: impl FnOnce(&Query<'_>) -> Result<T, crate::engine::decision::InvalidQuery>,
    ) -> Result<T, Status> {
        self.visibility.require(self.policy, self.path())?;
        let list = |name| self.get(name).split(',').map(str::trim).filter(|part| !part.is_empty());
        let groups: Vec<_> = list("groups").map(String::from).collect();
        let attributes =
            list("attributes").map(|pair| pair.split_once('=').map(|(name, value)| (name.into(), value.into())));
        let attributes = attributes
            .collect::<Option<_>>()
            .ok_or_else(|| Status::invalid_argument("write attributes as name=value, name=value"))?;
        let query = Query::new(self.get("principal"), self.get("permission"), self.path())
            .resource_id(self.get("id"))
            .environment(self.get("environment"));
        Ok(answer(&query.owner(self.get("owner")).groups(&groups).attributes(&attributes))?)
    }

    fn check(&self) -> Result<Value, Status> {
        let mut explanation = self.ask(|query| self.snapshot.explain(query))?;
        explanation.misses.retain(|miss| self.visibility.shows_path(self.policy, miss.binding.scope));
        let groups = &self.policy.groups;
        let shown = |name| groups.ids().any(|id| groups.name(id) == name && self.visibility.shows(groups.scope(id)));
        let mut content = json!(explanation);
        self.add_spelling_notes(&mut content)?;
        for (index, step) in explanation.grant.iter().flat_map(|grant| &grant.through).enumerate() {
            if step.strip_prefix("group:").is_some_and(|name| !shown(name)) {
                content["grant"]["through"][index] = "a group that you may not view".into();
            }
        }
        Ok(content)
    }

    fn who(&self) -> Result<Value, Status> {
        let mut found = self.ask(|query| self.snapshot.principals(query))?;
        // Binding `user:*` must not be a way to list all users.
        if !self.visibility.sees_all() {
            let wildcards = found.iter().filter(|entry| entry.kind == PermittedKind::Any);
            let kinds: Vec<_> = wildcards.map(|entry| entry.principal.replace('*', "")).collect();
            found.retain(|entry| {
                entry.kind == PermittedKind::Any || !kinds.iter().any(|kind| entry.principal.starts_with(kind))
            });
        }
        let mut content = self.page("", found);
        self.add_spelling_notes(&mut content)?;
        Ok(content)
    }

    /// Adds `notes` on the names in the query that are spelled as in a catalog, if there are any.
    fn add_spelling_notes(&self, content: &mut Value) -> Result<(), Status> {
        let notes = self.ask(|query| Ok(self.policy.spelling_notes(query)))?;
        if !notes.is_empty() {
            content["notes"] = notes.into();
        }
        Ok(())
    }
}
