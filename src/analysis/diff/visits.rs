//! Compares the access of some actors at one scope, and keeps what was found and whom it is true of.
//!
//! A visit reports only what neither the visits above it nor those of the wildcard have reported.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::actor::{Actor, Entry, Listing, Part};
use super::alignment::{NEW, OLD, SIDES};
use super::compare::{About, Assertions, Finding, Solver, View};
use super::interest::is_in_both;
use super::{Comparison, Direction};
use crate::base::names::SubjectKind;
use crate::engine::model::GroupId;
use crate::engine::symbolic::{Formula, OverBudget};

/// What a visit costs, and what recording one actor there does, so that the budget bounds memory too.
const STEPS_PER_VISIT: usize = 100;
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

/// All visits so far, by number.
pub(super) struct Visits<'c, 'a> {
    comparison: &'c Comparison<'a>,
    solver: Solver<'c, 'a>,
    visits: Vec<Visit<'a>>,
    /// The wildcards' visits, by kind and scope.
    wildcard_visits: HashMap<(SubjectKind, usize), usize>,
}

/// An actor at a scope, with its listings at or above that.
pub(super) struct Stop<'s, 'a> {
    pub actor: &'s Actor<'a>,
    pub scope: usize,
    pub listings: &'s [Listing],
}

impl<'c, 'a> Visits<'c, 'a> {
    pub fn new(comparison: &'c Comparison<'a>) -> Self {
        Self { comparison, solver: Solver::new(comparison), visits: Vec::new(), wildcard_visits: HashMap::default() }
    }

    /// Works out a visit that no actor has made yet, and returns its number.
    pub fn add(&mut self, above: Option<usize>, stop: &Stop<'_, 'a>) -> Result<usize, OverBudget> {
        let number = self.visits.len();
        self.comparison.formulas.budget.spend(STEPS_PER_VISIT)?;
        self.visits.push(Visit {
            above,
            changed_deny_scope: changed_deny_scope(stop.listings),
            findings: Vec::new(),
            actors: Vec::new(),
            by_owner: IndexMap::default(),
        });
        if stop.actor.traits.is_wildcard {
            self.wildcard_visits.insert((stop.actor.traits.kind, stop.scope), number);
        }

        self.compare_open_resource(number, stop)?;
        // The other part of the same principals has their targets.
        if stop.actor.traits.part != Part::SharedBindings {
            self.compare_targets(number, stop)?;
        }
        for name in &self.comparison.changes.owner_names.changed {
            let case = OwnerCase { is_member: [false; 2], ..self.owner_case(name, stop) };
            self.compare_owner(number, stop, case)?;
        }
        Ok(number)
    }

    /// Notes that the actors with these numbers make a visit.
    pub fn record(&mut self, visit: usize, stop: &Stop<'_, 'a>, actors: &[u32]) -> Result<(), OverBudget> {
        for name in &stop.actor.owner_names {
            let case = self.owner_case(name, stop);
            if case.is_member == [false; 2] {
                continue;
            }
            if !self.visits[visit].by_owner.contains_key(&case) {
                self.compare_owner(visit, stop, case)?;
            }
            self.visits[visit].by_owner.entry(case).or_default().members.extend(actors);
        }
        let visit = &mut self.visits[visit];
        if !visit.findings.is_empty() || !visit.by_owner.is_empty() {
            visit.actors.extend(actors);
            self.comparison.formulas.budget.charge(actors.len());
        }
        self.comparison.formulas.budget.spend(STEPS_PER_RECORD * (1 + stop.actor.owner_names.len()))
    }

    fn shared_in_effect(&self, scope: usize) -> Vec<usize> {
        let Comparison { alignment, rules, .. } = self.comparison;
        alignment.upward(scope).flat_map(|scope| &rules.shared_at[scope]).copied().collect()
    }

    fn compare_open_resource(&mut self, visit: usize, stop: &Stop<'_, 'a>) -> Result<(), OverBudget> {
        let shared = self.shared_in_effect(stop.scope);
        let suspects = self.comparison.suspect_permissions(&stop.actor.traits, stop.listings, &shared);
        for (assertions, permissions) in suspects {
            let findings = self.compare(visit, stop, &permissions, assertions, About::OpenResource, None)?;
            self.visits[visit].findings.extend(findings);
        }
        Ok(())
    }

    fn compare_targets(&mut self, visit: usize, stop: &Stop<'_, 'a>) -> Result<(), OverBudget> {
        let comparison = self.comparison;
        let assertions = stop.actor.traits.widest_assertions();
        for target in comparison.targets_at(stop.scope) {
            let permissions = &comparison.permissions_by_type[comparison.changes.targets[target].resource_type];
            let findings = self.compare(visit, stop, permissions, assertions, About::Target(target), None)?;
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
        let assertions = stop.actor.traits.widest_assertions();
        let owned_if = SIDES.map(|side| match case.groups[side] {
            _ if case.is_member[side] => Formula::TRUE,
            Some(group) if assertions != Assertions::None => symbolic[side].asserting(group),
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
        let findings = self.compare(visit, stop, &permissions, assertions, about, Some(case))?;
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
        assertions: Assertions,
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
            let for_non_members = owner.map(|case| OwnerCase { is_member: [false; 2], ..case });
            let mut of_wildcard = self.reported(of_wildcard.copied(), for_non_members);
            of_wildcard.retain(|finding| assertions == Assertions::All || finding.case.asserted.is_empty());
            known.extend(of_wildcard);
        }
        let shared = self.shared_in_effect(stop.scope);
        let view =
            View { actor: stop.actor, scope: stop.scope, listings: stop.listings, shared: &shared, assertions, about };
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

    pub fn finish(self) -> Result<Vec<Found<'a>>, OverBudget> {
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
    let mut by_entry = listings.chunk_by(|a, b| a.entry == b.entry);
    let changed = by_entry.find(|alike| matches!(alike[0].entry, Entry::Deny { .. }) && !is_in_both(alike))?;
    Some(changed[0].scope)
}
