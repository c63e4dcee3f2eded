//! Reads a query's facts for a condition: from the policy where it stores them, and otherwise from the query.

use std::collections::BTreeMap;

use compact_str::format_compact;

use super::rule::BindingEvaluator;
use super::{InvalidQuery, Query};
use crate::base::limits;
use crate::engine::condition::FactReader;
use crate::engine::facts::{Declaration, FactId, FactSource, Facts, ValueRef, WrongType};
use crate::engine::model::Policy;

impl FactReader for BindingEvaluator<'_> {
    #[inline]
    fn read(&self, id: FactId) -> Option<ValueRef<'_>> {
        let query = self.query;
        let declaration = &self.policy.facts[id];
        match (id, declaration.source) {
            (FactId::PRINCIPAL_ID, _) => Some(ValueRef::Principal {
                subject: query.actor.subject,
                ignores_case: self.policy.case_insensitive_users,
            }),
            (FactId::RESOURCE_ID, _) => self.resource.id.map(ValueRef::Text),
            (FactId::RESOURCE_OWNED, _) => self.has_owner().then_some(ValueRef::Bool(self.resource.owned)),
            (FactId::NOW, _) => Some(ValueRef::Time(self.now())),
            (_, FactSource::Principal) => self.stored_for_principal(id).or_else(|| claimed(query.facts, declaration)),
            (_, FactSource::Resource) => match self.resource.registered {
                Some(resource) => resource.attributes.fact(id).map(|value| value.as_ref()),
                None => claimed(query.resource.facts?, declaration).or_else(|| self.claimed_as_attribute(declaration)),
            },
            (_, FactSource::Action) => claimed(query.resource.facts?, declaration),
            (_, FactSource::Context) => claimed(query.facts, declaration),
        }
    }
}

impl BindingEvaluator<'_> {
    fn has_owner(&self) -> bool {
        match self.resource.registered {
            Some(resource) => resource.owner.is_some(),
            None => self.query.resource.owner.is_some(),
        }
    }

    fn stored_for_principal(&self, id: FactId) -> Option<ValueRef<'_>> {
        let policy = self.policy;
        if policy.principal_attributes.is_empty() {
            return None;
        }
        let principal = policy.find_subject(self.query.actor.subject)?;
        Some(policy.principal_attributes.get(&principal)?.fact(id)?.as_ref())
    }

    fn claimed_as_attribute(&self, declaration: &Declaration) -> Option<ValueRef<'_>> {
        if declaration.stored {
            return None;
        }
        ValueRef::from_text(self.resource.attribute(declaration.key())?, declaration.fact_type).ok()
    }
}

/// The query's value for a fact. Its type is right, because [`Policy::check_facts`] has passed.
#[inline]
fn claimed<'a>(facts: &'a Facts, declaration: &Declaration) -> Option<ValueRef<'a>> {
    if declaration.stored {
        return None;
    }
    ValueRef::from_given(facts.get(&declaration.name)?, declaration.fact_type).ok()
}

impl Policy {
    /// Refuses a query that gives a declared fact a value of another type, whether a condition reads it or not.
    pub(super) fn check_facts(&self, query: &Query<'_>) -> Result<(), InvalidQuery> {
        if query.facts.len() > limits::FACTS {
            return Err(InvalidQuery::over_limit("facts", limits::FACTS));
        }
        for (name, given) in query.facts.iter() {
            let may_be_wrong = given.plain_type().is_none_or(|plain| self.facts.may_have_other_type(name, plain));
            if may_be_wrong && let Some(declaration) = self.facts.find_claimable(name) {
                ValueRef::from_given(given, declaration.fact_type).map_err(|error| invalid("facts", name, &error))?;
            }
        }
        self.check_attributes_as_facts(query.attributes, query.facts)
    }

    #[inline]
    fn check_attributes_as_facts(
        &self,
        attributes: &BTreeMap<String, String>,
        facts: &Facts,
    ) -> Result<(), InvalidQuery> {
        for (key, text) in attributes {
            let name = format_compact!("resource.{key}");
            if let Some(declaration) = self.facts.find_claimable(&name)
                && facts.get(&name).is_none()
            {
                ValueRef::from_text(text, declaration.fact_type).map_err(|error| invalid("attributes", key, &error))?;
            }
        }
        Ok(())
    }
}

#[cold]
fn invalid(field: &'static str, name: &str, error: &WrongType) -> InvalidQuery {
    InvalidQuery::new(field, name, &error.to_string())
}
