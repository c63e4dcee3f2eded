//! Says which denies apply to a query.

use std::collections::BTreeSet;

use serde_json::Value;

use super::{Ask, Interpreter, list, matches_permission, scope_of, text, texts, within};

impl<'a> Interpreter<'a> {
    /// The denies that apply. The query must not be malformed.
    pub fn denies(&self, ask: &Ask) -> Vec<&'a Value> {
        list(&self.policy["denies"]).iter().filter(|deny| self.applies(deny, ask)).collect()
    }

    fn applies(&self, deny: &Value, ask: &Ask) -> bool {
        self.has_started(deny)
            && self.is_live(deny)
            && within(&ask.scope, scope_of(deny))
            && self.covers_environment(deny, &ask.environment)
            && self.covers_permission(deny, &ask.permission)
            && self.covers_principal(deny, ask)
            && self.when(deny, ask) != Some(false)
    }

    fn covers_principal(&self, deny: &Value, ask: &Ask) -> bool {
        let principal = self.canonical(&ask.principal);
        let groups = self.groups_of(&principal, &ask.groups);
        let is_in = |key: &str| self.names(&deny[key], scope_of(deny), &principal, &groups);
        (deny["principals"].is_null() || is_in("principals")) && !is_in("except")
    }

    fn covers_environment(&self, deny: &Value, environment: &str) -> bool {
        let is_declared = list(&self.policy["environments"]).iter().any(|declared| declared["id"] == environment);
        deny["environments"].is_null() || !is_declared || texts(&deny["environments"]).any(|name| name == environment)
    }

    fn covers_permission(&self, deny: &Value, permission: &str) -> bool {
        let (kind, asked) = permission.split_once(':').unwrap_or_default();
        let actions = self.actions_of(kind);
        let patterns: Vec<_> = texts(&deny["permissions"]).collect();
        let mut covered = BTreeSet::new();
        // Each round adds an action until none is left to add.
        for _ in &actions {
            for action in &actions {
                let id = text(&action["id"]);
                let full_form = action["non_critical_form_of"].as_str();
                if matches_permission(&patterns, kind, id)
                    || texts(&action["implies"]).any(|implied| covered.contains(implied))
                    || full_form.is_some_and(|full| covered.contains(full))
                {
                    covered.insert(id);
                }
                if covered.contains(id) {
                    covered.extend(full_form);
                }
            }
        }
        covered.contains(asked)
    }
}
