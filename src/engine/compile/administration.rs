//! Compiles the rules on who may change the policy, and the console's layout.

use super::scope_groups::GeneratedBinding;
use super::{Compiler, all_entries};
use crate::engine::model::{Administration, GeneratedGroup, GovernedKind, GoverningRule, ScopeId};
use crate::format::document::{self, Document};

impl Compiler<'_> {
    pub(super) fn compile_administration(&mut self, documents: &[Document], generated: &[GeneratedBinding<'_>]) {
        let mut rules = Vec::new();
        for document in documents {
            self.add_governing_rules(&document.administration, &mut rules);
        }

        let stated = documents.iter().filter_map(|document| document.administration.grant_unheld.as_ref());
        let grant_unheld = self.reporter.agreed_value("grant_unheld", stated, bool::eq);

        let stated = documents.iter().filter_map(|document| document.administration.super_admins.as_ref());
        let super_admins = self.reporter.agreed_value("super_admins", stated, PartialEq::eq);
        let super_admins = super_admins.and_then(|name| self.resolve_group(name, name, ScopeId::ROOT));

        let group_fields = all_entries(documents, |document| &document.layout.group_fields);
        let generated = generated.iter().map(|binding| GeneratedGroup { group: binding.group, scope: binding.scope });
        self.policy.administration = Administration {
            rules,
            grant_unheld: grant_unheld.is_some_and(|setting| setting.value),
            super_admins,
            group_fields: group_fields.map(|name| name.to_string()).collect(),
            generated: generated.collect(),
        };
    }

    /// Adds the rules of one document.
    fn add_governing_rules(&mut self, written: &document::Administration, rules: &mut Vec<GoverningRule>) {
        let rules_by_kind = [
            (GovernedKind::View, &written.view),
            (GovernedKind::Bindings, &written.bindings),
            (GovernedKind::Denies, &written.denies),
            (GovernedKind::Roles, &written.roles),
            (GovernedKind::Groups, &written.groups),
            (GovernedKind::Members, &written.members),
            (GovernedKind::ResourceGroups, &written.resource_groups),
            (GovernedKind::Resources, &written.resources),
            (GovernedKind::Principals, &written.principals),
            (GovernedKind::Scopes, &written.scopes),
            (GovernedKind::Environments, &written.environments),
            (GovernedKind::Routes, &written.routes),
            (GovernedKind::Model, &written.model),
        ];
        for (kind, of_kind) in rules_by_kind {
            rules.extend(of_kind.0.iter().filter_map(|rule| self.compile_governing_rule(kind, rule)));
        }
    }

    fn compile_governing_rule(
        &mut self,
        kind: GovernedKind,
        written: &document::GoverningRule,
    ) -> Option<GoverningRule> {
        let verbs = match &written.changes {
            Some(verbs) => self.reporter.check_restriction("changes", verbs).to_vec(),
            None => Vec::new(),
        };
        let levels = self.resolve_levels("levels", &written.levels);
        let permission = self.resolve_permission(&written.permission)?;
        Some(GoverningRule { kind, permission, levels, verbs })
    }
}
