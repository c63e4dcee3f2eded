//! Tries the least queries that one binding allows for one principal against the other policy.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use fixedbitset::FixedBitSet;

use super::Access;
use super::indirect_changes::Changed;
use super::policy_index::{Side, Standing, Who};
use crate::analysis::probe::{example_attributes, last_instant_before, path_at_depth, sorted_texts};
use crate::base::names::{is_within, scope_depth};
use crate::base::timestamp;
use crate::engine::decision::Query;
use crate::engine::model::{BindingId, Id, PermissionId, Selector};

/// A selector with more combinations of attribute values than this is reported without trying each.
const COMBINATIONS: usize = 4_096;

pub(super) struct Trial<'a> {
    pub has: &'a Side<'a>,
    pub lacks: &'a Side<'a>,
    pub changed: &'a Changed<'a>,
    pub who: &'a Who<'a>,
    pub here: &'a Standing,
    pub binding: BindingId,
    /// The principal's bindings in the other policy that are above, at or below this one.
    pub bearing: &'a [BindingId],
    /// For a wildcard binding, the stranger for whom its effect is reported already.
    pub general: Option<&'a str>,
    pub gated: bool,
    /// The asserted group by which the principal gets the binding, if it does not have it by itself.
    pub lender: Option<&'a str>,
}

/// A kind of resource in a place, and who asks about it.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Subject<'a> {
    /// Which of the binding's selectors is to match it.
    selector: usize,
    asserting: Option<&'a str>,
    scope: &'a str,
    owner: Option<String>,
    attributes: BTreeMap<&'a str, Vec<&'a str>>,
    id: &'a str,
    /// Whether one of the attributes' values cannot speak for the rest.
    untried: bool,
}

/// When a difference ends, and whether it has yet to begin.
type Span = (Option<SystemTime>, bool);

/// The depths, time and environments of a difference.
type Extent<'a> = (Vec<usize>, Span, Vec<&'a str>);

impl<'a> Trial<'a> {
    pub fn run(&self, permissions: &FixedBitSet) -> Vec<Access> {
        let policy = self.has.policy;
        let mut extra: BTreeSet<_> = self.changed.bound.iter().filter(|_| self.gated).collect();
        extra.extend(self.changed.asserted.iter().filter(|_| self.gated || self.has.is_about_owners(self.binding)));
        let assertions =
            [self.lender].into_iter().chain(extra.into_iter().copied().map(Some).filter(|_| self.lender.is_none()));
        let selectors = policy.selectors(policy.binding(self.binding));
        let subjects: BTreeSet<_> = assertions
            .flat_map(|asserting| {
                selectors.iter().enumerate().flat_map(move |selector| self.subjects(selector, asserting))
            })
            .collect();

        let mut by_ids = BTreeMap::<Access, BTreeSet<String>>::new();
        for subject in &subjects {
            for access in self.differences(subject, permissions) {
                by_ids.entry(access).or_default().insert(subject.id.into());
            }
        }
        let with_ids = |(access, ids): (Access, BTreeSet<String>)| Access {
            ids: if ids.contains("") { Vec::new() } else { ids.into_iter().collect() },
            ..access
        };
        by_ids.into_iter().map(with_ids).collect()
    }

    /// The least resources that a selector matches.
    fn subjects(&self, (index, selector): (usize, &'a Selector), asserting: Option<&'a str>) -> Vec<Subject<'a>> {
        let (policy, binding) = (self.has.policy, self.has.policy.binding(self.binding));
        let home = policy.scopes.name(binding.scope);
        let extra = asserting.map(|group| self.has.standing(&Who::new("user:*", Some(group))));
        let openers: Vec<_> = [self.here]
            .into_iter()
            .chain(&extra)
            .flat_map(|standing| &standing.bindings)
            .copied()
            .filter(|_| self.gated)
            .collect();
        let mut scopes: BTreeSet<_> =
            policy.probe_scopes(binding, &openers).into_iter().map(|scope| policy.scopes.name(scope)).collect();

        let groups = self.here.groups.iter().chain(extra.iter().flat_map(|standing| &standing.groups));
        let groups: BTreeSet<_> = groups.map(|id| policy.groups.name(*id)).filter(|_| selector.owned).collect();
        scopes.extend(
            self.changed
                .lower_groups
                .iter()
                .filter(|(scope, name)| groups.contains(name) && is_within(scope, home))
                .map(|(scope, _)| *scope),
        );
        let owners: Vec<_> = groups
            .iter()
            .map(|name| Some(format!("group:{name}")))
            .chain([selector.owned.then(|| "self".into())])
            .collect();

        let ids = selector.ids.as_ref().map_or(vec![""], sorted_texts);
        let mut places: Vec<_> = scopes.iter().flat_map(|scope| ids.iter().map(|id| (*scope, *id))).collect();
        if selector.ids.is_none() && (selector.owned || !selector.attributes.is_empty()) {
            let selected = |kind: &str| selector.resource_type.is_none_or(|id| policy.types.name(id) == kind);
            places.extend(
                self.changed
                    .resources
                    .iter()
                    .filter(|(kind, scope, _)| selected(kind) && is_within(scope, home))
                    .map(|(_, scope, id)| (*scope, *id)),
            );
        }

        let (variants, untried) = self.attribute_variants(selector);
        let mut subjects = Vec::new();
        for (scope, id) in places {
            // A registered resource needs no claims.
            subjects.extend((!id.is_empty()).then(|| Subject {
                selector: index,
                asserting,
                scope,
                id,
                ..Subject::default()
            }));
            for (owner, attributes) in owners
                .iter()
                .flat_map(|owner| variants.iter().map(move |attributes| (owner.clone(), attributes.clone())))
            {
                subjects.push(Subject { selector: index, asserting, scope, owner, attributes, id, untried });
            }
        }
        subjects
    }

    /// A selector's attributes, split into single values wherever the other policy could tell them apart.
    fn attribute_variants(&self, selector: &'a Selector) -> (Vec<BTreeMap<&'a str, Vec<&'a str>>>, bool) {
        let whole: BTreeMap<_, _> =
            selector.attributes.iter().map(|(name, values)| (name.as_str(), sorted_texts(values))).collect();
        let other = self.lacks.policy;
        let looks_at = |name: &str| {
            let bindings = other.bindings.iter().filter(|_| self.gated || selector.owned);
            let mut selectors = self
                .bearing
                .iter()
                .map(|id| other.binding(*id))
                .chain(bindings)
                .flat_map(|binding| other.selectors(binding));
            selectors.any(|selector| selector.attributes.iter().any(|(other, _)| other == name))
        };
        let mut variants = vec![whole.clone()];
        for (name, values) in whole.iter().filter(|(name, _)| looks_at(name)) {
            if variants.len() * values.len() > COMBINATIONS {
                return (vec![whole], true);
            }
            let with =
                |variant: &BTreeMap<_, _>, value| variant.clone().into_iter().chain([(*name, vec![value])]).collect();
            variants = variants.iter().flat_map(|variant| values.iter().map(|value| with(variant, *value))).collect();
        }
        (variants, false)
    }

    /// Tries each permission, environment and depth, and joins those that fare alike.
    fn differences(&self, subject: &Subject<'_>, permissions: &FixedBitSet) -> Vec<Access> {
        let policy = self.has.policy;
        let own_depth = scope_depth(subject.scope).unwrap_or(0);
        let depths = own_depth..if subject.id.is_empty() { policy.levels.len() } else { own_depth + 1 };
        let paths: Vec<(usize, String)> = depths.map(|depth| (depth, path_at_depth(subject.scope, depth))).collect();
        let groups: Vec<_> = self.who.asserted.iter().cloned().chain(subject.asserting.map(String::from)).collect();
        let (attributes, ends) = (example_attributes(&subject.attributes), self.ends());
        let owner =
            subject.owner.as_deref().map_or("", |owner| if owner == "self" { self.who.principal } else { owner });

        let mut joined = BTreeMap::<Extent<'_>, Vec<String>>::new();
        for id in permissions.ones().map(PermissionId::new) {
            let name = policy.permissions.name(id);
            let mut environments = BTreeMap::<_, Vec<_>>::new();
            for environment in &self.changed.environments {
                let mut by_span = BTreeMap::<Span, Vec<usize>>::new();
                for (depth, path) in &paths {
                    let query =
                        Query::new(self.who.principal, name, path).environment(environment).resource_id(subject.id);
                    if let Some(span) =
                        self.differs(query.owner(owner).groups(&groups).attributes(&attributes), subject, &ends)
                    {
                        by_span.entry(span).or_default().push(*depth);
                    }
                }
                by_span
                    .into_iter()
                    .for_each(|(span, depths)| environments.entry((depths, span)).or_default().push(*environment));
            }
            let exists = (own_depth..)
                .zip(self.has.depths(id).skip(own_depth))
                .filter(|(_, (exists, _))| *exists)
                .map(|(depth, _)| depth);
            for ((depths, span), environments) in environments {
                let whole = subject.id.is_empty() && depths.iter().copied().eq(exists.clone());
                joined
                    .entry((if whole { Vec::new() } else { depths }, span, environments))
                    .or_default()
                    .push(name.into());
            }
        }

        let owned = |texts: &[&str]| texts.iter().map(|text| (*text).to_owned()).collect();
        let access = |((depths, (until, later), environments), mut permissions): (Extent<'_>, Vec<String>)| {
            permissions.sort_unstable();
            Access {
                scope: subject.scope.into(),
                depths: depths.into_iter().map(|depth| depth as u32).collect(),
                permissions,
                environments: if environments == self.changed.environments { Vec::new() } else { owned(&environments) },
                ids: Vec::new(),
                owner: subject.owner.clone(),
                attributes: subject.attributes.iter().map(|(name, values)| ((*name).into(), owned(values))).collect(),
                asserting: subject.asserting.map(String::from),
                until: until.map(timestamp::format),
                later,
            }
        };
        joined.into_iter().map(access).collect()
    }

    /// The times at which the binding may stop granting, the latest first. A gate can close sooner.
    fn ends(&self) -> Vec<Option<SystemTime>> {
        let (policy, now) = (self.has.policy, self.has.now);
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
    fn differs(&self, query: Query<'_>, subject: &Subject<'_>, ends: &[Option<SystemTime>]) -> Option<Span> {
        let (snapshot, policy, now) = (self.has.snapshot, self.has.policy, self.has.now);
        let grants = |query: Query<'_>| {
            let evaluator = policy.resolve(&query).ok().and_then(|resolved| snapshot.evaluator(&resolved).ok());
            let binding = policy.binding(self.binding);
            evaluator.is_some_and(|evaluator| {
                evaluator
                    .evaluate_with(binding, policy.selectors(binding).get(subject.selector..=subject.selector))
                    .is_ok()
            })
        };
        let end = *ends.iter().find(|end| grants(query.at(last_instant_before(**end))))?;
        let query = query.at(last_instant_before(end));

        let allows =
            |side: &Side<'_>, query: Query<'_>| side.snapshot.check(&query).is_ok_and(|decision| decision.allowed());
        let may_allow = !self.bearing.is_empty() || subject.asserting.is_some();
        if may_allow && !subject.untried && allows(self.lacks, query) {
            return None;
        }
        // A difference that shows with less is reported with less.
        let as_stranger = |stranger, groups| Query {
            principal: stranger,
            groups,
            owner: if query.owner.is_empty() { "" } else { stranger },
            ..query
        };
        let (own, extra) = query.groups.split_at(self.who.asserted.len());
        let stranger = if query.principal.starts_with("user:") { "user:*" } else { "serviceaccount:*" };
        let claims = !query.owner.is_empty() || !query.attributes.is_empty();
        let lesser = [
            self.general.map(|stranger| as_stranger(stranger, extra)),
            subject.asserting.map(|_| query.groups(own)),
            subject
                .asserting
                .filter(|_| query.principal != stranger || !own.is_empty())
                .map(|_| as_stranger(stranger, extra)),
            (claims && !subject.id.is_empty()).then(|| {
                Query::new(query.principal, query.permission, query.scope)
                    .resource_id(subject.id)
                    .environment(query.environment)
                    .groups(query.groups)
                    .at(last_instant_before(end))
            }),
        ];
        if lesser.into_iter().flatten().any(|lesser| allows(self.has, lesser) && !allows(self.lacks, lesser)) {
            return None;
        }
        Some((end, may_allow && !subject.untried && allows(self.lacks, query.at(now))))
    }
}
