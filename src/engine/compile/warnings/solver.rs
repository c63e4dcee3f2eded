//! Asks the symbolic form the questions that warnings need, at a bounded cost.
//!
//! Questions share their formulas, their answers and a small budget. When that ends, the question is asked once more with a fresh one,
//! so a question that is too hard does not silence the others. After some number of those, all go unanswered.

use std::time::SystemTime;

use foldhash::HashMap;

use crate::base::names::SubjectKind;
use crate::engine::model::{ConditionId, Id, PermissionId, Policy};
use crate::engine::symbolic::{
    Asker, Bounds, Budget, Formula, Formulas, OpenQuery, OpenTime, OverBudget, SymbolicPolicy,
};

const STEPS_PER_BUDGET: usize = 400_000;
/// Together they take a few tenths of a second.
const BUDGETS: usize = 50;

pub(super) struct Solver<'p> {
    policy: &'p Policy,
    pub now: SystemTime,
    formulas: Formulas,
    satisfiable: HashMap<Formula, bool>,
    /// Whether the budget of `formulas` has ended, or there has been none yet.
    needs_budget: bool,
    budgets_left: usize,
    never_true: HashMap<ConditionId, bool>,
}

/// What a question may use.
pub(super) struct Analysis<'a> {
    pub symbolic: &'a SymbolicPolicy<'a>,
    pub now: SystemTime,
    satisfiable: &'a mut HashMap<Formula, bool>,
}

impl<'p> Solver<'p> {
    pub fn new(policy: &'p Policy, now: SystemTime) -> Self {
        Self {
            policy,
            now,
            formulas: Formulas::new(Budget::new(0)),
            satisfiable: HashMap::default(),
            needs_budget: true,
            budgets_left: BUDGETS,
            never_true: HashMap::default(),
        }
    }

    /// The answer to a question, or `None` if it is too costly.
    pub fn answer<T>(&mut self, question: impl Fn(&mut Analysis<'_>) -> Result<T, OverBudget>) -> Option<T> {
        loop {
            let is_fresh = self.needs_budget;
            if is_fresh {
                self.budgets_left = self.budgets_left.checked_sub(1)?;
                self.formulas.budget = Budget::new(STEPS_PER_BUDGET);
            }
            let symbolic = SymbolicPolicy::new(self.policy, &self.formulas);
            let mut analysis = Analysis { symbolic: &symbolic, now: self.now, satisfiable: &mut self.satisfiable };
            let answer = question(&mut analysis).ok();
            self.needs_budget = answer.is_none();
            if answer.is_some() || is_fresh {
                return answer;
            }
        }
    }

    /// Whether it is sure that no query from now on makes a condition true.
    pub fn is_never_true(&mut self, condition: ConditionId) -> bool {
        if let Some(known) = self.never_true.get(&condition) {
            return *known;
        }
        let is_never_true = self.never_holds(|query| query.condition(condition).is_true);
        self.never_true.insert(condition, is_never_true);
        is_never_true
    }

    /// Whether it is sure that no query from now on satisfies a formula that is the same for every permission.
    pub fn never_holds(&mut self, formula_of: impl Fn(&OpenQuery<'_>) -> Formula) -> bool {
        // An open `principal.id` may be of either kind, and that is all that a condition reads of the asker.
        let asker = Asker::unnamed(SubjectKind::User);
        let may_hold = self.answer(|analysis| {
            let query = analysis.symbolic.open_query(&asker, PermissionId::new(0), "", OpenTime::From(analysis.now));
            analysis.may_hold(formula_of(&query))
        });
        may_hold == Some(false)
    }
}

impl Analysis<'_> {
    /// Whether some query from now on may satisfy a formula. Only `false` is sure.
    pub fn may_hold(&mut self, formula: Formula) -> Result<bool, OverBudget> {
        let formulas = self.symbolic.formulas;
        formulas.budget.spend(1)?;
        if let Some(known) = self.satisfiable.get(&formula) {
            return Ok(*known);
        }
        let may_hold = formulas.is_satisfiable(formula, Bounds::from(self.now))?;
        self.satisfiable.insert(formula, may_hold);
        Ok(may_hold)
    }
}
