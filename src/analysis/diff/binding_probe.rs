//! Asks the denying policy about the minimal queries that one binding allows for one actor.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use fixedbitset::FixedBitSet;

use super::indirect_changes::IndirectChanges;
use super::policy_index::{EffectiveAccess, PolicyIndex, ProbedActor};
use crate::analysis::access::{Access, SELF_OWNER};
use crate::analysis::probe::{
    ANY_SERVICE_ACCOUNT, ANY_USER, example_attributes, last_instant_before, path_at_depth, sorted_texts,
};
use crate::base::names::{is_within, scope_depth};
use crate::base::timestamp;
use crate::engine::decision::Query;
use crate::engine::model::{BindingId, Id, PermissionId, Selector};

/// A selector with more combinations of attribute values than this is reported without trying each.
const MAX_ATTRIBUTE_COMBINATIONS: usize = 4_096;

/// One binding of the allowing policy, to be probed for one actor.
pub(super) struct BindingProbe<'a> {
    pub allowing: &'a PolicyIndex<'a>,
    pub denying: &'a PolicyIndex<'a>,
    pub indirect: &'a IndirectChanges<'a>,
    pub actor: &'a ProbedActor<'a>,
    pub allowing_access: &'a EffectiveAccess,
    pub binding: BindingId,
    /// The principal's bindings in the denying policy that are above, at or below this one.
    pub overlapping: &'a [BindingId],
    /// For a wildcard binding, the wildcard principal for which its effect is reported already.
    pub reported_wildcard: Option<&'a str>,
    /// Whether any of the probed permissions has a gate, in either policy.
    pub gated: bool,
    /// The asserted group by which the principal gets the binding, if it does not have it by itself.
    pub asserted_source: Option<&'a str>,
}

/// A kind of resource in a place, and who asks about it.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Case<'a> {
    /// Which of the binding's selectors is to match it.
    selector: usize,
    asserting: Option<&'a str>,
    scope: &'a str,
    owner: Option<String>,
    attributes: BTreeMap<&'a str, Vec<&'a str>>,
    id: &'a str,
    /// Whether the attributes have too many combinations of values to try, so that the case is reported anyway.
    has_too_many_values: bool,
}

/// When a difference ends, and whether it has yet to begin.
type Period = (Option<SystemTime>, bool);

/// The depths, time and environments of a difference.
type Extent<'a> = (Vec<usize>, Period, Vec<&'a str>);

impl<'a> BindingProbe<'a> {
    pub fn run(&self, permissions: &FixedBitSet) -> Vec<Access> {
        let policy = self.allowing.policy;
        let mut extra: BTreeSet<_> = self.indirect.gate_opening_groups.iter().filter(|_| self.gated).collect();
        extra.extend(
            self.indirect
                .asserted_groups
                .iter()
                .filter(|_| self.gated || self.allowing.has_owned_selector(self.binding)),
        );
        let assertions = [self.asserted_source]
            .into_iter()
            .chain(extra.into_iter().copied().map(Some).filter(|_| self.asserted_source.is_none()));
        let selectors = policy.selectors(policy.binding(self.binding));
        let cases: BTreeSet<_> = assertions
            .flat_map(|asserting| {
                selectors.iter().enumerate().flat_map(move |selector| self.cases(selector, asserting))
            })
            .collect();

        let mut by_ids = BTreeMap::<Access, BTreeSet<String>>::new();
        for case in &cases {
            for access in self.differences(case, permissions) {
                by_ids.entry(access).or_default().insert(case.id.into());
            }
        }
        let with_ids = |(access, ids): (Access, BTreeSet<String>)| Access {
            ids: if ids.contains("") { Vec::new() } else { ids.into_iter().collect() },
            ..access
        };
        by_ids.into_iter().map(with_ids).collect()
    }

    /// The minimal resources that a selector matches.
    fn cases(&self, (index, selector): (usize, &'a Selector), asserting: Option<&'a str>) -> Vec<Case<'a>> {
        let (policy, binding) = (self.allowing.policy, self.allowing.policy.binding(self.binding));
        let binding_scope = policy.scopes.name(binding.scope);
        let extra = asserting.map(|group| self.allowing.effective_access(&ProbedActor::new(ANY_USER, Some(group))));
        let gate_bindings: Vec<_> = [self.allowing_access]
            .into_iter()
            .chain(&extra)
            .flat_map(|effective_access| &effective_access.bindings)
            .copied()
            .filter(|_| self.gated)
            .collect();
        let mut scopes: BTreeSet<_> =
            policy.probe_scopes(binding, &gate_bindings).into_iter().map(|scope| policy.scopes.name(scope)).collect();

        let groups = self
            .allowing_access
            .groups
            .iter()
            .chain(extra.iter().flat_map(|effective_access| &effective_access.groups));
        let groups: BTreeSet<_> = groups.map(|id| policy.groups.name(*id)).filter(|_| selector.owned).collect();
        scopes.extend(
            self.indirect
                .non_root_groups
                .iter()
                .filter(|(scope, name)| groups.contains(name) && is_within(scope, binding_scope))
                .map(|(scope, _)| *scope),
        );
        let owners: Vec<_> = groups
            .iter()
            .map(|name| Some(format!("group:{name}")))
            .chain([selector.owned.then(|| SELF_OWNER.into())])
            .collect();

        let ids = selector.ids.as_ref().map_or(vec![""], sorted_texts);
        let mut places: Vec<_> = scopes.iter().flat_map(|scope| ids.iter().map(|id| (*scope, *id))).collect();
        if selector.ids.is_none() && (selector.owned || !selector.attributes.is_empty()) {
            let selected = |kind: &str| selector.resource_type.is_none_or(|id| policy.types.name(id) == kind);
            places.extend(
                self.indirect
                    .resources
                    .iter()
                    .filter(|(kind, scope, _)| selected(kind) && is_within(scope, binding_scope))
                    .map(|(_, scope, id)| (*scope, *id)),
            );
        }

        let (variants, has_too_many_values) = self.attribute_variants(selector);
        let mut cases = Vec::new();
        for (scope, id) in places {
            // A registered resource needs no claims.
            cases.extend((!id.is_empty()).then(|| Case { selector: index, asserting, scope, id, ..Case::default() }));
            for (owner, attributes) in owners
                .iter()
                .flat_map(|owner| variants.iter().map(move |attributes| (owner.clone(), attributes.clone())))
            {
                cases.push(Case { selector: index, asserting, scope, owner, attributes, id, has_too_many_values });
            }
        }
        cases
    }

    /// A selector's attributes, split into single values wherever the other policy could tell them apart.
    fn attribute_variants(&self, selector: &'a Selector) -> (Vec<BTreeMap<&'a str, Vec<&'a str>>>, bool) {
        let whole: BTreeMap<_, _> =
            selector.attributes.iter().map(|(name, values)| (name.as_str(), sorted_texts(values))).collect();
        let other = self.denying.policy;
        let is_used_by_denying = |name: &str| {
            let bindings = other.bindings.iter().filter(|_| self.gated || selector.owned);
            let mut selectors = self
                .overlapping
                .iter()
                .map(|id| other.binding(*id))
                .chain(bindings)
                .flat_map(|binding| other.selectors(binding));
            selectors.any(|selector| selector.attributes.iter().any(|(other, _)| other == name))
        };
        let mut variants = vec![whole.clone()];
        for (name, values) in whole.iter().filter(|(name, _)| is_used_by_denying(name)) {
            if variants.len() * values.len() > MAX_ATTRIBUTE_COMBINATIONS {
                return (vec![whole], true);
            }
            let with =
                |variant: &BTreeMap<_, _>, value| variant.clone().into_iter().chain([(*name, vec![value])]).collect();
            variants = variants.iter().flat_map(|variant| values.iter().map(|value| with(variant, *value))).collect();
        }
        (variants, false)
    }

    /// Tries each permission, environment and depth, and joins those with the same result.
    fn differences(&self, case: &Case<'_>, permissions: &FixedBitSet) -> Vec<Access> {
        let policy = self.allowing.policy;
        let own_depth = scope_depth(case.scope).unwrap_or(0);
        let depths = own_depth..if case.id.is_empty() { policy.levels.len() } else { own_depth + 1 };
        let paths: Vec<(usize, String)> = depths.map(|depth| (depth, path_at_depth(case.scope, depth))).collect();
        let groups: Vec<_> = self.actor.asserted.iter().cloned().chain(case.asserting.map(String::from)).collect();
        let (attributes, expiry_times) = (example_attributes(&case.attributes), self.expiry_times());
        let owner =
            case.owner.as_deref().map_or("", |owner| if owner == SELF_OWNER { self.actor.principal } else { owner });

        let mut joined = BTreeMap::<Extent<'_>, Vec<String>>::new();
        for id in permissions.ones().map(PermissionId::new) {
            let name = policy.permissions.name(id);
            let mut environments = BTreeMap::<_, Vec<_>>::new();
            for environment in &self.indirect.environments {
                let mut by_period = BTreeMap::<Period, Vec<usize>>::new();
                for (depth, path) in &paths {
                    let query =
                        Query::new(self.actor.principal, name, path).environment(environment).resource_id(case.id);
                    if let Some(period) =
                        self.differs(query.owner(owner).groups(&groups).attributes(&attributes), case, &expiry_times)
                    {
                        by_period.entry(period).or_default().push(*depth);
                    }
                }
                by_period
                    .into_iter()
                    .for_each(|(period, depths)| environments.entry((depths, period)).or_default().push(*environment));
            }
            let exists = (own_depth..)
                .zip(self.allowing.depths(id).skip(own_depth))
                .filter(|(_, (exists, _))| *exists)
                .map(|(depth, _)| depth);
            for ((depths, period), environments) in environments {
                let whole = case.id.is_empty() && depths.iter().copied().eq(exists.clone());
                joined
                    .entry((if whole { Vec::new() } else { depths }, period, environments))
                    .or_default()
                    .push(name.into());
            }
        }

        let owned = |texts: &[&str]| texts.iter().map(|text| (*text).to_owned()).collect();
        let access = |((depths, (until, later), environments), mut permissions): (Extent<'_>, Vec<String>)| {
            permissions.sort_unstable();
            Access {
                scope: case.scope.into(),
                depths: depths.into_iter().map(|depth| depth as u32).collect(),
                permissions,
                environments: if environments == self.indirect.environments {
                    Vec::new()
                } else {
                    owned(&environments)
                },
                ids: Vec::new(),
                owner: case.owner.clone(),
                attributes: case.attributes.iter().map(|(name, values)| ((*name).into(), owned(values))).collect(),
                asserting: case.asserting.map(String::from),
                until: until.map(timestamp::format),
                later,
            }
        };
        joined.into_iter().map(access).collect()
    }

    /// The times at which the binding may stop granting, the latest first. A gate can close sooner.
    fn expiry_times(&self) -> Vec<Option<SystemTime>> {
        let (policy, now) = (self.allowing.policy, self.allowing.now);
        let own = policy.binding(self.binding).expires;
        let sooner = policy
            .bindings
            .iter()
            .filter(|_| self.gated)
            .filter_map(|binding| binding.expires)
            .filter(|end| *end > now && own.is_none_or(|own| *end < own));
        [own].into_iter().chain(sooner.collect::<BTreeSet<_>>().into_iter().rev().map(Some)).collect()
    }

    /// Whether the binding allows a query, at some time from now on, that the other policy denies.
    fn differs(&self, query: Query<'_>, case: &Case<'_>, expiry_times: &[Option<SystemTime>]) -> Option<Period> {
        let (snapshot, policy, now) = (self.allowing.snapshot, self.allowing.policy, self.allowing.now);
        let grants = |query: Query<'_>| {
            let Ok(resolved) = policy.resolve(&query) else { return false };
            let evaluator = snapshot.evaluator(&resolved).ok();
            let binding = policy.binding(self.binding);
            evaluator.is_some_and(|evaluator| {
                evaluator.evaluate_with(binding, policy.selectors(binding).get(case.selector..=case.selector)).is_ok()
            })
        };
        let end = *expiry_times.iter().find(|end| grants(query.at(last_instant_before(**end))))?;
        let query = query.at(last_instant_before(end));

        let allows = |index: &PolicyIndex<'_>, query: Query<'_>| {
            index.snapshot.check(&query).is_ok_and(|decision| decision.allowed())
        };
        let may_allow = !self.overlapping.is_empty() || case.asserting.is_some();
        if may_allow && !case.has_too_many_values && allows(self.denying, query) {
            return None;
        }
        // If a simpler query shows the same difference, it is reported for that query.
        let as_wildcard = |wildcard, groups| Query {
            principal: wildcard,
            groups,
            owner: if query.owner.is_empty() { "" } else { wildcard },
            ..query
        };
        let (own, extra) = query.groups.split_at(self.actor.asserted.len());
        let wildcard = if query.principal.starts_with("user:") { ANY_USER } else { ANY_SERVICE_ACCOUNT };
        let claims = !query.owner.is_empty() || !query.attributes.is_empty();
        let simpler = [
            self.reported_wildcard.map(|wildcard| as_wildcard(wildcard, extra)),
            case.asserting.map(|_| query.groups(own)),
            case.asserting
                .filter(|_| query.principal != wildcard || !own.is_empty())
                .map(|_| as_wildcard(wildcard, extra)),
            (claims && !case.id.is_empty()).then(|| {
                Query::new(query.principal, query.permission, query.scope)
                    .resource_id(case.id)
                    .environment(query.environment)
                    .groups(query.groups)
                    .at(last_instant_before(end))
            }),
        ];
        if simpler.into_iter().flatten().any(|simpler| allows(self.allowing, simpler) && !allows(self.denying, simpler))
        {
            return None;
        }
        Some((end, may_allow && !case.has_too_many_values && allows(self.denying, query.at(now))))
    }
}
