//! Finds the bindings that denies cancel wholly, and for good.
//!
//! A binding is cancelled if, for everyone whom it names, every query that it would grant meets a deny. A deny that
//! expires is a freeze, and does not count. Nearly every binding is cleared at once, because its role has a permission
//! that no deny near it covers. Most of the rest are cleared by their first principal and permission. Of the members of a
//! group whom the denies treat alike, only one is tried.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};

use super::solver::{Analysis, Solver};
use crate::base::names::{Subject, SubjectKind};
use crate::engine::facts::{FactId, Value};
use crate::engine::model::{BindingId, Criticality, DenyId, Id, PermissionId, Policy, PrincipalId, ScopeId};
use crate::engine::symbolic::{Asker, Formula, OpenQuery, OpenScope, OpenTime, OverBudget};

/// Stand for a query that names no environment, and for one that names an undeclared one.
const OTHER_ENVIRONMENTS: [&str; 2] = ["", "*"];

pub(super) struct Cancellations<'p> {
    policy: &'p Policy,
    /// The enabled denies that do not expire.
    lasting: Vec<DenyId>,
    nearby: HashMap<ScopeId, NearbyDenies>,
}

/// The lasting denies at a scope, above it and below it.
#[derive(Default)]
struct NearbyDenies {
    ids: Vec<DenyId>,
    /// What they cover together.
    permissions: FixedBitSet,
}

/// All that the nearby denies and the conditions can tell of a principal, apart from its id.
#[derive(PartialEq, Eq, Hash)]
struct Likeness<'p> {
    is_user: bool,
    /// For each deny, whether its `principals` and its `except` have the principal.
    listings: Vec<[bool; 2]>,
    stored_facts: &'p [(FactId, Value)],
}

impl<'p> Cancellations<'p> {
    pub fn new(policy: &'p Policy) -> Self {
        let is_lasting = |id: &DenyId| !policy.deny(*id).disabled && policy.deny(*id).expires.is_none();
        Self { policy, lasting: policy.deny_ids().filter(is_lasting).collect(), nearby: HashMap::default() }
    }

    /// The denies that have a part in cancelling a binding, if it is sure that they do cancel it.
    pub fn denies_cancelling(&mut self, id: BindingId, solver: &mut Solver<'_>) -> Option<Vec<DenyId>> {
        if self.lasting.is_empty() {
            return None;
        }
        let policy = self.policy;
        let binding = policy.binding(id);
        let held = &policy.roles[binding.role].permissions[Criticality::NonCritical as usize];
        let nearby =
            self.nearby.entry(binding.scope).or_insert_with(|| denies_near(policy, &self.lasting, binding.scope));
        if !held.is_subset(&nearby.permissions) {
            return None;
        }
        let nearby = &nearby.ids;
        let denies =
            solver.answer(|analysis| Search { analysis, policy, id, nearby, denies: BTreeSet::new() }.run())??;
        // With no deny at all, the binding names nobody or grants nothing by itself.
        (!denies.is_empty()).then(|| denies.into_iter().collect())
    }
}

fn denies_near(policy: &Policy, lasting: &[DenyId], scope: ScopeId) -> NearbyDenies {
    let mut nearby = NearbyDenies::default();
    for &id in lasting {
        let deny = policy.deny(id);
        if policy.scopes.is_within(scope, deny.scope) || policy.scopes.is_within(deny.scope, scope) {
            nearby.ids.push(id);
            nearby.permissions.union_with(&deny.permissions);
        }
    }
    nearby
}

/// Looks for a query that one binding grants and no lasting deny forbids.
struct Search<'s, 'a> {
    analysis: &'s mut Analysis<'a>,
    policy: &'s Policy,
    id: BindingId,
    nearby: &'s [DenyId],
    /// Those that have met one of the queries so far.
    denies: BTreeSet<DenyId>,
}

impl<'s> Search<'s, '_> {
    /// The denies that were met, if there is no such query.
    fn run(mut self) -> Result<Option<BTreeSet<DenyId>>, OverBudget> {
        let policy = self.policy;
        let symbolic = self.analysis.symbolic;
        let inverse = policy.inverse();
        for &principal in inverse.binding_principals.from(self.id) {
            if let Some(asker) = self.asker(principal)?
                && self.survives(&asker, Formula::TRUE)?
            {
                return Ok(None);
            }
        }

        let groups = inverse.children.closure(inverse.binding_groups.from(self.id).iter().copied());
        symbolic.formulas.budget.spend(groups.len())?;
        let members = groups.iter().flat_map(|group| inverse.members.from(*group));
        if self.survives_for_one_of(members.copied(), Formula::TRUE)? {
            return Ok(None);
        }

        let bound_groups = inverse.binding_groups.from(self.id).iter();
        let by_assertion = symbolic.formulas.any(bound_groups.map(|group| symbolic.asserting(*group)));
        for kind in SubjectKind::PRINCIPALS {
            let has_wildcard = policy.wildcard_bindings(kind).binary_search(&self.id).is_ok();
            let is_named = if has_wildcard { Formula::TRUE } else { by_assertion };
            if is_named != Formula::FALSE && self.survives_for_any_of(kind, is_named)? {
                return Ok(None);
            }
        }
        Ok(Some(self.denies))
    }

    /// A principal that the policy names meets every deny that an unnamed one does, unless that deny excepts it.
    fn survives_for_any_of(&mut self, kind: SubjectKind, is_named: Formula) -> Result<bool, OverBudget> {
        if self.survives(&Asker::unnamed(kind), is_named)? {
            return Ok(true);
        }
        let policy = self.policy;
        let inverse = policy.inverse();
        let mut excepted = BTreeSet::new();
        for id in &self.denies {
            let except = &policy.deny(*id).except;
            let groups = inverse.children.closure(except.groups.iter().copied());
            excepted.extend(except.principals.iter().copied());
            excepted.extend(groups.iter().flat_map(|group| inverse.members.from(*group)).copied());
            self.analysis.symbolic.formulas.budget.spend(groups.len() + excepted.len())?;
        }
        let is_of_kind =
            |id: &PrincipalId| Subject::parse(policy.principals.name(*id)).is_some_and(|subject| subject.kind == kind);
        self.survives_for_one_of(excepted.into_iter().filter(is_of_kind), is_named)
    }

    fn survives_for_one_of(
        &mut self,
        principals: impl Iterator<Item = PrincipalId>,
        is_named: Formula,
    ) -> Result<bool, OverBudget> {
        let policy = self.policy;
        let mut tried = HashSet::default();
        for principal in principals {
            let Some(asker) = self.asker(principal)? else { continue };
            let denies = self.nearby.iter().map(|id| policy.deny(*id));
            let likeness = Likeness {
                is_user: asker.kind == SubjectKind::User,
                listings: denies
                    .map(|deny| [&deny.principals, &deny.except].map(|who| asker.is_listed_in(who)))
                    .collect(),
                stored_facts: policy.principal_attributes.get(&principal).map_or(&[], |stored| &stored.facts),
            };
            // With its id left open, it stands for all who are like it.
            if tried.insert(likeness) && self.survives(&Asker { subject: None, ..asker }, is_named)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// `None` for a disabled principal, to whom the binding grants nothing anyway.
    fn asker(&self, principal: PrincipalId) -> Result<Option<Asker<'s>>, OverBudget> {
        let policy = self.policy;
        let subject = Subject::parse(policy.principals.name(principal));
        let Some(subject) = subject.filter(|_| !policy.principals[principal].disabled) else { return Ok(None) };
        let groups = policy.parents.closure(policy.memberships.from(principal).iter().copied());
        self.analysis.symbolic.formulas.budget.spend(10 + groups.len() + self.nearby.len())?;
        Ok(Some(Asker { subject: Some(subject), id: Some(principal), groups, ..Asker::unnamed(subject.kind) }))
    }

    /// Whether the binding may grant anything to a principal, whom it names if `is_named` holds.
    fn survives(&mut self, asker: &Asker<'_>, is_named: Formula) -> Result<bool, OverBudget> {
        let policy = self.policy;
        let symbolic = self.analysis.symbolic;
        let binding = policy.binding(self.id);
        let held = &policy.roles[binding.role].permissions[Criticality::NonCritical as usize];
        for permission in held.ones().map(PermissionId::new) {
            for environment in policy.environments.names().chain(OTHER_ENVIRONMENTS) {
                let open = symbolic.open_query(asker, permission, environment, OpenTime::From(self.analysis.now));
                let anywhere = OpenQuery { may_assert: true, ..open };
                // At one scope, many bindings have the same formula, and so its answer is known already.
                let at_own_scope =
                    OpenQuery { scope: OpenScope::At(policy.scopes.position(binding.scope)), ..anywhere };
                if self.grants_some(&at_own_scope, is_named)? || self.grants_some(&anywhere, is_named)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn grants_some(&mut self, query: &OpenQuery<'_>, is_named: Formula) -> Result<bool, OverBudget> {
        let policy = self.policy;
        let formulas = query.symbolic.formulas;
        let binding = policy.binding(self.id);
        let granted = formulas.and(is_named, query.potential_of(binding));
        if !self.analysis.may_hold(granted)? {
            return Ok(false);
        }
        formulas.budget.spend(self.nearby.len())?;
        let mut applying = Vec::new();
        for &id in self.nearby.iter().filter(|id| policy.deny(**id).permissions.contains(query.permission.index())) {
            let deny = policy.deny(id);
            let forbidden = query.forbidden_by(deny);
            if forbidden != Formula::FALSE {
                let is_spared = query.in_audience(&deny.except);
                applying.push((
                    id,
                    formulas.all([forbidden, query.in_audience(&deny.principals), formulas.not(is_spared)]),
                ));
            }
        }
        let denied = formulas.any(applying.iter().map(|(_, applies)| *applies));
        if self.analysis.may_hold(formulas.and_not(granted, denied))? {
            return Ok(true);
        }
        for (id, applies) in applying {
            if self.analysis.may_hold(formulas.and(granted, applies))? {
                self.denies.insert(id);
            }
        }
        Ok(false)
    }
}
