//! Compiles bindings, and indexes them by scope and by whom they name.
//!
//! Bindings are sorted by scope before they are numbered. That makes each scope's bindings one range of ids, which is
//! what a check's search relies on. The sort is stable, so within a scope they stay in the order written.

use std::mem::{Discriminant, discriminant};
use std::time::SystemTime;

use foldhash::HashMap;

use super::resource_groups::{built_in_coverage, subtree_resource_group};
use super::scope_groups::GeneratedBinding;
use super::{Compiler, all_entries};
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Quoted;
use crate::base::timestamp;
use crate::engine::model::{
    Binding, BindingId, ConditionId, Coverage, Edges, EnvironmentId, Holder, Id, LevelId, Policy, ResourceGroupId,
    RoleId, ScopeId, Table,
};
use crate::format::document::{self, Document};
use crate::format::syntax::{At, List, Reporter, Text};

/// A binding that has no number yet, with whom it names.
struct CompiledBinding {
    binding: Binding,
    grantees: Vec<Grantee>,
}

/// An entry of `principals` in a binding or a deny.
pub(super) enum Grantee {
    One(Holder),
    AnyUser,
    AnyServiceAccount,
}

impl Compiler<'_> {
    pub(super) fn compile_bindings(&mut self, documents: &[Document], generated: &[GeneratedBinding<'_>]) {
        // Nothing refers to a binding by its `id`. This table only finds the ones that clash.
        let mut ids = Table::<BindingId, ()>::default();
        let written = all_entries(documents, |document| &document.bindings);
        let mut compiled: Vec<_> = written.filter_map(|binding| self.compile_binding(binding, &mut ids)).collect();
        compiled.extend(generated.iter().filter_map(|binding| self.compile_generated_binding(binding)));
        self.reporter.warn_of_case_clashes(&ids, "binding");

        compiled.sort_by_cached_key(|compiled| compiled.binding.scope);
        number_and_index(compiled, &mut self.policy);
        self.policy.representative = find_representatives(&self.policy);
    }

    fn compile_binding(
        &mut self,
        written: &At<document::Binding>,
        ids: &mut Table<BindingId, ()>,
    ) -> Option<CompiledBinding> {
        let starts = written.starts.as_ref().and_then(|text| self.reporter.parse_time(text));
        self.policy.gains_with_time |= starts.is_some();
        let when = written.when.as_ref().and_then(|text| self.compile_condition(text));
        let expires = written.expires.as_ref().and_then(|text| self.reporter.parse_time(text));
        let environments = written.environments.as_ref().map(|names| self.resolve_environments(names));
        let Some(scope) = self.resolve_scope(&written.scope, written.scope.place) else {
            self.check_binding_without_scope(written);
            return None;
        };
        if let Some(id) = &written.id {
            self.reporter.define(ids, "binding", scope, id, ());
        }
        if written.principals.is_empty() {
            self.reporter.warning(written.place, "the binding can grant nothing: it has no principals");
        }
        let grantees = written.principals.iter().filter_map(|text| self.resolve_grantee(text, scope)).collect();
        // Both are resolved before either may end this, so that both have their errors reported.
        let coverage = self.compile_coverage(written, scope);
        let role = self.resolve_role(&written.role, scope);
        let binding = Binding {
            role: role?,
            scope,
            disabled: written.disabled,
            starts,
            expires,
            when,
            environments,
            coverage: coverage?,
            generated: false,
            id: written.id.as_ref().map(|id| id.value.clone()),
            place: written.place,
        };
        Some(CompiledBinding { binding, grantees })
    }

    fn compile_generated_binding(&mut self, generated: &GeneratedBinding<'_>) -> Option<CompiledBinding> {
        let binding = Binding {
            role: self.resolve_role(generated.role, generated.scope)?,
            scope: generated.scope,
            disabled: false,
            starts: None,
            expires: None,
            when: None,
            environments: None,
            coverage: Coverage::All,
            generated: true,
            id: None,
            place: generated.role.place,
        };
        Some(CompiledBinding { binding, grantees: vec![Grantee::One(Holder::Group(generated.group))] })
    }

    /// Resolves the `environments` of a binding or a deny to sorted ids.
    pub(super) fn resolve_environments(&mut self, names: &At<List<Text>>) -> Box<[EnvironmentId]> {
        let names = self.reporter.check_restriction("environments", names);
        let mut environments = Vec::with_capacity(names.len());
        for name in names {
            if let Some(id) = self.reporter.resolve(&self.policy.environments, "environment", name, name.place) {
                environments.push(id);
            }
        }
        environments.sort_unstable();
        environments.into()
    }

    /// Reports what else is wrong with a binding whose scope is unknown: a role or group that no scope defines.
    fn check_binding_without_scope(&mut self, written: &document::Binding) {
        // Each name costs a read of a whole table, so this is rationed like a suggestion.
        if !self.reporter.wants_suggestions() {
            return;
        }
        self.check_role_exists(&written.role);
        for text in written.principals.iter() {
            if let Some(Subject { kind: SubjectKind::Group, id, .. }) = self.parse_subject(text, ScopeId::ROOT)
                && !self.policy.groups.names().any(|name| name == id)
            {
                self.reporter.report_unknown("group", id, text.place, self.policy.groups.names());
            }
        }
    }

    pub(super) fn resolve_grantee(&mut self, text: &Text, scope: ScopeId) -> Option<Grantee> {
        match Subject::parse(text) {
            Some(Subject { kind: SubjectKind::User, id: "*", .. }) => Some(Grantee::AnyUser),
            Some(Subject { kind: SubjectKind::ServiceAccount, id: "*", .. }) => Some(Grantee::AnyServiceAccount),
            _ => self.resolve_holder(text, scope).map(Grantee::One),
        }
    }

    /// Compiles a binding's `resource_group` or `resources`.
    fn compile_coverage(&mut self, written: &document::Binding, scope: ScopeId) -> Option<Coverage> {
        match (&written.resource_group, &written.resources) {
            (None, None) => Some(Coverage::All),
            (Some(name), None) => self.resolve_resource_group(name, scope),
            (None, Some(selectors)) => {
                let group = subtree_resource_group(scope, self.compile_selectors(selectors));
                Some(Coverage::Inline(Box::new(group)))
            }
            (Some(name), Some(_)) => {
                self.reporter
                    .error(name.place, "the binding has both `resource_group` and `resources`")
                    .help("keep one of them");
                None
            }
        }
    }

    fn resolve_resource_group(&mut self, name: &Text, from: ScopeId) -> Option<Coverage> {
        if let Some(coverage) = built_in_coverage(name) {
            return Some(coverage);
        }
        let Policy { resource_groups, scopes, .. } = &self.policy;
        let id = self.reporter.resolve_from(resource_groups, "resource group", name, name.place, scopes, from)?;
        Some(Coverage::Named(id))
    }
}

/// Adds bindings, which are sorted by scope, to a policy and to its indexes.
fn number_and_index(sorted: Vec<CompiledBinding>, policy: &mut Policy) {
    policy.bindings.reserve_exact(sorted.len());
    let mut principal_bindings = Vec::new();
    let mut group_bindings = Vec::new();
    for CompiledBinding { binding, grantees } in sorted {
        let id = BindingId::new(policy.bindings.len());
        let at_scope = &mut policy.scopes[binding.scope].bindings;
        if at_scope.is_empty() {
            at_scope.start = id;
        }
        at_scope.end = BindingId::new(id.index() + 1);
        policy.bindings.push(binding);

        for grantee in grantees {
            match grantee {
                Grantee::One(Holder::Principal(principal)) => principal_bindings.push((principal, id)),
                Grantee::One(Holder::Group(group)) => group_bindings.push((group, id)),
                Grantee::AnyUser => policy.any_user.push(id),
                Grantee::AnyServiceAccount => policy.any_service_account.push(id),
            }
        }
    }
    // A binding may list a wildcard twice.
    policy.any_user.dedup();
    policy.any_service_account.dedup();
    policy.principal_bindings = Edges::new(principal_bindings);
    policy.group_bindings = Edges::new(group_bindings);
}

/// All that the rule reads of a binding, once it is known to be at or above the query's scope.
#[derive(PartialEq, Eq, Hash)]
struct EvaluatedFields<'p> {
    role: RoleId,
    level: LevelId,
    disabled: bool,
    starts: Option<SystemTime>,
    expires: Option<SystemTime>,
    when: Option<ConditionId>,
    environments: Option<&'p [EnvironmentId]>,
    coverage: Discriminant<Coverage>,
    resource_group: Option<ResourceGroupId>,
}

/// For each binding, the first one that has the same [`EvaluatedFields`].
///
/// A check evaluates that one in the binding's stead. So whatever the rule reads of a binding must be among those
/// fields, or one binding could grant by the terms of another.
fn find_representatives(policy: &Policy) -> Vec<BindingId> {
    let mut first_by_fields = HashMap::default();
    let mut representatives = Vec::with_capacity(policy.bindings.len());
    for id in policy.binding_ids() {
        // Every field is named, so that a new one does not compile until it is dealt with here.
        let Binding {
            role,
            scope,
            disabled,
            starts,
            expires,
            when,
            environments,
            coverage,
            generated: _,
            id: _,
            place: _,
        } = policy.binding(id);
        let resource_group = match coverage {
            Coverage::All | Coverage::ThisScope => None,
            Coverage::Named(group) => Some(*group),
            // Selectors are not compared, so this binding stands for itself.
            Coverage::Inline(_) => {
                representatives.push(id);
                continue;
            }
        };
        let fields = EvaluatedFields {
            role: *role,
            level: policy.scopes[*scope].level,
            disabled: *disabled,
            starts: *starts,
            expires: *expires,
            when: *when,
            environments: environments.as_deref(),
            coverage: discriminant(coverage),
            resource_group,
        };
        representatives.push(*first_by_fields.entry(fields).or_insert(id));
    }
    representatives
}

impl Reporter<'_> {
    /// Parses a timestamp, and reports it if it is invalid.
    pub fn parse_time(&mut self, text: &Text) -> Option<SystemTime> {
        match timestamp::parse(text) {
            Ok(time) => Some(time),
            Err(error) => {
                self.error(text.place, format!("{} {error}", Quoted(text))).help(error.help());
                None
            }
        }
    }
}
