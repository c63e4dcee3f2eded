//! Finds the groups whose assertion can take access away. A caller must not be able to leave those out.

use super::Compiler;
use crate::engine::condition::{Expression, Operand, Relation, Test};
use crate::engine::facts::{FactId, Value};
use crate::engine::model::{GroupId, Holder, Policy};

impl Compiler<'_> {
    pub(super) fn find_restricting_groups(&mut self) {
        let policy = &self.policy;
        let mut named = Vec::new();
        for deny in policy.denies.iter().filter(|deny| !deny.disabled) {
            named.extend(&deny.principals.groups);
        }
        if can_owning_restrict(policy) {
            named.extend(owning_groups(policy));
        }
        if named.is_empty() {
            return;
        }
        let mut groups = policy.parents.reversed().closure(named);
        groups.retain(|group| policy.is_assertable(*group));
        self.policy.restricting_groups = groups;
    }
}

/// Whether a condition can refuse an owner what it would allow to others, as "never your own expense" does.
fn can_owning_restrict(policy: &Policy) -> bool {
    let of_denies = policy.denies.iter().filter(|deny| !deny.disabled).filter_map(|deny| deny.when);
    for id in of_denies {
        if may_depend_on_owned(&policy.condition(id).expression, true) {
            return true;
        }
    }
    let mut of_bindings = policy.bindings.iter().filter(|binding| !binding.disabled).filter_map(|binding| binding.when);
    of_bindings.any(|id| may_depend_on_owned(&policy.condition(id).expression, false))
}

/// Whether an expression may be true because `resource.owned` has this value.
fn may_depend_on_owned(expression: &Expression, value: bool) -> bool {
    match expression {
        Expression::Constant(_) | Expression::Has(_) => false,
        Expression::Not(inner) => may_depend_on_owned(inner, !value),
        Expression::All(parts) | Expression::Any(parts) => parts.iter().any(|part| may_depend_on_owned(part, value)),
        Expression::Test(Test::Compare {
            left: Operand::Variable(FactId::RESOURCE_OWNED),
            relation: Relation::Equal,
            right: Operand::Constant(Value::Bool(constant)),
        }) => *constant == value,
        Expression::Test(test) => test.variables().any(|fact| *fact == FactId::RESOURCE_OWNED),
    }
}

/// The groups that own a registered resource.
fn owning_groups(policy: &Policy) -> Vec<GroupId> {
    let mut groups = Vec::new();
    for resource_type in policy.types.ids() {
        let registry = &policy.types[resource_type].registry;
        for id in registry.ids() {
            if let Some(Holder::Group(group)) = registry[id].owner {
                groups.push(group);
            }
        }
    }
    groups
}
