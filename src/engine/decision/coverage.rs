//! Tests whether a resource group covers a query's resource.

use super::rule::BindingEvaluator;
use crate::engine::model::{ResourceGroup, Selector};

impl BindingEvaluator<'_> {
    /// Whether the group covers the query's scope, and one of its selectors matches the resource.
    /// If `selectors` is given, it replaces the group's own.
    pub(super) fn is_covered_by(&self, group: &ResourceGroup, selectors: Option<&[Selector]>) -> bool {
        let scopes = &self.policy.scopes;
        let at_listed_scope = scopes.declared(self.position).is_some_and(|scope| group.lists(scope));
        let covers_scope =
            at_listed_scope || scopes.upward(self.position.nearest).any(|scope| group.lists_subtree(scope));
        if !covers_scope {
            return false;
        }
        let selectors = selectors.unwrap_or(&group.selectors);
        selectors.iter().any(|selector| self.matches(selector, at_listed_scope))
    }

    /// Whether the resource meets every condition of a selector. An unknown id or attribute meets none.
    fn matches(&self, selector: &Selector, at_listed_scope: bool) -> bool {
        let resource = &self.resource;
        if let Some(resource_type) = selector.resource_type
            && resource_type != self.policy.permissions[self.permission].resource_type
        {
            return false;
        }
        if let Some(ids) = &selector.ids {
            // An id is unique only within its scope. Below a listed scope, the same id is another resource.
            let is_selected = at_listed_scope && resource.id.is_some_and(|id| ids.contains(id));
            if !is_selected {
                return false;
            }
        }
        if selector.owned && !resource.owned {
            return false;
        }
        for (name, values) in &selector.attributes {
            let is_selected = resource.attribute(name).is_some_and(|value| values.contains(value));
            if !is_selected {
                return false;
            }
        }
        true
    }
}
