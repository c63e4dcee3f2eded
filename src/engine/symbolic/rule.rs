//! The decision rule for a query with open parts. It follows `decision/rule.rs` and `decision/denies.rs` step by step.
//!
//! The permission and the environment are always known, so the steps that depend only on those call what a check
//! calls. Each other step gives a formula, which is a constant if its part of the query is known too.

use std::ptr;
use std::time::SystemTime;

use super::{
    Atom, CountedDenies, Formula, HeldBinding, OpenOwner, OpenQuery, OpenResource, OpenScope, OpenTime, SymbolicPolicy,
    Variable,
};
use crate::engine::condition::Relation;
use crate::engine::facts::Value;
use crate::engine::model::{
    Audience, Binding, Coverage, Deny, DenyId, GroupId, Holder, Id, LevelId, ResourceGroup, ScopeId, ScopePosition,
    Selector,
};

impl OpenQuery<'_> {
    /// When the query is allowed. `bindings` must have each that names the principal and may reach the scope.
    pub fn allowed(&self, bindings: &[HeldBinding]) -> Formula {
        let SymbolicPolicy { policy, formulas, .. } = *self.symbolic;
        if self.asker.id.is_some_and(|id| policy.principals[id].disabled) {
            return Formula::FALSE;
        }
        formulas.budget.charge(1 + bindings.len() / 4);
        let open_gate = self.open_gate(bindings);
        let granted = formulas.any(bindings.iter().map(|held| self.granted_by_held(held, open_gate)));
        if granted == Formula::FALSE {
            return Formula::FALSE;
        }
        let denied = match self.denies {
            CountedDenies::All => self.denied(|_| true),
            CountedDenies::Only(counts) => self.denied(counts),
            CountedDenies::AboveEachBinding(_) => Formula::FALSE,
        };
        formulas.all([self.type_exists(), granted, formulas.not(denied)])
    }

    /// When a binding would grant to anyone whom it named, with the gate open and no deny.
    pub fn potential_of(&self, binding: &Binding) -> Formula {
        self.symbolic.formulas.and(self.type_exists(), self.granted_by(binding))
    }

    fn granted_by_held(&self, held: &HeldBinding, open_gate: Formula) -> Formula {
        let SymbolicPolicy { policy, formulas, .. } = *self.symbolic;
        let binding = policy.binding(held.id);
        let granted = self.granted_by(binding);
        if granted == Formula::FALSE {
            return Formula::FALSE;
        }
        let gate = policy.permissions[self.permission].gate;
        let is_above_gate = gate.is_some_and(|gate| policy.scopes[binding.scope].level < gate.level);
        let passes_gate = if is_above_gate { open_gate } else { Formula::TRUE };
        let denied = match self.denies {
            CountedDenies::All | CountedDenies::Only(_) => Formula::FALSE,
            CountedDenies::AboveEachBinding(counts) => {
                self.denied(|id| policy.scopes.is_within(binding.scope, policy.deny(id).scope) && counts(id))
            }
        };
        formulas.all([held.when, granted, passes_gate, formulas.not(denied)])
    }

    fn type_exists(&self) -> Formula {
        let policy = self.symbolic.policy;
        let levels = policy.types[policy.permissions[self.permission].resource_type].levels;
        self.at_level(|level| level.index() < policy.levels.len() && levels.contains(level))
    }

    /// When the query is above the action's gate, or the principal may pass it.
    pub fn open_gate(&self, bindings: &[HeldBinding]) -> Formula {
        let SymbolicPolicy { policy, formulas, .. } = *self.symbolic;
        let Some(gate) = policy.permissions[self.permission].gate else { return Formula::TRUE };
        let scope = match self.scope {
            OpenScope::At(position) if position.level < gate.level => return Formula::TRUE,
            OpenScope::At(position) => OpenScope::At(policy.scopes.ancestor_at(position, gate.level)),
            OpenScope::Any | OpenScope::CutTo(_) => OpenScope::CutTo(gate.level),
        };
        // A gate's permission has no gate of its own, so this recurses once at most.
        let gate_query = Self { permission: gate.permission, scope, resource: OpenResource::Absent, ..*self };
        formulas.or(self.at_level(|level| level < gate.level), gate_query.allowed(bindings))
    }

    /// When a binding grants, apart from whom it names and from the gate.
    fn granted_by(&self, binding: &Binding) -> Formula {
        let SymbolicPolicy { policy, formulas, .. } = *self.symbolic;
        // Every field is named, so that a new one does not compile until it is dealt with here.
        let Binding {
            role,
            scope,
            disabled,
            starts,
            expires,
            when,
            coverage,
            environments: _,
            generated: _,
            id: _,
            place: _,
        } = binding;
        let level = policy.scopes[*scope].level;
        let may_grant = policy.roles[*role].holds(self.criticality, self.permission)
            && !disabled
            && binding.covers_environment(self.environment)
            && policy.permissions[self.permission].grant_levels.contains(level);
        let reaches = if may_grant { self.within(*scope) } else { Formula::FALSE };
        if reaches == Formula::FALSE {
            return Formula::FALSE;
        }
        let covers = match coverage {
            Coverage::All => Formula::TRUE,
            Coverage::ThisScope => self.at_level(|other| other == level),
            Coverage::Named(id) => self.covered_by(&policy.resource_groups[*id]),
            Coverage::Inline(group) => self.covered_by(group),
        };
        let condition = when.map_or(Formula::TRUE, |id| self.condition(id).is_true);
        formulas.all([reaches, covers, self.during(*starts, *expires), condition])
    }

    /// When one of the denies that pass a test applies.
    fn denied(&self, counts: impl Fn(DenyId) -> bool) -> Formula {
        let SymbolicPolicy { policy, formulas, .. } = *self.symbolic;
        let covering = policy.permission_denies.from(self.permission);
        formulas.budget.charge(covering.len());
        formulas.any(covering.iter().filter(|id| counts(**id)).map(|id| self.denied_by(policy.deny(*id))))
    }

    /// When an enabled deny that covers the permission applies.
    fn denied_by(&self, deny: &Deny) -> Formula {
        let formulas = self.symbolic.formulas;
        let named = self.in_audience(&deny.principals);
        if named == Formula::FALSE {
            return Formula::FALSE;
        }
        formulas.all([named, formulas.not(self.in_audience(&deny.except)), self.forbidden_by(deny)])
    }

    /// The same, apart from whom the deny names.
    pub fn forbidden_by(&self, deny: &Deny) -> Formula {
        let formulas = self.symbolic.formulas;
        let reaches = if deny.covers_environment(self.environment) { self.within(deny.scope) } else { Formula::FALSE };
        if reaches == Formula::FALSE {
            return Formula::FALSE;
        }
        let is_lifted = deny.when.map_or(Formula::FALSE, |id| self.condition(id).is_false);
        formulas.all([reaches, self.during(deny.starts, deny.expires), formulas.not(is_lifted)])
    }

    /// When an audience has the principal.
    pub fn in_audience(&self, audience: &Audience) -> Formula {
        if audience.has_wildcard(self.asker.kind) || self.asker.is_listed_in(audience) {
            return Formula::TRUE;
        }
        self.symbolic.formulas.any(audience.groups.iter().map(|group| self.in_group(*group)))
    }

    fn in_group(&self, group: GroupId) -> Formula {
        if self.asker.groups.binary_search(&group).is_ok() {
            return Formula::TRUE;
        }
        if self.may_assert { self.symbolic.asserting(group) } else { Formula::FALSE }
    }

    fn during(&self, starts: Option<SystemTime>, expires: Option<SystemTime>) -> Formula {
        let is_early = starts.map_or(Formula::FALSE, |start| self.before(start));
        let is_current = expires.map_or(Formula::TRUE, |end| self.before(end));
        self.symbolic.formulas.and_not(is_current, is_early)
    }

    fn before(&self, instant: SystemTime) -> Formula {
        match self.time {
            OpenTime::At(now) => (now < instant).into(),
            OpenTime::From(earliest) if instant <= earliest => Formula::FALSE,
            OpenTime::From(_) => self.symbolic.formulas.compare(Variable::Now, Relation::Less, Value::Time(instant)),
        }
    }

    fn within(&self, scope: ScopeId) -> Formula {
        let scopes = &self.symbolic.policy.scopes;
        match self.scope {
            OpenScope::At(position) => scopes.is_within(position.nearest, scope).into(),
            OpenScope::CutTo(level) if scopes[scope].level > level => Formula::FALSE,
            OpenScope::Any | OpenScope::CutTo(_) => self.symbolic.formulas.within(scopes.name(scope)),
        }
    }

    fn at_level(&self, accepts: impl Fn(LevelId) -> bool) -> Formula {
        match self.scope {
            OpenScope::At(ScopePosition { level, .. }) | OpenScope::CutTo(level) => accepts(level).into(),
            OpenScope::Any => {
                let accepted = self.symbolic.policy.levels.ids().filter(|level| accepts(*level));
                let depths = accepted.map(|level| 1 << level.index()).sum();
                if depths == 0 { Formula::FALSE } else { self.symbolic.formulas.atom(Atom::AtDepth(depths)) }
            }
        }
    }

    /// When the query's scope is exactly one of these.
    fn at_any_of(&self, listed: &[ScopeId]) -> Formula {
        let SymbolicPolicy { policy, formulas, .. } = *self.symbolic;
        if let OpenScope::At(position) = self.scope {
            return policy.scopes.declared(position).is_some_and(|scope| listed.binary_search(&scope).is_ok()).into();
        }
        let at_scope =
            |scope| formulas.and(self.within(scope), self.at_level(|level| level == policy.scopes[scope].level));
        formulas.any(listed.iter().copied().map(at_scope))
    }

    fn covered_by(&self, group: &ResourceGroup) -> Formula {
        let formulas = self.symbolic.formulas;
        formulas.budget.charge(group.subtrees.len() + group.selectors.len());
        let at_listed_scope = self.at_any_of(&group.scopes);
        let in_subtree = formulas.any(group.subtrees.iter().map(|scope| self.within(*scope)));
        let covers_scope =
            if group.scopes == group.subtrees { in_subtree } else { formulas.or(at_listed_scope, in_subtree) };
        if covers_scope == Formula::FALSE {
            return Formula::FALSE;
        }
        let matches = formulas.any(group.selectors.iter().map(|selector| self.matches(selector, at_listed_scope)));
        formulas.and(covers_scope, matches)
    }

    fn matches(&self, selector: &Selector, at_listed_scope: Formula) -> Formula {
        let SymbolicPolicy { policy, formulas, .. } = *self.symbolic;
        let Selector { resource_type, ids, owned, attributes: _ } = selector;
        if resource_type.is_some_and(|id| id != policy.permissions[self.permission].resource_type) {
            return Formula::FALSE;
        }
        let has_id = match (ids, self.resource) {
            (None, _) => Formula::TRUE,
            (Some(_), OpenResource::Absent) => Formula::FALSE,
            (Some(ids), OpenResource::Registered { id, .. } | OpenResource::Any { id: Some(id), .. }) => {
                formulas.and(at_listed_scope, ids.contains(id).into())
            }
            (Some(ids), OpenResource::Any { id: None, .. }) => {
                let mut cache = self.symbolic.selected_ids.borrow_mut();
                let make = || formulas.one_of(Variable::ResourceId, ids.iter().map(|id| id.as_str()));
                formulas.and(at_listed_scope, *cache.entry(ptr::from_ref(selector)).or_insert_with(make))
            }
        };
        let is_owned = if *owned { self.owned() } else { Formula::TRUE };
        formulas.all([has_id, is_owned, self.has_attributes(selector)])
    }

    fn has_attributes(&self, selector: &Selector) -> Formula {
        let formulas = self.symbolic.formulas;
        let mut required = selector.attributes.iter();
        match self.resource {
            _ if selector.attributes.is_empty() => Formula::TRUE,
            OpenResource::Absent => Formula::FALSE,
            OpenResource::Registered { resource, .. } => required
                .all(|(name, values)| resource.attributes.text(name).is_some_and(|text| values.contains(text)))
                .into(),
            OpenResource::Any { .. } => {
                let each = required.map(|(name, values)| {
                    formulas.one_of(Variable::Attribute(name.clone()), values.iter().map(|value| value.as_str()))
                });
                let mut cache = self.symbolic.selected_attributes.borrow_mut();
                *cache.entry(ptr::from_ref(selector)).or_insert_with(|| formulas.all(each))
            }
        }
    }

    /// When the resource's owner is the principal or one of its groups.
    pub(super) fn owned(&self) -> Formula {
        match self.resource {
            OpenResource::Absent => Formula::FALSE,
            OpenResource::Registered { resource, .. } => match resource.owner {
                None => Formula::FALSE,
                Some(Holder::Principal(owner)) => (self.asker.id == Some(owner)).into(),
                Some(Holder::Group(group)) => self.in_group(group),
            },
            OpenResource::Any { owner: OpenOwner::OwnedIf(is_owned), .. } => is_owned,
            OpenResource::Any { owner: OpenOwner::Any, .. } => {
                self.symbolic.formulas.compare(Variable::Owned(self.asker.party), Relation::Equal, Value::Bool(true))
            }
        }
    }
}
