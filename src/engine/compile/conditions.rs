//! Compiles the `when` of bindings and denies.

use super::Compiler;
use crate::engine::condition::{Condition, InvalidCondition};
use crate::engine::facts::FactId;
use crate::engine::model::{ConditionId, Id};
use crate::format::syntax::Text;

impl Compiler<'_> {
    /// Compiles a condition, or finds the one that has the same text. An error points into the text.
    pub(super) fn compile_condition(&mut self, text: &Text) -> Option<ConditionId> {
        if let Some(id) = self.condition_by_text.get(&text.value) {
            return Some(*id);
        }
        let condition = match Condition::compile(text, &self.policy.facts) {
            Ok(condition) => condition,
            Err(InvalidCondition { offset, message, help }) => {
                // Finding the place reads the file from its start, so it is rationed like a suggestion.
                let is_located = self.reporter.wants_suggestions();
                let place = if is_located { self.reporter.place_within(text, offset) } else { text.place };
                self.reporter.error(place, message).help = help;
                return None;
            }
        };
        self.policy.gains_with_time |= condition.facts.contains(FactId::NOW);
        let id = ConditionId::new(self.policy.conditions.len());
        self.policy.conditions.push(condition);
        self.condition_by_text.insert(text.value.clone(), id);
        Some(id)
    }
}
