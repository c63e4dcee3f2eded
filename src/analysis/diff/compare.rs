//! Compares what the two policies allow one actor at one scope.
//!
//! Permissions that every rule in effect treats alike form a class, and so do environments. For one of each, at each
//! depth, the symbolic rule gives two formulas. What satisfies one and not the other is described as cases.

use std::collections::BTreeMap;
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::actor::{Actor, Entry, Listing};
use super::alignment::{NEW, OLD, SIDES};
use super::changes::PermissionShape;
use super::partition::Partition;
use super::rules::RuleKind;
use super::{Comparison, Direction};
use crate::base::names::{Subject, SubjectKind};
use crate::engine::facts::NO_FACTS;
use crate::engine::model::{DenyId, GroupId, Id};
use crate::engine::symbolic::{
    Atom, Bounds, Case, CountedDenies, Formula, HeldBinding, OpenFacts, OpenOwner, OpenQuery, OpenResource, OpenScope,
    OpenTime, OverBudget, Variable,
};

/// Queries that one policy allows and the other does not. It speaks for all below its scope, at its depths.
pub(in crate::analysis) struct Finding<'a> {
    pub direction: Direction,
    pub scope: usize,
    /// A bit for each depth. `None` is every depth from the scope down at which the permission exists.
    pub depths: Option<u32>,
    pub permissions: FixedBitSet,
    pub environments: FixedBitSet,
    pub about: About<'a>,
    pub case: Rc<Case>,
    /// Where the case's example was found.
    pub sample: Sample,
}

/// Which resources a finding is about.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::analysis) enum About<'a> {
    OpenResource,
    /// Those whose owner is the group of a name.
    OwnedBy {
        name: &'a str,
        groups: [Option<GroupId>; 2],
        owned_if: [Formula; 2],
    },
    /// One of the targets, by its number.
    Target(usize),
}

#[derive(Clone, Copy)]
pub(in crate::analysis) struct Sample {
    pub permission: usize,
    pub environment: usize,
    pub depth: usize,
}

/// An actor at a scope, with the rules that are in effect there.
pub(super) struct View<'v, 'a> {
    pub actor: &'v Actor<'a>,
    pub scope: usize,
    pub listings: &'v [Listing],
    pub shared: &'v [usize],
    pub assertions: Assertions,
    pub about: About<'a>,
}

/// How far a comparison follows the groups that a query may assert.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Assertions {
    None,
    /// Into the `principals` and `except` of denies, but not to bindings.
    InDenies,
    All,
}

pub(super) struct Solver<'c, 'a> {
    comparison: &'c Comparison<'a>,
    /// Permissions with different numbers are never in one class, whatever the rules.
    shapes: Vec<usize>,
    solved: HashMap<Question, Rc<[Rc<Case>]>>,
}

/// All that some cases depend on.
#[derive(PartialEq, Eq, Hash)]
struct Question {
    wanted: Formula,
    known: Formula,
    /// `None` if no condition could tell.
    kind: Option<SubjectKind>,
}

/// A case in one direction, by its formula.
type CaseKey = (Direction, Formula);

impl<'c, 'a> Solver<'c, 'a> {
    pub fn new(comparison: &'c Comparison<'a>) -> Self {
        let alignment = &comparison.alignment;
        let mut numbers = HashMap::default();
        let mut shapes = Vec::new();
        for (number, permission) in alignment.permissions.iter().enumerate() {
            let resource_type = type_of(permission.name);
            let singled_type = comparison.singled_types.contains(resource_type).then_some(resource_type);
            let shape = (SIDES.map(|side| PermissionShape::of(alignment, side, number)), singled_type);
            let next = numbers.len();
            shapes.push(*numbers.entry(shape).or_insert(next));
        }
        Self { comparison, shapes, solved: HashMap::default() }
    }

    /// The differences for some permissions, less what `known` has reported.
    pub fn compare(
        &mut self,
        view: &View<'_, 'a>,
        permissions: &FixedBitSet,
        mut known: Vec<Rc<Finding<'a>>>,
    ) -> Result<Vec<Rc<Finding<'a>>>, OverBudget> {
        let comparison = self.comparison;
        comparison.formulas.budget.spend(known.len() + view.shared.len())?;
        known.retain(|finding| finding.may_cover(view) && !finding.permissions.is_disjoint(permissions));
        let (bindings, rules) = self.rules_in_effect(view);
        let environment_classes = self.environment_classes(&rules, &known);

        let mut findings = IndexMap::<_, Finding<'a>, RandomState>::default();
        for permission_class in self.permission_classes(permissions, &rules, &known)? {
            let mut by_extent = BTreeMap::<(CaseKey, Option<u32>), Finding<'a>>::new();
            for environment_class in &environment_classes {
                for finding in self.compare_class(view, &bindings, &known, &permission_class, environment_class)? {
                    let key = ((finding.direction, finding.case.formula), finding.depths);
                    by_extent.entry(key).or_insert(finding).environments.union_with(environment_class);
                }
            }
            for (key, finding) in by_extent {
                let key = (key, finding.environments.clone());
                findings.entry(key).or_insert(finding).permissions.union_with(&permission_class);
            }
        }
        comparison.formulas.budget.spend(50 * findings.len())?;
        Ok(findings.into_values().map(Rc::new).collect())
    }

    /// Each policy's bindings for the actor, and the numbers of all rules that may bear on it.
    fn rules_in_effect(&self, view: &View<'_, 'a>) -> ([Vec<HeldBinding>; 2], Vec<usize>) {
        let all = &self.comparison.rules.all;
        let mut bindings = [Vec::new(), Vec::new()];
        let mut rules = Vec::new();
        for listing in view.listings {
            if let Entry::Binding { rule } = listing.entry
                && let RuleKind::Binding { ids, .. } = all[rule].kind
            {
                bindings[listing.side].extend(ids[listing.side].map(|id| HeldBinding { id, when: Formula::TRUE }));
            }
            rules.extend(listing.entry.rule());
        }
        for &rule in view.shared {
            let RuleKind::Binding { ids, reach } = all[rule].kind else {
                rules.push(rule);
                continue;
            };
            for side in SIDES {
                let by_assertion =
                    if view.assertions == Assertions::All { reach[side].asserting } else { Formula::FALSE };
                let when = if reach[side].has_wildcard(view.actor.traits.kind) { Formula::TRUE } else { by_assertion };
                if let Some(id) = ids[side].filter(|_| when != Formula::FALSE) {
                    bindings[side].push(HeldBinding { id, when });
                    rules.push(rule);
                }
            }
        }
        rules.sort_unstable();
        rules.dedup();
        (bindings, rules)
    }

    fn permission_classes(
        &self,
        permissions: &FixedBitSet,
        rules: &[usize],
        known: &[Rc<Finding<'a>>],
    ) -> Result<Vec<FixedBitSet>, OverBudget> {
        let mut partition = Partition::by_key(permissions.ones(), |permission| self.shapes[permission]);
        let of_rules = rules.iter().flat_map(|rule| self.comparison.rules.all[*rule].permission_sets.iter());
        for set in of_rules.chain(known.iter().map(|finding| &finding.permissions)) {
            if !set.is_disjoint(permissions) {
                self.comparison.formulas.budget.spend(1 + partition.len() / 16)?;
                partition.split(|permission| set.contains(permission));
            }
        }
        Ok(partition.into_classes(self.shapes.len()))
    }

    fn environment_classes(&self, rules: &[usize], known: &[Rc<Finding<'a>>]) -> Vec<FixedBitSet> {
        let Comparison { alignment, formulas, .. } = self.comparison;
        let environments = &alignment.environments;
        let rules = rules.iter().map(|rule| &self.comparison.rules.all[*rule]);
        let reads_criticality = rules.clone().any(|rule| rule.permission_sets.len() > 1);
        let criticalities = |number: usize| {
            let [old, new] = environments[number].contexts.map(|context| context.criticality as usize);
            if reads_criticality { 3 * old + new } else { 0 }
        };
        let mut partition = Partition::by_key(0..environments.len(), criticalities);
        formulas.budget.charge((rules.len() + known.len()) * (1 + environments.len() / 16));
        for rule in rules {
            for (side, policy) in alignment.policies.into_iter().enumerate() {
                let environment = |number: usize| environments[number].contexts[side].environment;
                match rule.kind {
                    RuleKind::Binding { ids, .. } => {
                        if let Some(binding) =
                            ids[side].map(|id| policy.binding(id)).filter(|binding| binding.environments.is_some())
                        {
                            partition.split(|number| binding.covers_environment(environment(number)));
                        }
                    }
                    RuleKind::Deny { ids, .. } => {
                        if let Some(deny) =
                            ids[side].map(|id| policy.deny(id)).filter(|deny| deny.environments.is_some())
                        {
                            partition.split(|number| deny.covers_environment(environment(number)));
                        }
                    }
                }
            }
        }
        for finding in known {
            partition.split(|number| finding.environments.contains(number));
        }
        partition.into_classes(environments.len())
    }

    /// The findings for one class of permissions and one of environments, each with all of its depths.
    fn compare_class(
        &mut self,
        view: &View<'_, 'a>,
        bindings: &[Vec<HeldBinding>; 2],
        known: &[Rc<Finding<'a>>],
        permissions: &FixedBitSet,
        environments: &FixedBitSet,
    ) -> Result<Vec<Finding<'a>>, OverBudget> {
        let Comparison { alignment, formulas, .. } = self.comparison;
        let (Some(permission), Some(environment)) = (permissions.minimum(), environments.minimum()) else {
            return Ok(Vec::new());
        };
        let own_depth = alignment.scopes[view.scope].depth;
        let end = if matches!(view.about, About::Target(_)) { own_depth + 1 } else { alignment.levels() };

        let mut findings = BTreeMap::<CaseKey, Finding<'a>>::new();
        for depth in own_depth..end {
            let sample = Sample { permission, environment, depth };
            let allowed = SIDES.map(|side| self.allowed(view, side, sample, &bindings[side]));
            formulas.budget.spend(1)?;
            if allowed[OLD] == allowed[NEW] {
                continue;
            }
            for direction in [Direction::Gain, Direction::Loss] {
                let wanted = formulas.and_not(allowed[direction.allowing_side()], allowed[direction.denying_side()]);
                for case in self.cases(view, wanted, known, direction, sample)?.iter() {
                    let finding = findings.entry((direction, case.formula)).or_insert_with(|| Finding {
                        direction,
                        scope: view.scope,
                        depths: Some(0),
                        permissions: permissions.clone(),
                        environments: environments.clone(),
                        about: view.about,
                        case: case.clone(),
                        sample,
                    });
                    finding.depths = finding.depths.map(|depths| depths | 1 << depth);
                }
            }
        }

        for finding in findings.values_mut() {
            let existing = alignment.depths_of(finding.direction.allowing_side(), permission) >> own_depth << own_depth;
            // An id is unique only within its scope, so access by id is never said to reach below it.
            let is_by_id = finding.case.literals.iter().any(|literal| literal.holds && is_choice_of_ids(&literal.atom));
            if finding.depths == Some(existing) && !is_by_id && !matches!(view.about, About::Target(_)) {
                finding.depths = None;
            }
        }
        Ok(findings.into_values().collect())
    }

    /// When one policy allows the sample's permission, in its environment and at its depth.
    fn allowed(&self, view: &View<'_, 'a>, side: usize, sample: Sample, bindings: &[HeldBinding]) -> Formula {
        let Comparison { alignment, symbolic, rules, changes, now, .. } = self.comparison;
        let Some(permission) = alignment.permissions[sample.permission].ids[side] else { return Formula::FALSE };
        let context = alignment.environments[sample.environment].contexts[side];
        let resource = match view.about {
            About::OpenResource => OpenResource::Any { id: None, owner: OpenOwner::Any },
            About::OwnedBy { owned_if, .. } => {
                OpenResource::Any { id: None, owner: OpenOwner::OwnedIf(owned_if[side]) }
            }
            About::Target(number) => changes.targets[number].in_policy(side),
        };
        let is_compared = |id: DenyId| rules.of_deny[side][id.index()].is_some();
        let query = OpenQuery {
            symbolic: &symbolic[side],
            asker: &view.actor.askers[side],
            may_assert: view.assertions != Assertions::None,
            permission,
            environment: context.environment,
            criticality: context.criticality,
            scope: OpenScope::At(alignment.position(side, view.scope, sample.depth)),
            resource,
            time: OpenTime::From(*now),
            facts: &NO_FACTS,
            open_facts: OpenFacts::CLAIMED,
            denies: CountedDenies::Only(&is_compared),
        };
        query.allowed(bindings)
    }

    fn cases(
        &mut self,
        view: &View<'_, 'a>,
        mut wanted: Formula,
        known: &[Rc<Finding<'a>>],
        direction: Direction,
        sample: Sample,
    ) -> Result<Rc<[Rc<Case>]>, OverBudget> {
        let comparison = self.comparison;
        let Comparison { alignment, formulas, changes, now, .. } = comparison;
        if wanted == Formula::FALSE {
            return Ok(Rc::default());
        }
        formulas.budget.spend(known.len() / 4)?;
        let covering = known.iter().filter(|finding| finding.direction == direction && finding.includes(sample));
        let mut known = formulas.any(covering.map(|finding| finding.case.formula));
        if let About::Target(number) = view.about {
            wanted = formulas.and(wanted, formulas.one_of(Variable::ResourceId, [changes.targets[number].id]));
        } else if sample.depth == alignment.scopes[view.scope].depth {
            // The targets here have findings of their own.
            let resource_type = type_of(alignment.permissions[sample.permission].name);
            let targets = changes.targets[comparison.targets_at(view.scope)].iter();
            let ids = targets.filter(|target| target.resource_type == resource_type).map(|target| target.id);
            known = formulas.or(known, formulas.one_of(Variable::ResourceId, ids));
        }

        let kind = view.actor.traits.kind;
        let key = Question { wanted, known, kind: comparison.has_condition_on_id.then_some(kind) };
        if let Some(cases) = self.solved.get(&key) {
            return Ok(cases.clone());
        }
        let is_unnamed = |subject: Subject<'_>| {
            subject.kind == kind && alignment.policies.iter().all(|policy| policy.find_subject(subject).is_none())
        };
        let cases = formulas.cases(wanted, known, Bounds { earliest: *now, admits_principal: &is_unnamed })?;
        let cases: Rc<[_]> = cases.into_iter().map(Rc::new).collect();
        self.solved.insert(key, cases.clone());
        Ok(cases)
    }
}

impl<'a> Finding<'a> {
    fn includes(&self, sample: Sample) -> bool {
        self.permissions.contains(sample.permission)
            && self.environments.contains(sample.environment)
            && self.depths.is_none_or(|depths| (depths >> sample.depth) & 1 == 1)
    }

    /// Whether this finding, from the view's scope or one above it, can stand for some of the view's queries.
    fn may_cover(&self, view: &View<'_, 'a>) -> bool {
        if view.assertions == Assertions::None && !self.case.asserted.is_empty() {
            return false;
        }
        match (self.about, view.about) {
            // What a query claims of a registered resource is ignored, so a case about claims says nothing of one.
            (About::OpenResource, About::Target(_)) => {
                !self.case.literals.iter().any(|literal| is_about_claims(&literal.atom))
            }
            (About::OpenResource, _) | (About::OwnedBy { .. }, About::OwnedBy { .. }) => true,
            (own, other) => own == other,
        }
    }
}

pub(super) fn type_of(permission: &str) -> &str {
    permission.split_once(':').map_or(permission, |(resource_type, _)| resource_type)
}

fn is_choice_of_ids(atom: &Atom) -> bool {
    matches!(atom.as_choice(), Some((Variable::ResourceId, _)))
}

fn is_about_claims(atom: &Atom) -> bool {
    atom.variables().into_iter().any(|variable| match variable {
        Variable::Fact { name, .. } => name.starts_with("resource."),
        Variable::Attribute(_) | Variable::Owner | Variable::Owned(_) => true,
        Variable::ResourceId | Variable::Principal { .. } | Variable::Now => false,
    })
}
