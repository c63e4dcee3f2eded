//! Compiles the rules on who may change the policy, and the console's layout.

use super::scope_groups::Generated;
use super::{Compiler, joined};
use crate::engine::model::{Administration, GeneratedGroup, GovernedKind, GoverningRule, ScopeId};
use crate::format::document::Document;

impl Compiler<'_> {
    pub(super) fn administration(&mut self, documents: &[Document], generated: &[Generated<'_>]) {
        let stated = || documents.iter().map(|document| &document.administration);
        let mut rules = Vec::new();
        for own in stated() {
            let kinds = [
                (GovernedKind::View, &own.view),
                (GovernedKind::Bindings, &own.bindings),
                (GovernedKind::Roles, &own.roles),
                (GovernedKind::Groups, &own.groups),
                (GovernedKind::Members, &own.members),
                (GovernedKind::ResourceGroups, &own.resource_groups),
                (GovernedKind::Resources, &own.resources),
                (GovernedKind::Principals, &own.principals),
                (GovernedKind::Scopes, &own.scopes),
                (GovernedKind::Environments, &own.environments),
                (GovernedKind::Routes, &own.routes),
                (GovernedKind::Model, &own.model),
            ];
            for (kind, rule) in kinds.into_iter().flat_map(|(kind, rules)| rules.0.iter().map(move |rule| (kind, rule)))
            {
                let verbs = rule
                    .changes
                    .as_ref()
                    .map(|verbs| self.reporter.restriction("changes", verbs).to_vec())
                    .unwrap_or_default();
                let levels = self.levels("levels", &rule.levels);
                rules.extend(self.permission(&rule.permission).map(|permission| GoverningRule {
                    kind,
                    permission,
                    levels,
                    verbs,
                }));
            }
        }
        let grant_unheld =
            self.reporter.agreed("grant_unheld", stated().filter_map(|own| own.grant_unheld.as_ref()), bool::eq);
        let super_admins =
            self.reporter.agreed("super_admins", stated().filter_map(|own| own.super_admins.as_ref()), PartialEq::eq);
        let super_admins = super_admins.and_then(|name| self.group(name, name, ScopeId::ROOT));
        self.policy.administration = Administration {
            rules,
            grant_unheld: grant_unheld.is_some_and(|setting| setting.value),
            super_admins,
            group_fields: joined(documents, |document| &document.layout.group_fields)
                .map(|name| name.to_string())
                .collect(),
            generated: generated.iter().map(|made| GeneratedGroup { group: made.group, scope: made.scope }).collect(),
        };
    }
}
