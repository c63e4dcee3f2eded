//! Lists the settings of a policy's model: all that `administration.model` governs.

use std::collections::BTreeSet;

use crate::engine::facts::Declaration;
use crate::engine::model::{DefinitionLimit, GroupTemplate, Id as _, PermissionId, Policy};

/// One setting. Two policies have the same setting exactly if both fields are equal.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ModelSetting {
    /// What a refusal calls it. Several settings may share a name.
    pub name: String,
    /// Its value, by names and never by ids, which differ between policies.
    pub fingerprint: String,
}

/// Every setting. One that is written twice is listed once.
pub(super) fn model_settings(policy: &Policy) -> BTreeSet<ModelSetting> {
    let mut settings = BTreeSet::new();
    let mut add = |name: &str, fingerprint: String| {
        settings.insert(ModelSetting { name: name.to_owned(), fingerprint });
    };

    add("levels", format!("{:?}", policy.levels.names().collect::<Vec<_>>()));
    add("case_insensitive_users", policy.case_insensitive_users.to_string());
    for id in policy.permissions.ids() {
        add(&format!("permission {}", policy.permissions.name(id)), permission_fingerprint(policy, id));
    }

    for Declaration { name, fact_type, stored, source: _ } in policy.facts.declared() {
        add(&format!("fact {name}"), format!("{:?}", (fact_type, stored)));
    }

    let administration = &policy.administration;
    for rule in &administration.rules {
        let permission = policy.permissions.name(rule.permission);
        add(&format!("administration of {}", rule.kind.key()), format!("{:?}", (permission, rule.levels, &rule.verbs)));
    }
    add("grant_unheld", administration.grant_unheld.to_string());
    add("super_admins", format!("{:?}", administration.super_admins.map(|id| policy.groups.name(id))));
    add("layout", format!("{:?}", administration.group_fields));

    for DefinitionLimit { key, levels } in &policy.directives.defined_at {
        add("defined_at", format!("{key} {levels:?}"));
    }
    for GroupTemplate { level, id, role } in &policy.directives.scope_groups {
        add("scope_groups", format!("{:?}", [level, id, role]));
    }
    for id in &policy.directives.default_groups {
        add("default_groups", id.clone());
    }
    settings
}

/// All that an action's definition says.
fn permission_fingerprint(policy: &Policy, id: PermissionId) -> String {
    let name = |id: PermissionId| policy.permissions.name(id);
    let permission = &policy.permissions[id];
    let type_levels = policy.types[permission.resource_type].levels;
    let mut implied: Vec<_> = policy.implications.gives.from(id).iter().copied().map(name).collect();
    implied.sort_unstable();
    let as_form = policy.implications.non_critical.iter().find(|pair| pair.form == id);
    let full_action = as_form.map(|pair| name(pair.full));
    let gate = permission.gate.map(|gate| (gate.level.index(), name(gate.permission)));
    format!("{:?}", (type_levels, permission.grant_levels, implied, full_action, gate))
}
