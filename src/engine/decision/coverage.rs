//! Tests whether a resource group covers a query's resource.

use super::rule::BindingEvaluator;
use crate::engine::model::{ResourceGroup, Selector};

impl BindingEvaluator<'_> {
    pub(super) fn is_in(&self, group: &ResourceGroup, selectors: Option<&[Selector]>) -> bool {
        let scopes = &self.policy.scopes;
        let listed = scopes.declared(self.position).is_some_and(|scope| group.scopes.binary_search(&scope).is_ok());
        let covered =
            listed || scopes.upward(self.position.nearest).any(|scope| group.subtrees.binary_search(&scope).is_ok());
        covered && selectors.unwrap_or(&group.selectors).iter().any(|selector| self.matches(selector, listed))
    }

    fn matches(&self, selector: &Selector, at_listed_scope: bool) -> bool {
        let resource = &self.resource;
        selector.resource_type.is_none_or(|id| id == self.policy.permissions[self.permission].resource_type)
            && selector.ids.as_ref().is_none_or(|ids| at_listed_scope && resource.id.is_some_and(|id| ids.contains(id)))
            && (!selector.owned || resource.owned)
            && selector
                .attributes
                .iter()
                .all(|(name, values)| resource.attribute(name).is_some_and(|value| values.contains(value)))
    }
}
