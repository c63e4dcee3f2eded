//! The flag `--fact`.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow, ensure};

use super::values::{NamedValue, named_value};
use crate::base::text::{Quoted, did_you_mean};
use crate::cli::output::print_to_stderr;
use crate::engine::facts::{FactValue, Facts};
use crate::engine::model::Policy;
use crate::format::document::FactType;
use crate::transport::api::facts::check_fact_name;

// The facts that conditions read.
#[derive(clap::Args)]
pub(crate) struct FactArgs {
    /// A fact for conditions, such as resource.amount=12, or principal.regions='["emea","apac"]'; repeat for more
    #[arg(long, value_name = "NAME=VALUE", value_parser = named_fact)]
    fact: Vec<NamedValue>,
}

fn named_fact(text: &str) -> Result<NamedValue> {
    let fact = named_value(text).map_err(|problem| anyhow!(problem))?;
    check_fact_name(&fact.name).map_err(|problem| anyhow!("{} {problem}", Quoted(&fact.name)))?;
    Ok(fact)
}

impl FactArgs {
    /// Each fact's text by its full name, for a request's `text_facts` or for [`facts_for_policy`].
    pub fn into_texts(self) -> Result<BTreeMap<String, String>> {
        let mut texts = BTreeMap::new();
        for NamedValue { name, value } in self.fact {
            ensure!(!texts.contains_key(&name), "fact {} is given twice", Quoted(&name));
            texts.insert(name, value);
        }
        Ok(texts)
    }
}

/// The facts for a question to a local policy. Warns of each that the policy ignores.
pub(crate) fn facts_for_policy(texts: &BTreeMap<String, String>, policy: &Policy) -> Result<Facts> {
    let mut facts = Facts::new();
    for (name, text) in texts {
        let declared_type = policy.facts.find_claimable(name).map(|declaration| declaration.fact_type);
        if declared_type.is_none() {
            print_to_stderr(format_args!("warning: fact {} is ignored: {}", Quoted(name), why_ignored(name, policy)))?;
        }
        let value = match declared_type {
            Some(FactType::List) => list_value(text),
            _ => FactValue::Untyped(text.clone()),
        };
        facts.insert(name, value);
    }
    Ok(facts)
}

fn why_ignored(name: &str, policy: &Policy) -> String {
    match policy.facts.find(name) {
        Some(id) if id.is_built_in() => "it is built in".into(),
        Some(_) => "the policy declares it as `stored`".into(),
        None => format!("the policy does not declare it{}", did_you_mean(name, policy.facts.names())),
    }
}

/// Splits `a,b`. Any other form of a list is left for the engine to read.
fn list_value(text: &str) -> FactValue {
    let items: Vec<_> = text.split(',').map(|item| item.trim().to_owned()).collect();
    let is_json = text.trim_start().starts_with('[');
    if is_json || items.len() == 1 || items.iter().any(String::is_empty) {
        return FactValue::Untyped(text.into());
    }
    FactValue::List(items)
}
