//! What every view works from: the policy, what the reader may see of it, and the request's parameters.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Value, json};
use tonic::Status;

use crate::analysis::visibility::Visibility;
use crate::base::limits;
use crate::base::text::Quoted;
use crate::engine::model::{Id, Policy, ScopeId, Table};
use crate::engine::snapshot::Snapshot;
use crate::transport::paging::count_fitting;

/// The most items in one page of a list.
pub(super) const PAGE_ITEMS: usize = 100;
/// A view has up to five lists, and `AdminService.Read` sends it as one message.
const LIST_BYTES: usize = limits::PAGE_BYTES / 6;

/// A reader's request for a view.
pub(super) struct ViewRequest<'a> {
    pub snapshot: &'a Snapshot,
    /// The snapshot's.
    pub policy: &'a Policy,
    pub visibility: &'a Visibility,
    pub parameters: &'a BTreeMap<String, String>,
}

impl<'a> ViewRequest<'a> {
    /// A parameter that is absent is the same as an empty one.
    pub fn parameter(&self, name: &str) -> &'a str {
        self.parameters.get(name).map(String::as_str).unwrap_or_default()
    }

    /// The parameter `scope`, or else the root.
    pub fn scope_path(&self) -> &'a str {
        match self.parameter("scope") {
            "" => "/",
            path => path,
        }
    }

    /// The scope at that path. One that is hidden gives the same error as one that does not exist.
    pub fn visible_scope(&self) -> Result<ScopeId, Status> {
        let path = self.scope_path();
        match self.policy.scopes.find(path) {
            Some(scope) if self.visibility.shows(scope) => Ok(scope),
            _ => Err(Status::not_found(format!("there is no scope {} that you may view", Quoted(path)))),
        }
    }

    /// Whether the reader may see the scope at a path, and so what is defined there.
    pub fn shows_path(&self, path: &str) -> bool {
        self.visibility.shows_path(self.policy, path)
    }

    /// The error for a parameter `id` that names no role or group. `kind` is that word.
    pub fn id_not_found(&self, kind: &str) -> Status {
        let id = Quoted(self.parameter("id"));
        Status::not_found(format!("there is no {kind} {id} at {}", Quoted(self.scope_path())))
    }

    /// Whether a name contains the parameter `search`, in any case.
    pub fn matches_search(&self, name: &str) -> bool {
        let search = self.parameter("search");
        search.is_empty() || name.to_lowercase().contains(&search.to_lowercase())
    }

    /// The entries that the reader may see and has searched for, sorted by scope and name.
    pub fn search_table<I: Id, V>(&self, table: &Table<I, V>) -> Vec<I> {
        let visible = table.ids().filter(|id| self.visibility.shows(table.scope(*id)));
        let mut ids: Vec<_> = visible.filter(|id| self.matches_search(table.name(*id))).collect();
        ids.sort_by_key(|id| (self.policy.scopes.name(table.scope(*id)), table.name(*id)));
        ids
    }

    /// One page of a list. The parameter with the name `offset_parameter` says where it starts.
    pub fn page<T: Serialize>(&self, offset_parameter: &str, items: Vec<T>) -> Value {
        self.page_with(offset_parameter, items, |item| json!(item))
    }

    /// The same, where only the items on the page go through `to_json`.
    pub fn page_with<T>(&self, offset_parameter: &str, items: Vec<T>, to_json: impl Fn(T) -> Value) -> Value {
        let offset = self.parameter(offset_parameter).parse().unwrap_or(0);
        let total = items.len();
        let mut page: Vec<_> = items.into_iter().skip(offset).take(PAGE_ITEMS).map(to_json).collect();
        page.truncate(count_fitting(&page, LIST_BYTES, bytes_with_comma));
        json!({"total": total, "offset": offset, "items": page})
    }
}

/// How many of the first items one page has room for.
pub(super) fn count_on_page(items: &[impl Serialize]) -> usize {
    let first: Vec<_> = items.iter().take(PAGE_ITEMS).map(|item| json!(item)).collect();
    count_fitting(&first, LIST_BYTES, bytes_with_comma)
}

fn bytes_with_comma(item: &Value) -> usize {
    item.to_string().len() + 1
}
