//! Bounds the work of one analysis.

use std::cell::Cell;

/// The steps that an analysis may still take. A step is about the time of one hash lookup.
///
/// It counts steps and not seconds, so that the same policies get the same answer on any machine.
#[derive(Debug)]
pub(crate) struct Budget(Cell<usize>);

/// An analysis ran out of its [`Budget`], so its answer is not known.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the policy is too complex to analyse within the budget")]
pub(crate) struct OverBudget;

impl Budget {
    pub fn new(steps: usize) -> Self {
        Self(Cell::new(steps))
    }

    /// Counts work that cannot stop halfway. The next [`Self::spend`] fails if it was too much.
    pub fn charge(&self, steps: usize) {
        self.0.set(self.0.get().saturating_sub(steps));
    }

    pub fn spend(&self, steps: usize) -> Result<(), OverBudget> {
        self.charge(steps);
        if self.0.get() == 0 { Err(OverBudget) } else { Ok(()) }
    }
}
