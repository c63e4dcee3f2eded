//! Decides at which scopes, and for which permissions, an actor's access has to be compared.
//!
//! Access can differ only for the permissions of a rule that is *suspect*, at or below that rule's scope. A rule is
//! suspect if it reaches the actor in only one policy, or if it reads something of the actor's that has changed.
//!
//! Three more arguments keep the work in proportion to the change:
//!
//! - **Below a suspect binding.** An unchanged rule further down adds the same grant or deny to both policies, which
//!   can only shrink their difference. So its scope is passed over. That fails below a suspect deny, where such a grant
//!   is what the deny takes away, and where a gate lets two bindings act together.
//! - **Shared bindings.** What one gives a named principal, it also gives the wildcard for its kind, asserting the
//!   same groups, and the wildcard's entry then covers the principal. That fails for the permissions with which the
//!   principal is *entangled*: those of a deny that lists it, of a gate, or of a rule that reads what only it has.
//! - **A deny for many.** If no shared binding has changed, what a deny does to them does not depend on a principal's
//!   own bindings. So the principal is split into two [`Part`]s, and all who are in the same denies share the second.

use fixedbitset::FixedBitSet;

use super::Comparison;
use super::actor::{Actor, Listing, Part, Traits};
use super::alignment::{NEW, OLD};
use super::changes::Changes;
use super::compare::Assertions;
use super::rules::{Rule, RuleKind};
use crate::engine::symbolic::Formula;

/// The shared rules, sorted by why they could be suspect, so that an actor need not go through them all.
#[derive(Default)]
pub(super) struct SharedRules {
    all: Vec<usize>,
    changed_bindings: Vec<usize>,
    changed_denies: Vec<usize>,
    reading_owner: Vec<usize>,
    /// The scopes of the targets that have changed, or that lie below a shared rule that is suspect for everyone.
    target_scopes: Vec<usize>,
}

impl SharedRules {
    pub fn new(comparison: &Comparison<'_>) -> Self {
        let Comparison { alignment, rules, changes, .. } = comparison;
        let mut shared = Self::default();
        let mut has_suspect = vec![false; alignment.scopes.len()];
        for (number, rule) in rules.all.iter().enumerate().filter(|(_, rule)| rule.is_shared()) {
            shared.all.push(number);
            if rule.reads.owner {
                shared.reading_owner.push(number);
            }
            let is_changed = changes.is_model_changed || rule.has_changed_reach();
            if is_changed {
                let list = if rule.is_deny() { &mut shared.changed_denies } else { &mut shared.changed_bindings };
                list.push(number);
            }
            has_suspect[rule.scope] |= is_changed || (rule.reads.owner && !changes.owner_names.changed.is_empty());
        }
        for target in &changes.targets {
            if target.has_changed || alignment.upward(target.scope).any(|scope| has_suspect[scope]) {
                shared.target_scopes.push(target.scope);
            }
        }
        shared.target_scopes.dedup();
        shared
    }
}

impl Traits<'_> {
    /// For a principal whose flag changes, a note stands for all that asserted groups would give.
    pub fn widest_assertions(&self) -> Assertions {
        if self.has_changed_flag() { Assertions::None } else { Assertions::All }
    }

    pub fn has_changed_flag(&self) -> bool {
        self.is_disabled[OLD] != self.is_disabled[NEW]
    }

    pub fn has_changed_facts(&self) -> bool {
        self.facts[OLD] != self.facts[NEW]
    }

    /// Whether a rule that reaches the principal in both policies may still act differently on it.
    fn taints(&self, rule: &Rule) -> bool {
        self.has_changed_flag() || (rule.reads.principal && self.has_changed_facts())
    }
}

/// Whether some listings of one entry are as many in the old policy as in the new.
pub(super) fn is_in_both(alike: &[Listing]) -> bool {
    2 * alike.iter().filter(|listing| listing.side == OLD).count() == alike.len()
}

impl Comparison<'_> {
    /// The permissions with which an actor is entangled, given some of its listings.
    fn entangled(&self, traits: &Traits<'_>, listings: &[Listing]) -> FixedBitSet {
        if traits.is_wildcard {
            return self.alignment.all_permissions();
        }
        if traits.widest_assertions() == Assertions::None {
            return self.alignment.no_permissions();
        }
        let mut by_denies = self.alignment.no_permissions();
        for rule in self.listed_rules(listings).filter(|rule| rule.is_deny()) {
            by_denies.union_with(rule.permissions());
        }
        let mut by_others = self.changes.gate_related.clone();
        if traits.has_changed_facts() || traits.has_stored_only_fact || traits.singled_out.is_some() {
            by_others.union_with(&self.permissions_reading_principal);
        }
        match traits.part {
            Part::Whole => by_others.union_with(&by_denies),
            Part::ListedBindings => {}
            Part::SharedBindings => return by_denies.difference(&by_others).collect(),
        }
        by_others
    }

    fn listed_rules(&self, listings: &[Listing]) -> impl Iterator<Item = &Rule> {
        listings.iter().filter_map(|listing| listing.entry.rule()).map(|rule| &self.rules.all[rule])
    }

    /// The rules among some sorted listings that are suspect.
    fn suspect_listed_rules(&self, traits: &Traits<'_>, listings: &[Listing]) -> Vec<usize> {
        let mut suspects = Vec::new();
        for alike in listings.chunk_by(|a, b| a.entry == b.entry) {
            let Some(rule) = alike[0].entry.rule() else { continue };
            if !is_in_both(alike) || self.changes.is_model_changed || traits.taints(&self.rules.all[rule]) {
                suspects.push(rule);
            }
        }
        suspects
    }

    /// Whether a shared rule is suspect for an actor, apart from the question of entanglement.
    fn is_suspect_if_shared(&self, traits: &Traits<'_>, rule: &Rule) -> bool {
        self.changes.is_model_changed || rule.has_changed_reach() || traits.taints(rule)
    }

    /// Whether a shared rule has to be compared for an actor even if the actor is not entangled with it.
    fn always_counts(traits: &Traits<'_>, rule: &Rule) -> bool {
        match rule.kind {
            RuleKind::Deny { .. } => true,
            RuleKind::Binding { reach, .. } => {
                traits.has_changed_flag() && reach.iter().any(|reach| reach.has_wildcard(traits.kind))
            }
        }
    }

    /// The permissions that may differ where these listings and shared rules are in effect, by how far the comparison
    /// must follow asserted groups.
    pub(super) fn suspect_permissions(
        &self,
        traits: &Traits<'_>,
        listings: &[Listing],
        shared: &[usize],
    ) -> [(Assertions, FixedBitSet); 3] {
        let entangled = self.entangled(traits, listings);
        let shared = shared.iter().map(|rule| &self.rules.all[*rule]);
        let mut suspect = self.alignment.no_permissions();
        let mut of_changed_bindings = suspect.clone();
        let mut add = |rule: &Rule, counts_in_full: bool| {
            if counts_in_full {
                suspect.union_with(rule.permissions());
            } else {
                suspect.extend(rule.permissions().intersection(&entangled));
            }
            if !rule.is_deny() {
                of_changed_bindings.union_with(rule.permissions());
            }
        };
        for rule in self.suspect_listed_rules(traits, listings) {
            add(&self.rules.all[rule], true);
        }
        for rule in shared.clone().filter(|rule| self.is_suspect_if_shared(traits, rule)) {
            add(rule, Self::always_counts(traits, rule));
        }
        if !suspect.is_disjoint(&self.changes.gate_related) {
            suspect.union_with(&self.changes.gated);
        }
        if traits.part == Part::SharedBindings {
            suspect.intersect_with(&entangled);
        }

        // Without a deny that an assertion can trigger or lift, asserting a group only adds what the wildcard gets.
        let mut in_denies = self.alignment.no_permissions();
        for rule in shared.chain(self.listed_rules(listings)) {
            if let RuleKind::Deny { named, excepted, .. } = rule.kind
                && (named.asserting != Formula::FALSE || excepted.asserting != Formula::FALSE)
                && traits.widest_assertions() != Assertions::None
            {
                in_denies.union_with(rule.permissions());
            }
        }
        // If the bindings differ too, the group that a query asserts could have given it the same all along.
        let everywhere = &(&entangled | &(&in_denies & &of_changed_bindings)) & &suspect;
        suspect.difference_with(&everywhere);
        in_denies.intersect_with(&suspect);
        suspect.difference_with(&in_denies);
        [(Assertions::None, suspect), (Assertions::InDenies, in_denies), (Assertions::All, everywhere)]
    }

    /// The scopes at which an actor's access has to be compared, sorted.
    pub(super) fn stops(&self, actor: &Actor<'_>, shared: &SharedRules) -> Vec<usize> {
        let entangled = self.entangled(&actor.traits, &actor.listings);
        let suspects: Vec<&Rule> =
            self.suspect_rules(actor, shared, &entangled).into_iter().map(|rule| &self.rules.all[rule]).collect();
        let mut stops: Vec<usize> = suspects.iter().flat_map(|rule| &rule.stops).copied().collect();
        stops.extend(&shared.target_scopes);

        let acts_with_others =
            |rule: &&&Rule| rule.is_deny() || !rule.permissions().is_disjoint(&self.changes.gate_related);
        let wide_regions = self.outermost(suspects.iter().filter(acts_with_others).map(|rule| rule.scope));
        if !wide_regions.is_empty() {
            self.add_stops_of_unchanged_rules(actor, shared, &entangled, &wide_regions, &mut stops);
        }
        if !self.changes.targets.is_empty() || !self.changes.owner_names.scopes.is_empty() {
            let regions = self.outermost(suspects.iter().map(|rule| rule.scope));
            self.add_stops_of_resources(actor, &regions, &mut stops);
        }
        self.formulas.budget.charge(stops.len());
        stops.sort_unstable();
        stops.dedup();
        stops
    }

    fn add_stops_of_unchanged_rules(
        &self,
        actor: &Actor<'_>,
        shared: &SharedRules,
        entangled: &FixedBitSet,
        regions: &[usize],
        stops: &mut Vec<usize>,
    ) {
        let mut rules: Vec<&Rule> = self.listed_rules(&actor.listings).collect();
        let has_changed_flag = actor.traits.has_changed_flag();
        if has_changed_flag || !entangled.is_clear() {
            self.formulas.budget.charge(shared.all.len() / 4);
            let all_shared = shared.all.iter().map(|rule| &self.rules.all[*rule]);
            rules.extend(all_shared.filter(|rule| has_changed_flag || !rule.permissions().is_disjoint(entangled)));
        }
        stops.extend(rules.iter().flat_map(|rule| &rule.stops).filter(|scope| self.is_in_any(**scope, regions)));
    }

    /// Adds the scopes that have a target, and those below which an owner's name means another group.
    fn add_stops_of_resources(&self, actor: &Actor<'_>, regions: &[usize], stops: &mut Vec<usize>) {
        let Changes { targets, owner_names, .. } = &self.changes;
        if regions.is_empty() {
            return;
        }
        for &region in regions {
            let first = targets.partition_point(|target| target.scope < region);
            let from_region = targets[first..].iter().map(|target| target.scope);
            stops.extend(from_region.take_while(|scope| self.alignment.is_within(*scope, region)));
        }
        let namesakes = actor.owner_names.iter().chain(&owner_names.changed).flat_map(|name| &owner_names.scopes[name]);
        stops.extend(namesakes.filter(|scope| self.is_in_any(**scope, regions)));
    }

    fn suspect_rules(&self, actor: &Actor<'_>, shared: &SharedRules, entangled: &FixedBitSet) -> Vec<usize> {
        let traits = &actor.traits;
        let all = &self.rules.all;
        let mut suspects = self.suspect_listed_rules(traits, &actor.listings);
        suspects.extend(&shared.changed_denies);

        let candidates = if traits.has_changed_flag() || traits.has_changed_facts() {
            &shared.all[..]
        } else if entangled.is_clear() {
            &[][..]
        } else {
            &shared.changed_bindings[..]
        };
        let counts = |rule: &Rule| Self::always_counts(traits, rule) || !rule.permissions().is_disjoint(entangled);
        self.formulas.budget.charge(candidates.len() / 4);
        suspects.extend(
            candidates.iter().filter(|rule| self.is_suspect_if_shared(traits, &all[**rule]) && counts(&all[**rule])),
        );

        let has_own_names = !actor.owner_names.is_empty();
        if has_own_names || !self.changes.owner_names.changed.is_empty() {
            let listed = actor.listings.iter().filter_map(|listing| listing.entry.rule());
            suspects.extend(listed.filter(|rule| all[*rule].reads.owner));
            suspects.extend(shared.reading_owner.iter().filter(|rule| has_own_names || counts(&all[**rule])));
        }
        suspects
    }

    /// Those of some scopes that lie below no other, sorted.
    fn outermost(&self, scopes: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut scopes: Vec<usize> = scopes.collect();
        scopes.sort_unstable();
        scopes.dedup_by(|later, earlier| self.alignment.is_within(*later, *earlier));
        scopes
    }

    fn is_in_any(&self, scope: usize, outermost: &[usize]) -> bool {
        let after = outermost.partition_point(|region| *region <= scope);
        outermost[..after].last().is_some_and(|region| self.alignment.is_within(scope, *region))
    }
}
