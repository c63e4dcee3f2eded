//! Compiles denies, and indexes them by the permissions that they cover.
//!
//! A binding that names the wrong principal grants less than was meant. A deny that does so forbids less, which is
//! the dangerous direction. So a doubtful name that costs a binding a warning is an error here.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::bindings::Grantee;
use super::{Compiler, all_entries};
use crate::base::diagnostic::SPELLING_HELP;
use crate::base::limits;
use crate::base::text::Quoted;
use crate::engine::model::{Audience, Deny, DenyId, Edges, GroupId, Holder, Id, PermissionId, Policy, ScopeId, Table};
use crate::format::document::{self, Document};
use crate::format::syntax::{At, Text};

impl Compiler<'_> {
    pub(super) fn compile_denies(&mut self, documents: &[Document]) {
        let mut written = all_entries(documents, |document| &document.denies).peekable();
        if written.peek().is_none() {
            return;
        }
        let spreads_to = spreading_of_denies(&self.policy);
        // Nothing refers to a deny by its `id`. This table only finds the ones that clash.
        let mut ids = Table::<DenyId, ()>::default();
        let mut denies = Vec::new();
        let mut covered_permissions = 0;
        for written in written {
            let Some(deny) = self.compile_deny(written, &spreads_to, &mut ids) else { continue };
            covered_permissions += deny.permissions.count_ones(..);
            if covered_permissions > limits::DENIED_PERMISSIONS {
                let limit = limits::DENIED_PERMISSIONS;
                self.reporter
                    .error(deny.place, format!("the denies are over the limit of {limit} covered permissions"));
                return;
            }
            self.policy.gains_with_time |= deny.expires.is_some();
            denies.push(deny);
        }
        self.reporter.warn_of_case_clashes(&ids, "deny");

        denies.sort_by_key(|deny| deny.scope);
        self.policy.denies = denies;
        self.policy.permission_denies = index_by_permission(&self.policy);
        self.policy.scope_denies = index_by_scope(&self.policy);
        self.check_nested_groups_in_denies();
    }

    fn compile_deny(
        &mut self,
        written: &At<document::Deny>,
        spreads_to: &Edges<PermissionId, PermissionId>,
        ids: &mut Table<DenyId, ()>,
    ) -> Option<Deny> {
        let patterns = &written.permissions;
        if patterns.is_empty() {
            self.reporter.error(patterns.place, "`permissions` is empty").help("list at least one, or `*:*` for all");
        }
        let listed: Vec<_> = patterns.iter().flat_map(|pattern| self.expand_pattern(pattern)).collect();
        let mut permissions = FixedBitSet::with_capacity(self.policy.permissions.len());
        permissions.extend(spreads_to.closure(listed).into_iter().map(Id::index));

        let starts = written.starts.as_ref().and_then(|text| self.reporter.parse_time(text));
        let expires = written.expires.as_ref().and_then(|text| self.reporter.parse_time(text));
        let environments = written.environments.as_ref().map(|names| self.resolve_environments(names));
        let when = written.when.as_ref().and_then(|text| self.compile_condition(text));
        if let Some(message) = &written.message
            && message.len() > limits::ID_BYTES
        {
            self.reporter.error(message.place, format!("the message is over the limit of {} bytes", limits::ID_BYTES));
        }

        let scope = match &written.scope {
            Some(path) => self.resolve_scope(path, path.place)?,
            None => ScopeId::ROOT,
        };
        if let Some(id) = &written.id {
            self.reporter.define(ids, "deny", scope, id, ());
        }
        let principals = match &written.principals {
            Some(names) => {
                let names = self.reporter.check_restriction("principals", names);
                self.resolve_audience(names, scope)
            }
            None => Audience::everyone(),
        };
        Some(Deny {
            scope,
            patterns: patterns.iter().map(|pattern| pattern.value.clone()).collect(),
            permissions,
            principals,
            except: self.resolve_audience(&written.except, scope),
            environments,
            when,
            starts,
            expires,
            disabled: written.disabled,
            id: written.id.as_ref().map(|id| id.value.clone()),
            message: written.message.as_ref().map(|message| message.value.clone()),
            place: written.place,
        })
    }

    fn resolve_audience(&mut self, names: &[Text], scope: ScopeId) -> Audience {
        let mut audience = Audience::default();
        for name in names {
            match self.resolve_grantee(name, scope) {
                Some(Grantee::AnyUser) => audience.any_user = true,
                Some(Grantee::AnyServiceAccount) => audience.any_service_account = true,
                Some(Grantee::One(Holder::Principal(principal))) => audience.principals.push(principal),
                Some(Grantee::One(Holder::Group(group))) => {
                    self.check_group_in_deny(group, name);
                    audience.groups.push(group);
                }
                None => {}
            }
        }
        audience.principals.sort_unstable();
        audience.principals.dedup();
        audience.groups.sort_unstable();
        audience.groups.dedup();
        audience
    }

    /// Refuses a group that exists, but may lack the members that the deny is meant for.
    fn check_group_in_deny(&mut self, id: GroupId, name: &Text) {
        let group = &self.policy.groups[id];
        if group.displaced.is_some() {
            self.reporter
                .error(name.place, format!("the deny names {}, whose platform group is dropped", Quoted(name)))
                .help(
                    "a custom group has the same id, so the deny would miss the platform group's members; rename one",
                );
        } else if group.undefined {
            self.reporter
                .error(name.place, format!("the deny names {}, which nothing defines", Quoted(name)))
                .help("a catalog entity only refers to it; define the group");
        }
    }

    /// Refuses a denied group that would have the members of a dropped platform group, at any depth.
    ///
    /// In `except` that is harmless, since those members stay denied.
    fn check_nested_groups_in_denies(&mut self) {
        let groups = &self.policy.groups;
        let dropped_within = dropped_groups_within(&self.policy);
        for deny in &self.policy.denies {
            // One that is dropped itself has its error already.
            for &named in deny.principals.groups.iter().filter(|group| groups[**group].displaced.is_none()) {
                let Some(&custom) = dropped_within.get(&named) else { continue };
                let message = format!(
                    "the deny would miss the members of {} that are in the dropped platform group {}",
                    Quoted(&format!("group:{}", groups.name(named))),
                    Quoted(groups.name(custom))
                );
                let custom_place = self.reporter.locate(groups.place(custom));
                let help = format!("the custom group at {custom_place} has the same id; rename one");
                self.reporter.error(deny.place, message).help(help);
            }
        }
    }

    /// Refuses a principal that is spelled as a catalog refers to it. That name is literal, and would deny nobody.
    pub(super) fn check_spelling_in_denies(&mut self, documents: &[Document]) {
        for deny in all_entries(documents, |document| &document.denies) {
            let named = deny.principals.iter().flat_map(|names| names.iter());
            for name in named.chain(deny.except.iter()) {
                if self.policy.find_principal(name).is_some()
                    && let Some(meant) = self.policy.likely_principal(name)
                {
                    let message = format!("the deny names {}, which is a catalog's spelling", Quoted(name));
                    self.reporter.error(name.place, message).help(format!("{SPELLING_HELP} {}", Quoted(&meant)));
                }
            }
        }
    }
}

/// From each group that a dropped platform group would be in, to the custom group that displaces the first such one.
fn dropped_groups_within(policy: &Policy) -> HashMap<GroupId, GroupId> {
    let mut dropped_within = HashMap::default();
    for custom in policy.groups.ids() {
        let Some(dropped) = &policy.groups[custom].displaced else { continue };
        let scope = policy.groups.scope(custom);
        let own_parent = dropped.parent.as_ref().and_then(|name| policy.find_visible_group(name, scope));
        // A group that lists the id gets the custom group, and may have meant the other.
        let parents = policy.parents.from(custom).iter().copied().chain(own_parent);
        for ancestor in policy.parents.closure(parents) {
            dropped_within.entry(ancestor).or_insert(custom);
        }
    }
    dropped_within
}

/// From each permission to those that a deny of it covers too: who may not view may not edit.
pub(crate) fn spreading_of_denies(policy: &Policy) -> Edges<PermissionId, PermissionId> {
    let implications = &policy.implications;
    let mut pairs = Vec::new();
    for permission in policy.permissions.ids() {
        // A full action gives its non-critical form, so this leads from the form to the action as well.
        for &given in implications.gives.from(permission) {
            pairs.push((given, permission));
        }
    }
    for pair in &implications.non_critical {
        pairs.push((pair.full, pair.form));
    }
    Edges::new(pairs)
}

fn index_by_permission(policy: &Policy) -> Edges<PermissionId, DenyId> {
    let mut pairs = Vec::new();
    for id in policy.deny_ids().filter(|id| !policy.deny(*id).disabled) {
        for permission in policy.deny(id).permissions.ones() {
            pairs.push((PermissionId::new(permission), id));
        }
    }
    Edges::new(pairs)
}

fn index_by_scope(policy: &Policy) -> Vec<Range<DenyId>> {
    let first_from = |index: usize| DenyId::new(policy.denies.partition_point(|deny| deny.scope.index() < index));
    (0..policy.scopes.len()).map(|index| first_from(index)..first_from(index + 1)).collect()
}
