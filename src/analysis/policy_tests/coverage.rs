//! Records which bindings, denies and conditions a policy's tests exercise, and lists the rest.

use std::fmt;

use fixedbitset::FixedBitSet;
use serde::Serialize;

use crate::base::text::Quoted;
use crate::engine::condition::Truth;
use crate::engine::decision::{BindingRef, DenyRef, Reason, ResolvedQuery};
use crate::engine::model::{ConditionId, Id};
use crate::engine::snapshot::Snapshot;
use crate::format::presets::is_preset_file;

/// What no test exercises, in the order of the files. What a preset has is not the author's to test.
#[derive(Default, Serialize)]
pub(crate) struct Unexercised<'a> {
    /// The bindings that decided no query.
    #[serde(rename = "unexercised")]
    pub bindings: Vec<BindingRef<'a>>,
    /// The denies that applied to no query.
    #[serde(rename = "unexercised_denies")]
    pub denies: Vec<DenyRef<'a>>,
    /// The conditions that were not both true for some query and false for another.
    #[serde(rename = "unexercised_conditions")]
    pub conditions: Vec<UnexercisedCondition<'a>>,
}

/// A condition, with the values that tests have seen it take.
#[derive(Serialize)]
pub(crate) struct UnexercisedCondition<'a> {
    when: &'a str,
    #[serde(flatten)]
    entry: Entry<'a>,
    #[serde(flatten)]
    seen: Seen,
}

/// What a condition belongs to.
#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Entry<'a> {
    Binding(BindingRef<'a>),
    Deny(DenyRef<'a>),
}

/// The values of one condition so far. Unknown counts as neither: a test without an amount says nothing of its limit.
#[derive(Clone, Copy, Default, Serialize)]
struct Seen {
    was_true: bool,
    was_false: bool,
}

/// What the queries so far have exercised.
pub(super) struct Coverage<'a> {
    snapshot: &'a Snapshot,
    bindings: FixedBitSet,
    denies: FixedBitSet,
    /// By binding, and not by condition: two bindings with the same `when` each need their own tests.
    binding_conditions: Vec<Seen>,
    /// By deny.
    deny_conditions: Vec<Seen>,
}

impl<'a> Coverage<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Self {
        let policy = &snapshot.policy;
        Self {
            snapshot,
            bindings: FixedBitSet::with_capacity(policy.bindings.len()),
            denies: FixedBitSet::with_capacity(policy.denies.len()),
            binding_conditions: vec![Seen::default(); policy.bindings.len()],
            deny_conditions: vec![Seen::default(); policy.denies.len()],
        }
    }

    /// Records a query that was decided for `reason`, and its gate's query if that had a part in the answer.
    pub fn record(&mut self, query: &ResolvedQuery<'_>, reason: Reason) {
        self.record_bindings(query, reason);
        self.record_denies(query, reason);

        let Some((_level, gate_query)) = self.snapshot.policy.gate_query(query) else { return };
        let gate_reason = self.snapshot.decide(&gate_query).err().unwrap_or(Reason::Granted);
        if reason == Reason::Granted && gate_reason == Reason::Granted {
            self.record_bindings(&gate_query, gate_reason);
            self.record_denies(&gate_query, gate_reason);
        } else if reason == Reason::GateClosed {
            for (id, outcome) in self.snapshot.evaluate_each(&gate_query) {
                self.binding_conditions[id.index()].was_false |= outcome == Err(Reason::ConditionNotMet);
            }
            self.record_denies(&gate_query, gate_reason);
        }
    }

    /// An allow exercises each binding that grants. A denied query exercises each that is not in force.
    fn record_bindings(&mut self, query: &ResolvedQuery<'_>, reason: Reason) {
        let is_allowed = reason == Reason::Granted;
        for (id, outcome) in self.snapshot.evaluate_each(query) {
            let seen = &mut self.binding_conditions[id.index()];
            match outcome {
                Ok(()) if is_allowed => {
                    seen.was_true = true;
                    self.bindings.insert(id.index());
                }
                // Where a deny applies, the answer would be the same with the binding in force.
                Err(Reason::BindingDisabled | Reason::BindingExpired | Reason::BindingNotStarted)
                    if !is_allowed && reason != Reason::Denied =>
                {
                    self.bindings.insert(id.index());
                }
                Err(Reason::ConditionNotMet) if !is_allowed => seen.was_false = true,
                _ => {}
            }
        }
    }

    /// A query exercises each deny that applies. If none does, it sees the conditions that keep one from applying.
    fn record_denies(&mut self, query: &ResolvedQuery<'_>, reason: Reason) {
        let snapshot = self.snapshot;
        let policy = &snapshot.policy;
        if policy.denies.is_empty() || reason == Reason::PrincipalDisabled {
            return;
        }
        let Ok(evaluator) = snapshot.evaluator(query) else { return };
        if reason == Reason::Denied {
            for id in snapshot.applying_denies(&evaluator) {
                self.denies.insert(id.index());
                let truth = policy.deny(id).when.map(|when| policy.condition(when).expression.evaluate(&evaluator));
                self.deny_conditions[id.index()].was_true |= truth == Some(Truth::True);
            }
            return;
        }
        for &id in policy.permission_denies.from(evaluator.permission) {
            let deny = policy.deny(id);
            // No deny applies. So if all else about this one fits, its condition is false.
            self.deny_conditions[id.index()].was_false |= policy.scopes.is_within(query.position.nearest, deny.scope)
                && snapshot.applies_but_for_condition(deny, &evaluator);
        }
    }

    /// No query can trigger a disabled deny, or reach the condition of anything disabled, so those are left out.
    pub fn unexercised(&self) -> Unexercised<'a> {
        let policy = &self.snapshot.policy;
        let mut found = Unexercised::default();
        for id in policy.binding_ids() {
            let reference = BindingRef::new(policy, id);
            if is_preset_file(reference.file) {
                continue;
            }
            if !self.bindings.contains(id.index()) {
                found.bindings.push(reference);
            }
            let binding = policy.binding(id);
            if !binding.disabled {
                let seen = self.binding_conditions[id.index()];
                found.conditions.extend(self.unexercised_condition(binding.when, Entry::Binding(reference), seen));
            }
        }
        for id in policy.deny_ids() {
            let reference = DenyRef::new(policy, id);
            let deny = policy.deny(id);
            if deny.disabled || is_preset_file(reference.file) {
                continue;
            }
            if !self.denies.contains(id.index()) {
                found.denies.push(reference);
            }
            let seen = self.deny_conditions[id.index()];
            found.conditions.extend(self.unexercised_condition(deny.when, Entry::Deny(reference), seen));
        }
        found.bindings.sort_by_key(|binding| (binding.file, binding.line));
        found.denies.sort_by_key(|deny| (deny.file, deny.line));
        found.conditions.sort_by_key(|condition| match condition.entry {
            Entry::Binding(binding) => (binding.file, binding.line),
            Entry::Deny(deny) => (deny.file, deny.line),
        });
        found
    }

    fn unexercised_condition(
        &self,
        when: Option<ConditionId>,
        entry: Entry<'a>,
        seen: Seen,
    ) -> Option<UnexercisedCondition<'a>> {
        if seen.was_true && seen.was_false {
            return None;
        }
        Some(UnexercisedCondition { when: &self.snapshot.policy.condition(when?).text, entry, seen })
    }
}

impl Unexercised<'_> {
    pub fn is_empty(&self) -> bool {
        self.bindings.is_empty() && self.denies.is_empty() && self.conditions.is_empty()
    }
}

impl fmt::Display for Unexercised<'_> {
    /// One whole line for each.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for binding in &self.bindings {
            writeln!(f, "not exercised: {binding}")?;
        }
        for deny in &self.denies {
            writeln!(f, "not exercised: {}", without_message(*deny))?;
        }
        for condition in &self.conditions {
            writeln!(f, "not exercised: {condition}")?;
        }
        Ok(())
    }
}

impl fmt::Display for UnexercisedCondition<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unseen = if self.seen.was_true {
            "false"
        } else if self.seen.was_false {
            "true"
        } else {
            "true or false"
        };
        write!(f, "no test makes {} {unseen}, in ", Quoted(self.when))?;
        match self.entry {
            Entry::Binding(binding) => binding.fmt(f),
            Entry::Deny(deny) => without_message(deny).fmt(f),
        }
    }
}

/// A deny's message is for whoever is denied. After "not exercised" it would read as the cause.
fn without_message(deny: DenyRef<'_>) -> DenyRef<'_> {
    DenyRef { message: None, ..deny }
}
