//! Builds an `ExplainResponse`.

use prost::Message as _;

use crate::analysis::explain::{self, Explanation};
use crate::base::limits;
use crate::base::text::owned;
use crate::transport::api::{AppliedDeny, DenyRef, ExplainResponse, Grant, Miss, Reason};

/// The response, with fewer denies if it would otherwise be more than a client takes.
pub(super) fn explain_response(mut explanation: Explanation<'_>, revision: u64) -> ExplainResponse {
    loop {
        let response = whole_response(&explanation, revision);
        if response.encoded_len() <= limits::PAGE_BYTES || explanation.denies.len() <= 1 {
            return response;
        }
        explanation.keep_denies(explanation.denies.len() / 2);
    }
}

fn whole_response(explanation: &Explanation<'_>, revision: u64) -> ExplainResponse {
    ExplainResponse {
        allowed: explanation.allowed,
        reason: Reason::from(explanation.reason).into(),
        text: explanation.to_string(),
        grant: explanation.grant.as_ref().map(grant_message),
        misses: explanation.misses.iter().map(miss_message).collect(),
        more_misses: explanation.more_misses as u64,
        revision,
        denies: explanation.denies.iter().map(deny_message).collect(),
        more_denies: explanation.more_denies as u64,
        overridden: explanation.overridden.as_ref().map(grant_message),
        missing_facts: owned(&explanation.missing_facts),
    }
}

fn grant_message(grant: &explain::Grant<'_>) -> Grant {
    Grant {
        binding: Some(grant.binding.into()),
        through: grant.through.clone(),
        asserted: grant.asserted,
        roles: owned(&grant.roles),
        permissions: owned(&grant.permissions),
        when: grant.when.unwrap_or_default().into(),
    }
}

fn miss_message(miss: &explain::Miss<'_>) -> Miss {
    Miss {
        binding: Some(miss.binding.into()),
        reason: Reason::from(miss.reason).into(),
        message: miss.message.clone(),
        starts: miss.starts.clone().unwrap_or_default(),
        when: miss.when.unwrap_or_default().into(),
        missing_facts: owned(&miss.missing_facts),
    }
}

fn deny_message(applied: &explain::AppliedDeny<'_>) -> AppliedDeny {
    let deny = DenyRef {
        id: applied.deny.id.unwrap_or_default().into(),
        message: applied.deny.message.unwrap_or_default().into(),
        scope: applied.deny.scope.into(),
        file: applied.deny.file.into(),
        line: applied.deny.line,
    };
    AppliedDeny {
        deny: Some(deny),
        through: applied.through.clone(),
        asserted: applied.asserted,
        permissions: owned(&applied.permissions),
        environments: owned(&applied.environments),
        when: applied.when.unwrap_or_default().into(),
        missing_facts: owned(&applied.missing_facts),
    }
}
