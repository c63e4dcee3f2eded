//! Compiles roles into permission bitsets.

use fixedbitset::FixedBitSet;

use super::{Compiler, cycles, joined};
use crate::base::text::Quoted;
use crate::engine::model::{Id, Implications, PermissionId, Role};
use crate::format::document::Document;
use crate::format::syntax::Text;

impl Compiler<'_> {
    pub(super) fn roles(&mut self, documents: &[Document]) {
        let levels = self.definition_levels(documents, "roles", |rule| &rule.roles);
        let mut defined = Vec::new();
        // What each role holds, before the rule on non-critical forms.
        let mut held = Vec::new();
        for role in joined(documents, |document| &document.roles) {
            let listed: Vec<_> =
                role.permissions.iter().map(|pattern| (pattern.value.clone(), self.expand(pattern))).collect();
            let own = self.policy.implications.gives.closure(listed.iter().flat_map(|(_, ids)| ids).copied());
            let Some(scope) = self.home_within(levels, "role", &role.id, &role.scope) else { continue };
            if let Some(id) = self.reporter.define(
                &mut self.policy.roles,
                "role",
                scope,
                &role.id,
                Role { listed, ..Role::default() },
            ) {
                defined.push((id, scope, role));
                let mut set = FixedBitSet::with_capacity(self.policy.permissions.len());
                set.extend(own.into_iter().map(Id::index));
                held.push(set);
            }
        }

        let mut links = Vec::new();
        for (id, scope, role) in defined {
            for name in role.includes.iter() {
                let from = (&self.policy.scopes, scope);
                let included = self.reporter.resolve_from(&self.policy.roles, "role", (name, name.place), from);
                links.extend(included.map(|included| (id, included, name.place)));
            }
        }

        let (includes, ordered) = cycles::order(&self.policy.roles, &links, "included roles", &mut self.reporter);
        for id in ordered {
            for included in includes.from(id) {
                if let Ok([set, other]) = held.get_disjoint_mut([id.index(), included.index()]) {
                    set.union_with(other);
                }
            }
            self.policy.roles[id].permissions = by_criticality(&held[id.index()], &self.policy.implications);
        }
        self.policy.includes = includes;
    }

    /// The permissions that `type:action` stands for, where either half may be `*`.
    fn expand(&mut self, pattern: &Text) -> Vec<PermissionId> {
        let Some((kind, action)) = pattern.split_once(':').filter(|(kind, action)| *kind == "*" || *action == "*")
        else {
            if pattern.contains('*') {
                self.reporter
                    .error(pattern.place, format!("{} is not a wildcard", Quoted(pattern)))
                    .help("`*` stands for a whole half: `type:*`, `*:action` or `*:*`");
                return Vec::new();
            }
            return self.permission(pattern).into_iter().collect();
        };
        let permissions = &self.policy.permissions;
        let halves = |id| permissions.name(id).split_once(':').unwrap_or_default();
        let fits = |wanted, half| wanted == "*" || wanted == half;
        let matches: Vec<_> =
            permissions.ids().filter(|id| fits(kind, halves(*id).0) && fits(action, halves(*id).1)).collect();
        let literal = if kind == "*" { action } else { kind };
        if matches.is_empty() && !self.reporter.may_be_unread(literal) {
            let known = permissions.ids().map(|id| if kind == "*" { halves(id).1 } else { halves(id).0 });
            let help = self.reporter.suggest(literal, known);
            self.reporter.error(pattern.place, format!("wildcard {} matches no permission", Quoted(pattern))).help =
                help;
        }
        matches
    }
}

/// Applies the rule for a role that holds a non-critical form without the full action.
fn by_criticality(held: &FixedBitSet, implications: &Implications) -> [FixedBitSet; 3] {
    let (mut critical, mut non_critical) = (held.clone(), held.clone());
    for (form, full) in &implications.non_critical {
        if held.contains(form.index()) && !held.contains(full.index()) {
            critical.remove(form.index());
            non_critical.insert(full.index());
        }
    }
    [critical, held.clone(), non_critical]
}
