//! Compiles the rules on who may change the policy, and the console's layout.

use super::scope_groups::Generated;
use super::{Compiler, joined};
use crate::engine::model::{Administration, Governed, Governor, Id as _, ScopeId};
use crate::format::document::Document;
use crate::format::syntax::Text;

impl Compiler<'_> {
    pub(super) fn administration(&mut self, documents: &[Document], generated: &[Generated<'_>]) {
        let stated = || documents.iter().map(|document| &document.administration);
        let mut governors = Vec::new();
        for own in stated() {
            let kinds = [
                (Governed::View, &own.view),
                (Governed::Bindings, &own.bindings),
                (Governed::Roles, &own.roles),
                (Governed::Groups, &own.groups),
                (Governed::Members, &own.members),
                (Governed::ResourceGroups, &own.resource_groups),
                (Governed::Resources, &own.resources),
                (Governed::Principals, &own.principals),
                (Governed::Scopes, &own.scopes),
                (Governed::Environments, &own.environments),
                (Governed::Routes, &own.routes),
                (Governed::Model, &own.model),
            ];
            for (kind, rule) in kinds.into_iter().flat_map(|(kind, rules)| rules.0.iter().map(move |rule| (kind, rule)))
            {
                let verbs = rule
                    .changes
                    .as_ref()
                    .map(|verbs| self.report.restriction("changes", verbs).to_vec())
                    .unwrap_or_default();
                let levels = self.levels("levels", &rule.levels);
                governors.extend(self.permission(&rule.permission).map(|permission| Governor {
                    kind,
                    permission,
                    levels,
                    verbs,
                }));
            }
        }
        let grant_unheld =
            self.report.agreed("grant_unheld", stated().filter_map(|own| own.grant_unheld.as_ref()), bool::eq);
        let super_admins =
            self.report.agreed("super_admins", stated().filter_map(|own| own.super_admins.as_ref()), PartialEq::eq);
        let super_admins = super_admins.and_then(|name| self.group(name, name, ScopeId::ROOT));
        self.policy.administration = Administration {
            governors,
            grant_unheld: grant_unheld.is_some_and(|setting| setting.value),
            super_admins,
            group_fields: joined(documents, |document| &document.layout.group_fields)
                .map(|name| name.to_string())
                .collect(),
            generated: generated.iter().map(|made| (made.group, made.scope)).collect(),
            settings: Default::default(),
        };
        self.policy.administration.settings = self.settings_in_words(documents).collect();
    }

    fn settings_in_words<'a>(&'a self, documents: &'a [Document]) -> impl Iterator<Item = String> {
        let (policy, own) = (&self.policy, &self.policy.administration);
        let name = |id| policy.permissions.name(id);
        let permissions = policy.permissions.ids().map(move |id| {
            let permission = &policy.permissions[id];
            let mut gives: Vec<_> = policy.implications.gives.from(id).iter().map(|id| name(*id)).collect();
            gives.sort_unstable();
            let full =
                policy.implications.non_critical.iter().find(|(form, _)| *form == id).map(|(_, full)| name(*full));
            let gate = permission.gate.map(|gate| (gate.level.index(), name(gate.permission)));
            format!(
                "permission {}\n{:?}",
                name(id),
                (policy.types[permission.resource_type].levels, permission.grant_levels, gives, full, gate)
            )
        });
        let governors = own.governors.iter().map(move |rule| {
            format!("administration of {}\n{:?}", rule.kind.key(), (name(rule.permission), rule.levels, &rule.verbs))
        });
        let texts = |texts: &'a [Text]| texts.iter().map(|text| text.as_str()).collect::<Vec<_>>();
        let written = documents.iter().flat_map(move |document| {
            let rules = [
                ("roles", &document.defined_at.roles),
                ("groups", &document.defined_at.groups),
                ("resource_groups", &document.defined_at.resource_groups),
            ];
            let rules = rules
                .into_iter()
                .filter_map(move |(key, levels)| Some(format!("defined_at\n{key} {:?}", texts(levels.as_ref()?))));
            let templates = document.scope_groups.iter().map(|made| {
                format!("scope_groups\n{:?}", [&made.level, &made.id, &made.role].map(|text| text.as_str()))
            });
            rules.chain(templates).chain(document.default_groups.iter().map(|id| format!("default_groups\n{}", **id)))
        });
        let single = [
            format!("levels\n{:?}", policy.levels.names().collect::<Vec<_>>()),
            format!("case_insensitive_users\n{}", policy.case_insensitive_users),
            format!("grant_unheld\n{}", own.grant_unheld),
            format!("super_admins\n{:?}", own.super_admins.map(|id| policy.groups.name(id))),
            format!("layout\n{:?}", own.group_fields),
        ];
        permissions.chain(governors).chain(written).chain(single)
    }
}
