//! Decides at which scopes, and for which permissions, an actor's access has to be compared.
//!
//! Access can differ only for the permissions of a rule that is *suspect*, at or below that rule's scope. A rule is
//! suspect if it reaches the actor in only one policy, or if it reads something of the actor's that has changed.
//!
//! Two more arguments keep the work in proportion to the change:
//!
//! - **Below a suspect binding.** An unchanged rule further down adds the same grant or deny to both policies, which
//!   can only shrink their difference. So its scope is passed over. That fails below a suspect deny, where such a grant
//!   is what the deny takes away, and where a gate lets two bindings act together.
//! - **Shared bindings.** What one gives a named principal, it also gives the wildcard for its kind, asserting the
//!   same groups, and the wildcard's entry then covers the principal. That fails for the permissions with which the
//!   principal is *entangled*: those of a deny that lists it, of a gate, or of a rule that reads what only it has.

use fixedbitset::FixedBitSet;

use super::Comparison;
use super::actor::{Actor, Listing, Traits};
use super::alignment::{NEW, OLD};
use super::rules::{Rule, RuleKind};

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
    fn has_changed_flag(&self) -> bool {
        self.is_disabled[OLD] != self.is_disabled[NEW]
    }

    fn has_changed_facts(&self) -> bool {
        self.facts[OLD] != self.facts[NEW]
    }

    /// Whether a rule that reaches the principal in both policies may still act differently on it.
    fn taints(&self, rule: &Rule) -> bool {
        self.has_changed_flag() || (rule.reads.principal && self.has_changed_facts())
    }
}

impl Comparison<'_> {
    /// The permissions with which an actor is entangled, given some of its listings.
    pub(super) fn entangled(&self, traits: &Traits<'_>, listings: &[Listing]) -> FixedBitSet {
        if traits.is_wildcard {
            return self.alignment.all_permissions();
        }
        // A note says that the flag decides over all that asserted groups would give.
        if traits.has_changed_flag() {
            return self.alignment.no_permissions();
        }
        let mut entangled = self.changes.gate_related.clone();
        for rule in listings.iter().filter_map(|listing| listing.entry.rule()).map(|rule| &self.rules.all[rule]) {
            if rule.is_deny() {
                entangled.union_with(rule.permissions());
            }
        }
        if traits.has_changed_facts() || traits.has_stored_only_fact || traits.singled_out.is_some() {
            entangled.union_with(&self.permissions_reading_principal);
        }
        entangled
    }

    /// The rules among some sorted listings that are suspect.
    fn suspect_listed_rules(&self, traits: &Traits<'_>, listings: &[Listing]) -> Vec<usize> {
        let mut suspects = Vec::new();
        for alike in listings.chunk_by(|a, b| a.entry == b.entry) {
            let Some(rule) = alike[0].entry.rule() else { continue };
            let in_old = alike.iter().filter(|listing| listing.side == OLD).count();
            if 2 * in_old != alike.len() || self.changes.is_model_changed || traits.taints(&self.rules.all[rule]) {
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

    /// The permissions that may differ where these listings and shared rules are in effect.
    pub(super) fn suspect_permissions(
        &self,
        traits: &Traits<'_>,
        listings: &[Listing],
        shared: &[usize],
        entangled: &FixedBitSet,
    ) -> FixedBitSet {
        let mut suspect = self.alignment.no_permissions();
        for rule in self.suspect_listed_rules(traits, listings) {
            suspect.union_with(self.rules.all[rule].permissions());
        }
        for rule in shared.iter().map(|rule| &self.rules.all[*rule]) {
            if !self.is_suspect_if_shared(traits, rule) {
                continue;
            }
            if Self::always_counts(traits, rule) {
                suspect.union_with(rule.permissions());
            } else {
                suspect.extend(rule.permissions().intersection(entangled));
            }
        }
        if !suspect.is_disjoint(&self.changes.gate_related) {
            suspect.union_with(&self.changes.gated);
        }
        suspect
    }

    /// The scopes at which an actor's access has to be compared, sorted.
    pub(super) fn stops(&self, actor: &Actor<'_>, shared: &SharedRules) -> Vec<usize> {
        let Self { alignment, rules, changes, .. } = self;
        let entangled = self.entangled(&actor.traits, &actor.listings);
        let suspects = self.suspect_rules(actor, shared, &entangled);
        let mut stops: Vec<usize> = suspects.iter().flat_map(|rule| &rules.all[*rule].stops).copied().collect();
        stops.extend(&shared.target_scopes);

        let mut is_acting_together =
            |rule: &&Rule| rule.is_deny() || !rule.permissions().is_disjoint(&changes.gate_related);
        let suspect_rules = suspects.iter().map(|rule| &rules.all[*rule]);
        let wide_regions = self.outermost(suspect_rules.clone().filter(&mut is_acting_together).map(|rule| rule.scope));
        if !wide_regions.is_empty() {
            let listed = actor.listings.iter().filter_map(|listing| listing.entry.rule());
            let all_shared =
                if entangled.is_clear() && !actor.traits.has_changed_flag() { &[] } else { &shared.all[..] };
            self.formulas.budget.charge(all_shared.len() / 4);
            let counted = all_shared.iter().copied().filter(|rule| {
                !rules.all[*rule].permissions().is_disjoint(&entangled) || actor.traits.has_changed_flag()
            });
            let further = listed.chain(counted).flat_map(|rule| &rules.all[rule].stops);
            stops.extend(further.filter(|scope| self.is_in_any(**scope, &wide_regions)));
        }

        if !changes.targets.is_empty() || !changes.owner_names.scopes.is_empty() {
            let regions = self.outermost(suspect_rules.map(|rule| rule.scope));
            for &region in &regions {
                let first = changes.targets.partition_point(|target| target.scope < region);
                let below = changes.targets[first..].iter().map(|target| target.scope);
                stops.extend(below.take_while(|scope| alignment.is_within(*scope, region)));
            }
            // Below each of these, an owner's name means another group.
            let names =
                actor.owner_names.iter().chain(changes.owner_names.changed.iter().filter(|_| !regions.is_empty()));
            let namesakes = names.flat_map(|name| &changes.owner_names.scopes[name]);
            stops.extend(namesakes.filter(|scope| self.is_in_any(**scope, &regions)));
        }
        self.formulas.budget.charge(stops.len());
        stops.sort_unstable();
        stops.dedup();
        stops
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
