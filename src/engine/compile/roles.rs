//! Compiles each role into bitsets of permissions, so that a check tests one bit.
//!
//! A role's set starts as the permissions that it lists, with wildcards expanded, and all that those imply. The roles
//! are then taken in an order that puts each after those that it includes. Their sets are complete by then, so one
//! union for each include gives the role's whole set. Non-critical forms are applied to that whole set, because the
//! full action may come from an included role.

use fixedbitset::FixedBitSet;

use super::cycles::{self, Link};
use super::{Compiler, all_entries};
use crate::base::text::Quoted;
use crate::engine::model::{Id, Implications, ListedPermission, NonCriticalForm, PermissionId, Role, RoleId, ScopeId};
use crate::format::document::{self, Document};
use crate::format::syntax::Text;

/// A role that has an id, and whose includes are still to be resolved.
struct DefinedRole<'d> {
    id: RoleId,
    scope: ScopeId,
    written: &'d document::Role,
}

/// The two halves of `type:action`. In a wildcard, one or both are `*`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Halves<'a> {
    resource_type: &'a str,
    action: &'a str,
}

impl<'a> Halves<'a> {
    pub fn split(text: &'a str) -> Option<Self> {
        let (resource_type, action) = text.split_once(':')?;
        Some(Self { resource_type, action })
    }

    fn is_wildcard(self) -> bool {
        self.resource_type == "*" || self.action == "*"
    }

    pub fn matches(self, permission: Halves<'_>) -> bool {
        (self.resource_type == "*" || self.resource_type == permission.resource_type)
            && (self.action == "*" || self.action == permission.action)
    }

    /// The half that a wildcard spells out: the action for `*:view`, and the type for `catalog:*`.
    fn half_named_by(self, wildcard: Halves<'_>) -> &'a str {
        if wildcard.resource_type == "*" { self.action } else { self.resource_type }
    }
}

impl Compiler<'_> {
    pub(super) fn compile_roles(&mut self, documents: &[Document]) {
        let defined = self.define_roles(documents);
        let links = self.resolve_includes(&defined);
        let graph = cycles::sort_and_report_cycles(&self.policy.roles, &links, "included roles", &mut self.reporter);

        let mut held: Vec<_> = self.policy.roles.ids().map(|id| self.own_permissions(id)).collect();
        for id in graph.order {
            for included in graph.edges.from(id) {
                // This fails only for a role that includes itself, which has been reported as a cycle.
                if let Ok([set, included_set]) = held.get_disjoint_mut([id.index(), included.index()]) {
                    set.union_with(included_set);
                }
            }
            self.policy.roles[id].permissions = split_by_criticality(&held[id.index()], &self.policy.implications);
        }
        self.policy.includes = graph.edges;
    }

    fn define_roles<'d>(&mut self, documents: &'d [Document]) -> Vec<DefinedRole<'d>> {
        let levels = self.resolve_defined_at(documents, "roles", |defined_at| &defined_at.roles);
        let mut defined = Vec::new();
        for written in all_entries(documents, |document| &document.roles) {
            let mut listed = Vec::with_capacity(written.permissions.len());
            for pattern in written.permissions.iter() {
                let permissions = self.expand_pattern(pattern);
                listed.push(ListedPermission { pattern: pattern.value.clone(), permissions });
            }
            let Some(scope) = self.resolve_defining_scope_at(levels, "role", &written.id, &written.scope) else {
                continue;
            };
            let role = Role { listed, ..Role::default() };
            if let Some(id) = self.reporter.define(&mut self.policy.roles, "role", scope, &written.id, role) {
                defined.push(DefinedRole { id, scope, written });
            }
        }
        defined
    }

    fn resolve_includes(&mut self, roles: &[DefinedRole<'_>]) -> Vec<Link<RoleId>> {
        let mut links = Vec::new();
        for role in roles {
            for name in role.written.includes.iter() {
                if let Some(included) = self.resolve_role(name, role.scope) {
                    links.push(Link { from: role.id, to: included, place: name.place });
                }
            }
        }
        links
    }

    /// The permissions that a role lists itself, and all that they imply.
    fn own_permissions(&self, role: RoleId) -> FixedBitSet {
        let listed = self.policy.roles[role].listed.iter().flat_map(|entry| &entry.permissions);
        let with_implied = self.policy.implications.gives.closure(listed.copied());
        let mut set = FixedBitSet::with_capacity(self.policy.permissions.len());
        set.extend(with_implied.into_iter().map(Id::index));
        set
    }

    /// The permissions that `type:action` stands for, where either half may be `*`.
    pub(super) fn expand_pattern(&mut self, pattern: &Text) -> Vec<PermissionId> {
        if let Some(halves) = Halves::split(pattern)
            && halves.is_wildcard()
        {
            return self.expand_wildcard(pattern, halves);
        }
        if pattern.contains('*') {
            self.reporter
                .error(pattern.place, format!("{} is not a wildcard", Quoted(pattern)))
                .help("`*` stands for a whole half: `type:*`, `*:action` or `*:*`");
            return Vec::new();
        }
        match self.resolve_permission(pattern) {
            Some(permission) => vec![permission],
            None => Vec::new(),
        }
    }

    fn expand_wildcard(&mut self, pattern: &Text, wildcard: Halves<'_>) -> Vec<PermissionId> {
        let permissions = &self.policy.permissions;
        let halves_of = |id| Halves::split(permissions.name(id)).unwrap_or_default();
        let matching: Vec<_> = permissions.ids().filter(|id| wildcard.matches(halves_of(*id))).collect();

        let named_half = wildcard.half_named_by(wildcard);
        if matching.is_empty() && !self.reporter.may_be_unread(named_half) {
            let known = permissions.ids().map(|id| halves_of(id).half_named_by(wildcard));
            let help = self.reporter.suggest(named_half, known);
            let message = format!("wildcard {} matches no permission", Quoted(pattern));
            self.reporter.error(pattern.place, message).help = help;
        }
        matching
    }
}

/// What a role holds in a critical environment, in none, and in a non-critical one.
///
/// The three differ only for a role that holds a non-critical form without the full action. With `run_nonprod` alone,
/// it has neither action in a critical environment, `run_nonprod` in none, and both in a non-critical one.
fn split_by_criticality(held: &FixedBitSet, implications: &Implications) -> [FixedBitSet; 3] {
    let mut critical = held.clone();
    let mut non_critical = held.clone();
    for NonCriticalForm { form, full } in &implications.non_critical {
        if held.contains(form.index()) && !held.contains(full.index()) {
            critical.remove(form.index());
            non_critical.insert(full.index());
        }
    }
    [critical, held.clone(), non_critical]
}
