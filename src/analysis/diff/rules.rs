//! Numbers the bindings and denies of both policies by their effect, so that equal ones are recognized.
//!
//! A *rule* is what a binding or a deny does, apart from the principals that the policy lists for it. Its id, its
//! place in a file and its role's name do not count. A rule is *shared* if it also reaches principals whom the policy
//! does not list: through a wildcard, or through a group that a query can assert.

use std::rc::Rc;
use std::time::SystemTime;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};

use super::alignment::{Alignment, NEW, OLD, SIDES};
use crate::analysis::fingerprint::resource_group_fingerprint;
use crate::base::names::SubjectKind;
use crate::engine::facts::{FactId, FactSource};
use crate::engine::model::{
    Audience, Binding, BindingId, ConditionId, Coverage, Deny, DenyId, EnvironmentId, Id, Policy, ResourceGroup,
    ResourceGroupId,
};
use crate::engine::symbolic::{Formula, SymbolicPolicy};

/// The rules of two policies.
pub(super) struct Rules {
    pub all: Vec<Rule>,
    /// Each binding's rule. `None` if it is disabled or has expired.
    pub of_binding: [Vec<Option<usize>>; 2],
    /// The same for denies. It is also `None` for one that the comparison leaves out.
    pub of_deny: [Vec<Option<usize>>; 2],
    /// The shared rules at each scope.
    pub shared_at: Vec<Vec<usize>>,
}

pub(super) struct Rule {
    pub scope: usize,
    /// The scopes at which its effect may differ from that just above: its own, and those that its resource group lists.
    pub stops: Vec<usize>,
    /// What it holds or covers. A role that holds less in critical environments has several sets, the widest last.
    pub permission_sets: Rc<[FixedBitSet]>,
    pub reads: Reads,
    pub kind: RuleKind,
}

pub(super) enum RuleKind {
    /// In each policy, one binding that has this rule, and whom all such bindings reach unlisted.
    Binding { ids: [Option<BindingId>; 2], reach: [Reach; 2] },
    /// In each policy, one deny that has this rule, and how many do.
    Deny { ids: [Option<DenyId>; 2], copies: [usize; 2], named: Reach, excepted: Reach },
}

/// Whom something reaches without listing them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Reach {
    any_user: bool,
    any_service_account: bool,
    /// When a query's asserted groups are enough.
    pub asserting: Formula,
}

/// What a rule's selectors and condition look at.
#[derive(Clone, Copy, Default)]
pub(super) struct Reads {
    pub owner: bool,
    /// The resource's owner, attributes or facts, for which it matters whether the resource is registered.
    pub registry: bool,
    pub principal: bool,
}

/// All that decides a rule's effect, by names and numbers that mean the same in both policies.
#[derive(PartialEq, Eq, Hash)]
struct Effect<'a> {
    scope: usize,
    permissions: usize,
    environments: Option<Vec<&'a str>>,
    starts: Option<SystemTime>,
    expires: Option<SystemTime>,
    when: Option<&'a str>,
    rest: RestOfEffect,
}

#[derive(PartialEq, Eq, Hash)]
enum RestOfEffect {
    Binding { is_this_scope_only: bool, resources: Option<usize> },
    Deny { named: Reach, excepted: Reach },
}

impl Reach {
    const NOBODY: Self = Self { any_user: false, any_service_account: false, asserting: Formula::FALSE };

    pub fn has_wildcard(self, kind: SubjectKind) -> bool {
        if kind == SubjectKind::User { self.any_user } else { self.any_service_account }
    }

    fn of(audience: &Audience, symbolic: &SymbolicPolicy<'_>) -> Self {
        let asserting = symbolic.formulas.any(audience.groups.iter().map(|group| symbolic.asserting(*group)));
        Self { any_user: audience.any_user, any_service_account: audience.any_service_account, asserting }
    }
}

impl Rule {
    /// All that it holds or covers in any environment.
    pub fn permissions(&self) -> &FixedBitSet {
        &self.permission_sets[self.permission_sets.len() - 1]
    }

    pub fn is_deny(&self) -> bool {
        matches!(self.kind, RuleKind::Deny { .. })
    }

    pub fn is_shared(&self) -> bool {
        match self.kind {
            RuleKind::Binding { reach, .. } => reach != [Reach::NOBODY; 2],
            RuleKind::Deny { named, .. } => named != Reach::NOBODY,
        }
    }

    /// Whether it reaches unlisted principals differently in the two policies.
    pub fn has_changed_reach(&self) -> bool {
        match self.kind {
            RuleKind::Binding { reach, .. } => reach[OLD] != reach[NEW],
            RuleKind::Deny { copies, .. } => self.is_shared() && copies[OLD] != copies[NEW],
        }
    }
}

impl Rules {
    /// If `only_denies` is given, each policy's other denies are left out.
    pub fn new(
        alignment: &Alignment<'_>,
        symbolic: &[SymbolicPolicy<'_>; 2],
        now: SystemTime,
        only_denies: Option<&[Vec<DenyId>; 2]>,
    ) -> Self {
        let mut numbering = Numbering::empty(alignment);
        let of_binding = SIDES.map(|side| numbering.add_bindings(side, &symbolic[side], now));
        let of_deny =
            SIDES.map(|side| numbering.add_denies(side, &symbolic[side], now, only_denies.map(|ids| &ids[side][..])));
        let mut shared_at = vec![Vec::new(); alignment.scopes.len()];
        for (number, rule) in numbering.rules.iter().enumerate().filter(|(_, rule)| rule.is_shared()) {
            shared_at[rule.scope].push(number);
        }
        Self { all: numbering.rules, of_binding, of_deny, shared_at }
    }
}

/// Gives equal things equal numbers, across both policies.
struct Numbering<'a> {
    alignment: &'a Alignment<'a>,
    rules: Vec<Rule>,
    by_effect: HashMap<Effect<'a>, usize>,
    permission_sets: HashMap<Rc<[FixedBitSet]>, usize>,
    resource_groups: HashMap<String, usize>,
}

impl<'a> Numbering<'a> {
    fn empty(alignment: &'a Alignment<'a>) -> Self {
        Self {
            alignment,
            rules: Vec::new(),
            by_effect: HashMap::default(),
            permission_sets: HashMap::default(),
            resource_groups: HashMap::default(),
        }
    }

    fn number_permissions(&mut self, side: usize, sets: &[FixedBitSet]) -> (usize, Rc<[FixedBitSet]>) {
        let is_uniform = sets.iter().all(|set| *set == sets[0]);
        let sets = if is_uniform { &sets[..1] } else { sets };
        let sets: Rc<[_]> = sets.iter().map(|set| self.alignment.permission_set(side, set)).collect();
        let next = self.permission_sets.len();
        (*self.permission_sets.entry(sets.clone()).or_insert(next), sets)
    }

    fn number_resources(&mut self, policy: &Policy, group: &ResourceGroup) -> usize {
        let next = self.resource_groups.len();
        *self.resource_groups.entry(resource_group_fingerprint(policy, group)).or_insert(next)
    }

    fn add_bindings(&mut self, side: usize, symbolic: &SymbolicPolicy<'_>, now: SystemTime) -> Vec<Option<usize>> {
        let policy = self.alignment.policies[side];
        let roles: Vec<_> =
            policy.roles.ids().map(|id| self.number_permissions(side, &policy.roles[id].permissions)).collect();
        let named_groups: HashMap<ResourceGroupId, usize> = policy
            .resource_groups
            .ids()
            .map(|id| (id, self.number_resources(policy, &policy.resource_groups[id])))
            .collect();

        let mut of_binding = Vec::with_capacity(policy.bindings.len());
        for id in policy.binding_ids() {
            let binding = policy.binding(id);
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
            } = binding;
            if *disabled || binding.has_expired(|| now) {
                of_binding.push(None);
                continue;
            }
            let (permissions, permission_sets) = &roles[role.index()];
            let resources = match coverage {
                Coverage::All | Coverage::ThisScope => None,
                Coverage::Named(group) => Some(named_groups[group]),
                Coverage::Inline(group) => Some(self.number_resources(policy, group)),
            };
            let effect = Effect {
                scope: self.alignment.scope_number(side, *scope),
                permissions: *permissions,
                environments: environment_names(policy, environments),
                starts: *starts,
                expires: *expires,
                when: when.map(|id| policy.condition(id).text.as_str()),
                rest: RestOfEffect::Binding { is_this_scope_only: matches!(coverage, Coverage::ThisScope), resources },
            };
            let number = *self.by_effect.entry(effect).or_insert(self.rules.len());
            if number == self.rules.len() {
                self.rules.push(binding_rule(self.alignment, side, binding, permission_sets.clone()));
            }
            if let RuleKind::Binding { ids, .. } = &mut self.rules[number].kind {
                ids[side] = Some(id);
            }
            of_binding.push(Some(number));
        }
        self.add_reach(side, symbolic, &of_binding);
        of_binding
    }

    fn add_reach(&mut self, side: usize, symbolic: &SymbolicPolicy<'_>, of_binding: &[Option<usize>]) {
        let policy = symbolic.policy;
        let mut widen = |bindings: &[BindingId], widen_reach: &dyn Fn(&mut Reach)| {
            for number in bindings.iter().filter_map(|id| of_binding[id.index()]) {
                if let RuleKind::Binding { reach, .. } = &mut self.rules[number].kind {
                    widen_reach(&mut reach[side]);
                }
            }
        };
        widen(&policy.any_user, &|reach| reach.any_user = true);
        widen(&policy.any_service_account, &|reach| reach.any_service_account = true);
        for group in policy.parents.closure(policy.groups.ids().filter(|id| policy.is_assertable(*id))) {
            let bindings = policy.group_bindings.from(group);
            widen(bindings, &|reach| {
                reach.asserting = symbolic.formulas.or(reach.asserting, symbolic.asserting(group))
            });
        }
    }

    fn add_denies(
        &mut self,
        side: usize,
        symbolic: &SymbolicPolicy<'_>,
        now: SystemTime,
        only: Option<&[DenyId]>,
    ) -> Vec<Option<usize>> {
        let policy = self.alignment.policies[side];
        let mut of_deny = Vec::with_capacity(policy.denies.len());
        for id in policy.deny_ids() {
            // Every field is named, so that a new one does not compile until it is dealt with here.
            let Deny {
                scope,
                permissions,
                principals,
                except,
                environments,
                when,
                starts,
                expires,
                disabled,
                patterns: _,
                id: _,
                message: _,
                place: _,
            } = policy.deny(id);
            let is_left_out = only.is_some_and(|ids| !ids.contains(&id));
            if is_left_out || *disabled || expires.is_some_and(|end| end <= now) {
                of_deny.push(None);
                continue;
            }
            let scope = self.alignment.scope_number(side, *scope);
            let (permissions, permission_sets) = self.number_permissions(side, std::slice::from_ref(permissions));
            let named = Reach::of(principals, symbolic);
            let excepted = Reach::of(except, symbolic);
            let effect = Effect {
                scope,
                permissions,
                environments: environment_names(policy, environments),
                starts: *starts,
                expires: *expires,
                when: when.map(|id| policy.condition(id).text.as_str()),
                rest: RestOfEffect::Deny { named, excepted },
            };
            let number = *self.by_effect.entry(effect).or_insert(self.rules.len());
            if number == self.rules.len() {
                let kind = RuleKind::Deny { ids: [None; 2], copies: [0; 2], named, excepted };
                self.rules.push(Rule {
                    scope,
                    stops: vec![scope],
                    permission_sets,
                    reads: read_by(policy, *when),
                    kind,
                });
            }
            if let RuleKind::Deny { ids, copies, .. } = &mut self.rules[number].kind {
                ids[side] = Some(id);
                copies[side] += 1;
            }
            of_deny.push(Some(number));
        }
        of_deny
    }
}

fn binding_rule(alignment: &Alignment<'_>, side: usize, binding: &Binding, permission_sets: Rc<[FixedBitSet]>) -> Rule {
    let policy = alignment.policies[side];
    let scope = alignment.scope_number(side, binding.scope);
    let mut stops = vec![scope];
    let mut reads = read_by(policy, binding.when);
    if let Some(group) = policy.resource_group(binding) {
        let listed: HashSet<_> = group.scopes.iter().map(|listed| alignment.scope_number(side, *listed)).collect();
        stops.extend(listed.into_iter().filter(|listed| *listed != scope && alignment.is_within(*listed, scope)));
        reads.owner |= group.selectors.iter().any(|selector| selector.owned);
        reads.registry |= reads.owner || group.selectors.iter().any(|selector| !selector.attributes.is_empty());
    }
    let kind = RuleKind::Binding { ids: [None; 2], reach: [Reach::NOBODY; 2] };
    Rule { scope, stops, permission_sets, reads, kind }
}

fn read_by(policy: &Policy, condition: Option<ConditionId>) -> Reads {
    let mut reads = Reads::default();
    for fact in condition.iter().flat_map(|id| policy.condition(*id).facts.iter()) {
        let source = policy.facts[fact].source;
        reads.owner |= fact == FactId::RESOURCE_OWNED;
        reads.registry |= source == FactSource::Resource && fact != FactId::RESOURCE_ID;
        reads.principal |= source == FactSource::Principal;
    }
    reads
}

fn environment_names<'a>(policy: &'a Policy, ids: &Option<Box<[EnvironmentId]>>) -> Option<Vec<&'a str>> {
    let mut names: Vec<_> = ids.as_ref()?.iter().map(|id| policy.environments.name(*id)).collect();
    names.sort_unstable();
    Some(names)
}
