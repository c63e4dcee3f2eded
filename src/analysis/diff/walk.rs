//! Takes each actor down the scope tree, and has its access compared at each scope where that is needed.
//!
//! What an actor may do at a scope depends only on its traits and on its listings at or above that scope. All actors
//! for whom those are the same share one [visit](super::visits), which is worked out once.

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::Comparison;
use super::actor::{Actor, Actors, Listing, Part, Traits};
use super::interest::SharedRules;
use super::visits::{Found, Stop, Visits};
use crate::base::names::SubjectKind;
use crate::engine::symbolic::OverBudget;

/// The kinds of the first two actors, which are the wildcards.
pub(super) const WILDCARD_KINDS: [SubjectKind; 2] = SubjectKind::PRINCIPALS;

struct Walk<'c, 'a> {
    comparison: &'c Comparison<'a>,
    shared: SharedRules,
    visits: Visits<'c, 'a>,
    visit_numbers: HashMap<VisitKey, usize>,
    trait_numbers: HashMap<Traits<'a>, usize>,
}

/// All that a visit depends on.
#[derive(PartialEq, Eq, Hash)]
struct VisitKey {
    traits: usize,
    above: Option<usize>,
    scope: usize,
    /// Those in effect here that were not at the visit above.
    further_listings: Vec<Listing>,
}

/// A visit on the way from the root to the current scope.
#[derive(Clone, Copy)]
struct Step {
    scope: usize,
    visit: usize,
}

/// An actor that stands for several principals.
struct Crowd<'a> {
    actor: Actor<'a>,
    numbers: Vec<u32>,
}

/// All differences for the wildcards and for some named principals.
pub(super) fn walk<'a>(comparison: &Comparison<'a>, principals: &[&'a str]) -> Result<Vec<Found<'a>>, OverBudget> {
    let mut walk = Walk {
        comparison,
        shared: SharedRules::new(comparison),
        visits: Visits::new(comparison),
        visit_numbers: HashMap::default(),
        trait_numbers: HashMap::default(),
    };
    // The wildcards go first, because what they report need not be said of each principal.
    for (kind, number) in WILDCARD_KINDS.into_iter().zip(0..) {
        walk.take_down(&Actors::wildcard(kind), &[number])?;
    }

    let actors = Actors::new(comparison);
    let mut crowds = IndexMap::<_, Crowd<'a>, RandomState>::default();
    for (name, number) in principals.iter().zip(WILDCARD_KINDS.len() as u32..) {
        let Some(actor) = actors.named(name).filter(|actor| actor.traits.is_disabled != [true; 2]) else { continue };
        walk.take_down(&actor, &[number])?;
        if actor.traits.part == Part::ListedBindings {
            let actor = actor.into_shared_part();
            let key = (actor.traits.clone(), actor.listings.clone());
            crowds.entry(key).or_insert(Crowd { actor, numbers: Vec::new() }).numbers.push(number);
        }
    }
    for crowd in crowds.values() {
        walk.take_down(&crowd.actor, &crowd.numbers)?;
    }
    walk.visits.finish()
}

impl<'a> Walk<'_, 'a> {
    fn take_down(&mut self, actor: &Actor<'a>, numbers: &[u32]) -> Result<(), OverBudget> {
        let Comparison { alignment, formulas, .. } = self.comparison;
        let stops = self.comparison.stops(actor, &self.shared);
        formulas.budget.spend(actor.listings.len() / 2 + 2 * stops.len())?;
        if stops.is_empty() {
            return Ok(());
        }
        let next_number = self.trait_numbers.len();
        let traits = *self.trait_numbers.entry(actor.traits.clone()).or_insert(next_number);

        // Both stacks hold what lies on the path from the root to the current scope.
        let mut path: Vec<Step> = Vec::new();
        let mut in_effect: Vec<Listing> = Vec::new();
        let mut upcoming = actor.listings.iter().peekable();
        for scope in stops {
            path.truncate(path.partition_point(|step| alignment.is_within(scope, step.scope)));
            in_effect.truncate(in_effect.partition_point(|listing| alignment.is_within(scope, listing.scope)));
            while let Some(listing) = upcoming.next_if(|listing| listing.scope <= scope) {
                if alignment.is_within(scope, listing.scope) {
                    in_effect.push(*listing);
                }
            }
            let visit =
                self.visit(traits, path.last().copied(), &Stop { actor, scope, listings: &in_effect }, numbers)?;
            path.push(Step { scope, visit });
        }
        Ok(())
    }

    fn visit(
        &mut self,
        traits: usize,
        above: Option<Step>,
        stop: &Stop<'_, 'a>,
        numbers: &[u32],
    ) -> Result<usize, OverBudget> {
        let known_listings =
            above.map_or(0, |above| stop.listings.partition_point(|listing| listing.scope <= above.scope));
        let key = VisitKey {
            traits,
            above: above.map(|step| step.visit),
            scope: stop.scope,
            further_listings: stop.listings[known_listings..].to_vec(),
        };
        let visit = match self.visit_numbers.get(&key) {
            Some(visit) => *visit,
            None => {
                let visit = self.visits.add(key.above, stop)?;
                self.visit_numbers.insert(key, visit);
                visit
            }
        };
        self.visits.record(visit, stop, numbers)?;
        Ok(visit)
    }
}
