//! Compiles bindings and indexes them by scope and by holder.

use std::mem::discriminant;
use std::time::SystemTime;

use foldhash::HashMap;

use super::resource_groups::{built_in, resource_group};
use super::scope_groups::Generated;
use super::{Compiler, joined};
use crate::base::names::{Subject, SubjectKind};
use crate::base::text::Quoted;
use crate::base::timestamp;
use crate::engine::model::{Binding, BindingId, Coverage, Edges, Holder, Id, Policy, ScopeId, Table};
use crate::format::document::{self, Document};
use crate::format::syntax::{At, Reporter, Text};

enum Grantee {
    One(Holder),
    AnyUser,
    AnyServiceAccount,
}

impl Compiler<'_> {
    pub(super) fn bindings(&mut self, documents: &[Document], generated: &[Generated<'_>]) {
        let mut names = Table::<BindingId, ()>::default();
        let written = joined(documents, |document| &document.bindings);
        let mut compiled: Vec<_> = written.filter_map(|binding| self.binding(binding, &mut names)).collect();
        compiled.extend(generated.iter().filter_map(|generated| self.generated_binding(generated)));
        self.reporter.warn_of_case(&names, "binding");
        compiled.sort_by_cached_key(|(binding, _)| binding.scope);

        let policy = &mut self.policy;
        policy.bindings.reserve_exact(compiled.len());
        let (mut of_principals, mut of_groups) = (Vec::new(), Vec::new());
        for (binding, grantees) in compiled {
            let id = BindingId::new(policy.bindings.len());
            let range = &mut policy.scopes[binding.scope].bindings;
            *range = if range.start == range.end { id } else { range.start }..BindingId::new(id.index() + 1);
            policy.bindings.push(binding);
            for grantee in grantees {
                match grantee {
                    Grantee::One(Holder::Principal(principal)) => of_principals.push((principal, id)),
                    Grantee::One(Holder::Group(group)) => of_groups.push((group, id)),
                    Grantee::AnyUser => policy.any_user.push(id),
                    Grantee::AnyServiceAccount => policy.any_service_account.push(id),
                }
            }
        }
        policy.representative = representative(policy);
        policy.any_user.dedup();
        policy.any_service_account.dedup();
        policy.principal_bindings = Edges::new(of_principals);
        policy.group_bindings = Edges::new(of_groups);
    }

    fn binding(
        &mut self,
        written: &At<document::Binding>,
        names: &mut Table<BindingId, ()>,
    ) -> Option<(Binding, Vec<Grantee>)> {
        let expires = written.expires.as_ref().and_then(|text| self.reporter.time(text));
        let environments = written.environments.as_ref().map(|names| {
            let names = self.reporter.restriction("environments", names).iter();
            let resolve =
                |name: &Text| self.reporter.resolve(&self.policy.environments, "environment", name, name.place);
            let mut environments: Box<[_]> = names.filter_map(resolve).collect();
            environments.sort_unstable();
            environments
        });
        let Some(scope) = self.scope(&written.scope, written.scope.place) else {
            self.check_unplaced(written);
            return None;
        };
        if let Some(id) = &written.id {
            self.reporter.define(names, "binding", scope, id, ());
        }
        if written.principals.is_empty() {
            self.reporter.warning(written.place, "the binding can grant nothing: it has no principals");
        }
        let grantees = written.principals.iter().filter_map(|text| self.grantee(text, scope)).collect();
        let coverage = self.coverage(written, scope);
        let name = (written.role.as_str(), written.role.place);
        let role = self.reporter.resolve_from(&self.policy.roles, "role", name, (&self.policy.scopes, scope))?;
        let id = written.id.as_ref().map(|id| id.value.clone());
        let (disabled, place) = (written.disabled, written.place);
        Some((
            Binding { role, scope, disabled, expires, environments, coverage: coverage?, generated: false, id, place },
            grantees,
        ))
    }

    fn generated_binding(
        &mut self,
        &Generated { group, scope, role }: &Generated<'_>,
    ) -> Option<(Binding, Vec<Grantee>)> {
        let place = role.place;
        let role =
            self.reporter.resolve_from(&self.policy.roles, "role", (role, place), (&self.policy.scopes, scope))?;
        let binding = Binding {
            role,
            scope,
            disabled: false,
            expires: None,
            environments: None,
            coverage: Coverage::All,
            generated: true,
            id: None,
            place,
        };
        Some((binding, vec![Grantee::One(Holder::Group(group))]))
    }

    /// Finds what else is wrong with a binding whose scope is: names that no scope defines.
    fn check_unplaced(&mut self, written: &document::Binding) {
        if !self.reporter.wants_suggestions() {
            return;
        }
        if self.policy.roles.names().all(|name| name != *written.role) {
            self.reporter.undeclared("role", &written.role, written.role.place, self.policy.roles.names());
        }
        for text in written.principals.iter() {
            if let Some(Subject { kind: SubjectKind::Group, id, .. }) = self.subject(text, ScopeId::ROOT)
                && self.policy.groups.names().all(|name| name != id)
            {
                self.reporter.undeclared("group", id, text.place, self.policy.groups.names());
            }
        }
    }

    fn grantee(&mut self, text: &Text, scope: ScopeId) -> Option<Grantee> {
        match Subject::parse(text) {
            Some(Subject { kind: SubjectKind::User, id: "*", .. }) => Some(Grantee::AnyUser),
            Some(Subject { kind: SubjectKind::ServiceAccount, id: "*", .. }) => Some(Grantee::AnyServiceAccount),
            _ => self.holder(text, scope).map(Grantee::One),
        }
    }

    fn coverage(&mut self, written: &document::Binding, scope: ScopeId) -> Option<Coverage> {
        match (&written.resource_group, &written.resources) {
            (None, None) => Some(Coverage::All),
            (Some(name), None) => built_in(name).or_else(|| {
                let (groups, from) = (&self.policy.resource_groups, (&self.policy.scopes, scope));
                self.reporter.resolve_from(groups, "resource group", (name, name.place), from).map(Coverage::Named)
            }),
            (None, Some(selectors)) => {
                Some(Coverage::Inline(Box::new(resource_group(vec![(scope, true)], self.selectors(selectors)))))
            }
            (Some(name), Some(_)) => {
                self.reporter
                    .error(name.place, "the binding has both `resource_group` and `resources`")
                    .help("keep one of them");
                None
            }
        }
    }
}

fn representative(policy: &Policy) -> Vec<BindingId> {
    let mut firsts = HashMap::default();
    let first = |(index, binding): (usize, _)| {
        let &Binding { role, scope, disabled, expires, ref environments, ref coverage, generated: _, id: _, place: _ } =
            binding;
        let coverage = match coverage {
            Coverage::Inline(_) => return BindingId::new(index),
            Coverage::Named(group) => (discriminant(coverage), Some(*group)),
            Coverage::All | Coverage::ThisScope => (discriminant(coverage), None),
        };
        *firsts
            .entry((role, policy.scopes[scope].level, disabled, expires, environments, coverage))
            .or_insert(BindingId::new(index))
    };
    policy.bindings.iter().enumerate().map(first).collect()
}

impl Reporter<'_> {
    pub fn time(&mut self, text: &Text) -> Option<SystemTime> {
        let time = timestamp::read(text);
        if let Err(fault) = time {
            self.error(text.place, format!("{} {fault}", Quoted(text))).help(fault.help());
        }
        time.ok()
    }
}
