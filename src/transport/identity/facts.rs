//! Reads the facts that a token's claims give.

use std::str::FromStr;

use serde_json::Value;

use super::claims;
use crate::engine::facts::{FactSource, FactValue, Facts};
use crate::engine::routing::ADDRESS_FACT;

/// A fact, and the claim that gives it.
#[derive(Clone, Debug)]
pub(crate) struct FactClaim {
    /// In full, such as `principal.department`.
    pub(super) fact: String,
    path: String,
}

impl FactClaim {
    /// Fails if no token may give a fact of this name.
    pub(super) fn new(fact: &str, path: String) -> Result<Self, &'static str> {
        let (source, key) = fact.split_once('.').unwrap_or_default();
        let is_about_caller = matches!(FactSource::parse(source), Some(FactSource::Principal | FactSource::Context));
        let is_name = !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if !is_about_caller || !is_name {
            return Err("a claim can give only a fact that is named `principal.NAME` or `context.NAME`");
        }
        if fact == "principal.id" {
            return Err("`principal.id` is built in");
        }
        if fact == ADDRESS_FACT {
            return Err("`context.ip` is the caller's address, and no claim can give it");
        }
        Ok(Self { fact: fact.into(), path })
    }

    /// The claim with its own type, or `None` if it is absent or null. One that fits no type is kept as such, so that
    /// the query is refused.
    fn read(&self, claims: &Value) -> Option<FactValue> {
        match claims::find(claims, &self.path) {
            Some(claim) if claims::may_be_rounded(claim) => {
                Some(FactValue::Unsupported("a number that is too large to compare exactly"))
            }
            Some(claim) if !claim.is_null() => FactValue::from_json(claim),
            _ if claims::is_held_elsewhere(claims, &self.path) => {
                Some(FactValue::Unsupported("a claim that the issuer left out of the token"))
            }
            _ if claims::is_blocked(claims, &self.path) => {
                Some(FactValue::Unsupported("inside a claim that is not a map"))
            }
            _ => None,
        }
    }
}

impl FromStr for FactClaim {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        match text.split_once('=') {
            Some((fact, path)) if !path.is_empty() => Self::new(fact, path.into()),
            _ => Err("write FACT=CLAIM, such as principal.department=dept"),
        }
    }
}

/// The facts that the chosen claims give.
pub(super) fn read(chosen: &[FactClaim], claims: &Value) -> Facts {
    let mut facts = Facts::new();
    for claim in chosen {
        if let Some(value) = claim.read(claims) {
            facts.insert(&claim.fact, value);
        }
    }
    facts
}
