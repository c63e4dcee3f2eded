//! Takes each actor down the scope tree, and compares its access at each scope where that is needed.
//!
//! What an actor may do at a scope depends only on its traits and on its listings at or above that scope. All actors
//! for whom those are the same share a [`Visit`], which is worked out once. A visit reports only what neither the
//! visits above it nor those of the wildcard have reported.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::Comparison;
use super::Direction;
use super::actor::{Actor, Actors, Entry, Listing, Traits};
use super::alignment::{NEW, OLD, SIDES};
use super::compare::{About, Finding, Solver, View};
use super::interest::SharedRules;
use super::rules::RuleKind;
use crate::base::names::SubjectKind;
use crate::engine::model::GroupId;
use crate::engine::symbolic::{Formula, OverBudget};

/// The kinds of the first two actors, which are the wildcards.
pub(super) const WILDCARD_KINDS: [SubjectKind; 2] = [SubjectKind::User, SubjectKind::ServiceAccount];
/// What recording one actor for one finding costs, so that the budget bounds memory too.
const STEPS_PER_RECORD: usize = 4;

/// A finding, and whom it is true of.
pub(in crate::analysis) struct Found<'a> {
    pub finding: Rc<Finding<'a>>,
    /// Numbers of actors: the wildcards, then the named principals in the order given.
    pub actors: Rc<[u32]>,
    /// The outermost scope at which a deny lists these actors differently, if one does.
    pub changed_deny_scope: Option<usize>,
}

/// Some actors at one scope.
struct Visit<'a> {
    /// Their visit before this one on the way down.
    above: Option<usize>,
    changed_deny_scope: Option<usize>,
    findings: Vec<Rc<Finding<'a>>>,
    /// Recorded only if something was found.
    actors: Vec<u32>,
    by_owner: IndexMap<OwnerCase<'a>, OwnerOutcome<'a>, RandomState>,
}

#[derive(PartialEq, Eq, Hash)]
struct VisitKey {
    /// The visit above or, for the first, the number of the actor's traits.
    origin: Result<usize, usize>,
    scope: usize,
    /// Those in effect here that were not at the visit above.
    further_listings: Vec<Listing>,
}

/// A query that names a group as the owner.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct OwnerCase<'a> {
    name: &'a str,
    /// The group that the name means.
    groups: [Option<GroupId>; 2],
    /// Whether the actor is listed in it. If it is in neither, the case is that of all who make the visit.
    is_member: [bool; 2],
}

#[derive(Default)]
struct OwnerOutcome<'a> {
    findings: Vec<Rc<Finding<'a>>>,
    members: Vec<u32>,
}

struct Walk<'c, 'a> {
    comparison: &'c Comparison<'a>,
    solver: Solver<'c, 'a>,
    shared: SharedRules,
    visits: Vec<Visit<'a>>,
    by_key: HashMap<VisitKey, usize>,
    trait_numbers: HashMap<Traits<'a>, usize>,
    /// The wildcards' visits, by kind and scope.
    wildcard_visits: HashMap<(SubjectKind, usize), usize>,
}

/// An actor at a scope, with its listings at or above that.
struct Stop<'s, 'a> {
    actor: &'s Actor<'a>,
    scope: usize,
    listings: &'s [Listing],
}

/// All differences for the wildcards and for some named principals.
pub(super) fn walk<'a>(comparison: &Comparison<'a>, principals: &[&'a str]) -> Result<Vec<Found<'a>>, OverBudget> {
    let mut walk = Walk {
        comparison,
        solver: Solver::new(comparison),
        shared: SharedRules::new(comparison),
        visits: Vec::new(),
        by_key: HashMap::default(),
        trait_numbers: HashMap::default(),
        wildcard_visits: HashMap::default(),
    };
    let actors = Actors::new(comparison);
    let wildcards = WILDCARD_KINDS.into_iter().map(|kind| Some(Actors::wildcard(kind)));
    for (actor, number) in wildcards.chain(principals.iter().map(|name| actors.named(name))).zip(0..) {
        if let Some(actor) = actor.filter(|actor| actor.traits.is_disabled != [true; 2]) {
            walk.take_down(&actor, number)?;
        }
    }
    walk.finish()
}

impl<'a> Walk<'_, 'a> {
    fn take_down(&mut self, actor: &Actor<'a>, number: u32) -> Result<(), OverBudget> {
        let Comparison { alignment, formulas, .. } = self.comparison;
        let stops = self.comparison.stops(actor, &self.shared);
        formulas.budget.spend(actor.listings.len() / 2 + 2 * stops.len())?;
        if stops.is_empty() {
            return Ok(());
        }
        let next_number = self.trait_numbers.len();
        let traits = *self.trait_numbers.entry(actor.traits.clone()).or_insert(next_number);

        // Both stacks hold what lies on the path from the root to the current scope.
        let mut path: Vec<(usize, usize)> = Vec::new();
        let mut in_effect: Vec<Listing> = Vec::new();
        let mut upcoming = actor.listings.iter().peekable();
        for scope in stops {
            while path.pop_if(|(above, _)| !alignment.is_within(scope, *above)).is_some() {}
            while in_effect.pop_if(|listing| !alignment.is_within(scope, listing.scope)).is_some() {}
            while let Some(listing) = upcoming.next_if(|listing| listing.scope <= scope) {
                if alignment.is_within(scope, listing.scope) {
                    in_effect.push(*listing);
                }
            }
            let above = path.last().copied();
            let first_further =
                above.map_or(0, |(above, _)| in_effect.partition_point(|listing| listing.scope <= above));
            let origin = above.map(|(_, visit)| visit).ok_or(traits);
            let key = VisitKey { origin, scope, further_listings: in_effect[first_further..].to_vec() };

            let stop = Stop { actor, scope, listings: &in_effect };
            let visit = match self.by_key.get(&key) {
                Some(visit) => *visit,
                None => self.add_visit(key, &stop)?,
            };
            self.record(visit, &stop, number)?;
            path.push((scope, visit));
        }
        Ok(())
    }

    fn add_visit(&mut self, key: VisitKey, stop: &Stop<'_, 'a>) -> Result<usize, OverBudget> {
        let number = self.visits.len();
        self.comparison.formulas.budget.spend(100)?;
        self.visits.push(Visit {
            above: key.origin.ok(),
            changed_deny_scope: changed_deny_scope(stop.listings),
            findings: Vec::new(),
            actors: Vec::new(),
            by_owner: IndexMap::default(),
        });
        self.by_key.insert(key, number);
        if stop.actor.traits.is_wildcard {
            self.wildcard_visits.insert((stop.actor.traits.kind, stop.scope), number);
        }

        self.compare_open_resource(number, stop)?;
        self.compare_targets(number, stop)?;
        for name in &self.comparison.changes.owner_names.changed {
            let case = OwnerCase { is_member: [false; 2], ..self.owner_case(name, stop) };
            self.compare_owner(number, stop, case)?;
        }
        Ok(number)
    }

    fn record(&mut self, visit: usize, stop: &Stop<'_, 'a>, actor_number: u32) -> Result<(), OverBudget> {
        for name in &stop.actor.owner_names {
            let case = self.owner_case(name, stop);
            if case.is_member == [false; 2] {
                continue;
            }
            if !self.visits[visit].by_owner.contains_key(&case) {
                self.compare_owner(visit, stop, case)?;
            }
            self.visits[visit].by_owner.entry(case).or_default().members.push(actor_number);
        }
        let visit = &mut self.visits[visit];
        if !visit.findings.is_empty() || !visit.by_owner.is_empty() {
            visit.actors.push(actor_number);
        }
        self.comparison.formulas.budget.spend(STEPS_PER_RECORD * (1 + stop.actor.owner_names.len()))
    }

    fn shared_in_effect(&self, scope: usize) -> Vec<usize> {
        let Comparison { alignment, rules, .. } = self.comparison;
        alignment.upward(scope).flat_map(|scope| &rules.shared_at[scope]).copied().collect()
    }

    fn compare_open_resource(&mut self, visit: usize, stop: &Stop<'_, 'a>) -> Result<(), OverBudget> {
        let comparison = self.comparison;
        let traits = &stop.actor.traits;
        let shared = self.shared_in_effect(stop.scope);
        let entangled = comparison.entangled(traits, stop.listings);
        let suspect = comparison.suspect_permissions(traits, stop.listings, &shared, &entangled);

        // For all other permissions, asserting a group can only add what the wildcard gets by asserting it.
        let mut with_assertions = entangled;
        for rule in shared.iter().map(|rule| &comparison.rules.all[*rule]) {
            if let RuleKind::Deny { named, excepted, .. } = rule.kind
                && (named.asserting != Formula::FALSE || excepted.asserting != Formula::FALSE)
                && traits.is_disabled == [false; 2]
            {
                with_assertions.union_with(rule.permissions());
            }
        }
        let without_assertions: FixedBitSet = suspect.difference(&with_assertions).collect();
        with_assertions.intersect_with(&suspect);
        for (permissions, may_assert) in [(without_assertions, false), (with_assertions, true)] {
            let findings = self.compare(visit, stop, &permissions, may_assert, About::OpenResource, None)?;
            self.visits[visit].findings.extend(findings);
        }
        Ok(())
    }

    fn compare_targets(&mut self, visit: usize, stop: &Stop<'_, 'a>) -> Result<(), OverBudget> {
        let comparison = self.comparison;
        let may_assert = stop.actor.traits.is_disabled == [false; 2];
        for target in comparison.targets_at(stop.scope) {
            let permissions = &comparison.permissions_by_type[comparison.changes.targets[target].resource_type];
            let findings = self.compare(visit, stop, permissions, may_assert, About::Target(target), None)?;
            self.visits[visit].findings.extend(findings);
        }
        Ok(())
    }

    fn owner_case(&self, name: &'a str, stop: &Stop<'_, 'a>) -> OwnerCase<'a> {
        let alignment = &self.comparison.alignment;
        let nearest = alignment.scopes[stop.scope].nearest;
        let groups = SIDES.map(|side| alignment.policies[side].find_visible_group(name, nearest[side]));
        let is_member = SIDES
            .map(|side| groups[side].is_some_and(|group| stop.actor.askers[side].groups.binary_search(&group).is_ok()));
        OwnerCase { name, groups, is_member }
    }

    fn compare_owner(&mut self, visit: usize, stop: &Stop<'_, 'a>, case: OwnerCase<'a>) -> Result<(), OverBudget> {
        let Comparison { symbolic, rules, alignment, .. } = self.comparison;
        let may_assert = stop.actor.traits.is_disabled == [false; 2];
        let owned_if = SIDES.map(|side| match case.groups[side] {
            _ if case.is_member[side] => Formula::TRUE,
            Some(group) if may_assert => symbolic[side].asserting(group),
            _ => Formula::FALSE,
        });
        // The open resource stands for an owner that counts alike in both policies.
        if owned_if[OLD] == owned_if[NEW] {
            return Ok(());
        }
        let listed = stop.listings.iter().filter_map(|listing| listing.entry.rule());
        let mut permissions = alignment.no_permissions();
        for rule in listed.chain(self.shared_in_effect(stop.scope)).map(|rule| &rules.all[rule]) {
            if rule.reads.owner {
                permissions.union_with(rule.permissions());
            }
        }
        let about = About::OwnedBy { name: case.name, groups: case.groups, owned_if };
        let findings = self.compare(visit, stop, &permissions, may_assert, about, Some(case))?;
        if !findings.is_empty() {
            self.visits[visit].by_owner.entry(case).or_default().findings = findings;
        }
        Ok(())
    }

    fn compare(
        &mut self,
        visit: usize,
        stop: &Stop<'_, 'a>,
        permissions: &FixedBitSet,
        may_assert: bool,
        about: About<'a>,
        owner: Option<OwnerCase<'a>>,
    ) -> Result<Vec<Rc<Finding<'a>>>, OverBudget> {
        if permissions.is_clear() {
            return Ok(Vec::new());
        }
        let mut known = self.reported(Some(visit), owner);
        if !stop.actor.traits.is_wildcard {
            let mut scopes = self.comparison.alignment.upward(stop.scope);
            let of_wildcard = scopes.find_map(|scope| self.wildcard_visits.get(&(stop.actor.traits.kind, scope)));
            known.extend(
                self.reported(of_wildcard.copied(), owner.map(|case| OwnerCase { is_member: [false; 2], ..case })),
            );
        }
        let shared = self.shared_in_effect(stop.scope);
        let view =
            View { actor: stop.actor, scope: stop.scope, listings: stop.listings, shared: &shared, may_assert, about };
        self.solver.compare(&view, permissions, known)
    }

    /// The findings of a visit and of those above it, with those for one owner.
    fn reported(&self, visit: Option<usize>, owner: Option<OwnerCase<'a>>) -> Vec<Rc<Finding<'a>>> {
        let mut findings = Vec::new();
        for visit in std::iter::successors(visit, |visit| self.visits[*visit].above).map(|visit| &self.visits[visit]) {
            findings.extend_from_slice(&visit.findings);
            if let Some(outcome) = owner.and_then(|case| visit.by_owner.get(&case)) {
                findings.extend_from_slice(&outcome.findings);
            }
        }
        findings
    }

    fn finish(self) -> Result<Vec<Found<'a>>, OverBudget> {
        let mut found = Vec::new();
        for visit in &self.visits {
            let all_actors: Rc<[u32]> = visit.actors[..].into();
            let mut add = |finding: &Rc<Finding<'a>>, actors: Rc<[u32]>| {
                found.push(Found { finding: finding.clone(), actors, changed_deny_scope: visit.changed_deny_scope });
            };
            for finding in &visit.findings {
                add(finding, all_actors.clone());
            }
            for (case, outcome) in &visit.by_owner {
                for finding in &outcome.findings {
                    if case.is_member == [false; 2] {
                        add(finding, self.without_members(visit, &all_actors, *case, finding.direction)?);
                    } else {
                        add(finding, outcome.members[..].into());
                    }
                }
            }
        }
        found.retain(|found| !found.actors.is_empty());
        Ok(found)
    }

    /// A visit's actors, less those of whom a finding for non-members of an owning group may be untrue.
    ///
    /// It stays true of someone who is a member only in the policy that allows it, unless owning can take access away.
    /// Leaving those in lets all the groups of a first sync share one list.
    fn without_members(
        &self,
        visit: &Visit<'a>,
        actors: &Rc<[u32]>,
        case: OwnerCase<'a>,
        direction: Direction,
    ) -> Result<Rc<[u32]>, OverBudget> {
        let mut members: Vec<u32> = Vec::new();
        for is_member in [[true, false], [false, true], [true, true]] {
            if (is_member[direction.denying_side()] || self.comparison.has_condition_on_owner)
                && let Some(outcome) = visit.by_owner.get(&OwnerCase { is_member, ..case })
            {
                members.extend(&outcome.members);
            }
        }
        if members.is_empty() {
            return Ok(actors.clone());
        }
        self.comparison.formulas.budget.spend(STEPS_PER_RECORD * actors.len())?;
        members.sort_unstable();
        Ok(actors.iter().copied().filter(|actor| members.binary_search(actor).is_err()).collect())
    }
}

fn changed_deny_scope(listings: &[Listing]) -> Option<usize> {
    let mut denies =
        listings.chunk_by(|a, b| a.entry == b.entry).filter(|alike| matches!(alike[0].entry, Entry::Deny { .. }));
    let changed = denies.find(|alike| 2 * alike.iter().filter(|listing| listing.side == OLD).count() != alike.len())?;
    Some(changed[0].scope)
}
