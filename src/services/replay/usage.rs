//! Finds the bindings that can all be removed together without changing the answer to any replayed query.
//!
//! Removing a binding never allows anything, so only allowed queries matter. Each needs one of the bindings that grant
//! it, and for a gated one also one of those that open the gate. A binding that is a query's only choice is needed at
//! once. The other sets of choices are kept until the end, when bindings are taken away for as long as each set still
//! has one. So a binding is not kept merely because it came first.

use std::collections::{BTreeMap, BTreeSet};

use fixedbitset::FixedBitSet;
use serde::Serialize;

use super::partial::{PartialDecision, PossibleGrant};
use crate::analysis::binding::BindingView;
use crate::engine::model::{BindingId, Id as _, Policy};

/// How many ids the sets of choices may hold together. Past that, a further set keeps its first binding.
const MAX_CHOICE_IDS: usize = 1 << 19;

/// A binding that no replayed query needs.
#[derive(Serialize)]
pub(crate) struct UnusedBinding<'a> {
    #[serde(flatten)]
    pub binding: BindingView<'a>,
    /// Whether it grants some of the queries, each of which a binding that is not listed grants too.
    pub redundant: bool,
}

/// What the queries so far need of a policy's bindings.
pub(super) struct Usage {
    needed: FixedBitSet,
    /// Those that grant an allowed query, needed or not.
    granting: FixedBitSet,
    /// Sets of bindings, of each of which one must stay.
    choices: BTreeSet<Vec<BindingId>>,
    choice_ids: usize,
}

impl Usage {
    pub fn new(policy: &Policy) -> Self {
        let none = FixedBitSet::with_capacity(policy.bindings.len());
        Self { needed: none.clone(), granting: none, choices: BTreeSet::new(), choice_ids: 0 }
    }

    pub fn add(&mut self, decision: &PartialDecision) {
        let sure = sure_bindings(&decision.grants, |_| true);
        if decision.doubt.is_some() || sure.is_empty() {
            // Which of them grants depends on what the line does not record.
            for grant in decision.grants.iter().chain(&decision.gate_grants) {
                self.needed.insert(grant.binding.index());
            }
            return;
        }
        // Either a binding stays that needs no gate, or one that does and one that opens the gate.
        let mut past_gate = sure_bindings(&decision.grants, |grant| !grant.needs_gate);
        if past_gate.len() < sure.len() {
            past_gate.extend(sure_bindings(&decision.gate_grants, |_| true));
            past_gate.sort_unstable();
            past_gate.dedup();
            self.need_one_of(past_gate);
        }
        self.need_one_of(sure);
    }

    fn need_one_of(&mut self, choice: Vec<BindingId>) {
        self.granting.extend(choice.iter().map(|id| id.index()));
        if self.is_met(&choice) || self.choices.contains(&choice) {
            return;
        }
        if choice.len() > 1 && self.choice_ids < MAX_CHOICE_IDS {
            self.choice_ids += choice.len();
            self.choices.insert(choice);
        } else if let Some(first) = choice.first() {
            self.needed.insert(first.index());
        }
    }

    fn is_met(&self, choice: &[BindingId]) -> bool {
        choice.iter().any(|id| self.needed.contains(id.index()))
    }

    /// The unused bindings, in the order of their files and lines.
    pub fn into_unused(mut self, policy: &Policy) -> Vec<UnusedBinding<'_>> {
        self.settle_choices();
        let mut unused = Vec::new();
        for id in policy.binding_ids().filter(|id| !self.needed.contains(id.index())) {
            let redundant = self.granting.contains(id.index());
            unused.push(UnusedBinding { binding: BindingView::new(policy, id), redundant });
        }
        unused.sort_by_key(|entry| (entry.binding.binding.file, entry.binding.binding.line));
        unused
    }

    /// Keeps a binding of each set of choices, and none that all its sets can do without.
    fn settle_choices(&mut self) {
        let open: Vec<_> = self.choices.iter().filter(|choice| !self.is_met(choice)).collect();
        let mut bindings_left: Vec<usize> = open.iter().map(|choice| choice.len()).collect();
        let mut sets_of = BTreeMap::<BindingId, Vec<usize>>::new();
        for (set, choice) in open.iter().enumerate() {
            for id in *choice {
                sets_of.entry(*id).or_default().push(set);
            }
        }
        // Those that serve the fewest sets go first, and of equal ones the later.
        let mut candidates: Vec<_> = sets_of.into_iter().rev().collect();
        candidates.sort_by_key(|(_, sets)| sets.len());
        for (id, sets) in candidates {
            if sets.iter().any(|set| bindings_left[*set] == 1) {
                self.needed.insert(id.index());
                continue;
            }
            for set in sets {
                bindings_left[set] -= 1;
            }
        }
    }
}

fn sure_bindings(grants: &[PossibleGrant], is_wanted: impl Fn(&PossibleGrant) -> bool) -> Vec<BindingId> {
    grants.iter().filter(|grant| grant.is_sure && is_wanted(grant)).map(|grant| grant.binding).collect()
}
