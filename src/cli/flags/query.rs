//! The arguments that make up a query, and the warnings about how their names are spelled.

use std::time::SystemTime;

use anyhow::{Result, ensure};

use super::facts::{FactArgs, facts_for_policy};
use super::values::{NamedValue, named_value};
use crate::base::text::Quoted;
use crate::base::timestamp;
use crate::cli::output::print_to_stderr;
use crate::engine::decision::Query;
use crate::engine::model::{Policy, literal_name_warning};
use crate::transport::api::{CheckRequest, ParsedCheck};

// A whole query.
#[derive(clap::Args)]
pub(crate) struct QueryArgs {
    /// Who acts: user:ID or serviceaccount:ID
    principal: String,
    /// What they do, as TYPE:ACTION, such as catalog:edit
    permission: String,
    /// Where they do it: / or a path such as /payments/api
    scope: String,
    #[command(flatten)]
    resource: ResourceArgs,
    #[command(flatten)]
    context: ContextArgs,
}

// What a query says of the resource.
#[derive(clap::Args)]
pub(crate) struct ResourceArgs {
    /// The id of the resource that is acted on
    #[arg(long)]
    id: Option<String>,
    /// The resource's owner, such as group:backend
    #[arg(long, value_name = "PRINCIPAL")]
    owner: Option<String>,
    /// An attribute of the resource, such as tier=gold; repeat for more
    #[arg(long, alias = "attribute", value_name = "NAME=VALUE", value_parser = named_value)]
    attr: Vec<NamedValue>,
}

// A query's environment, asserted groups and facts.
#[derive(clap::Args)]
pub(crate) struct ContextArgs {
    /// The query's environment, such as prod
    #[arg(long)]
    env: Option<String>,
    /// An asserted group: a platform group that the principal is in, as a JWT would say; repeat for more
    #[arg(long, value_name = "ID")]
    group: Vec<String>,
    #[command(flatten)]
    facts: FactArgs,
}

// The time at which a local policy decides.
#[derive(clap::Args)]
pub(crate) struct TimeArgs {
    /// With --policy: decide as at this time, such as 2030-01-01T09:00:00Z, and not by the clock
    #[arg(long, value_name = "TIME", value_parser = time)]
    pub at: Option<SystemTime>,
}

fn time(text: &str) -> Result<SystemTime, String> {
    timestamp::parse(text).map_err(|error| format!("it {error}; {}", error.help()))
}

impl TimeArgs {
    pub fn apply_to<'a>(&self, query: Query<'a>) -> Query<'a> {
        match self.at {
            Some(time) => query.at(time),
            None => query,
        }
    }
}

impl QueryArgs {
    pub fn into_request(self) -> Result<CheckRequest> {
        let Self { principal, permission, scope, resource, context } = self;
        let mut request = CheckRequest { principal, permission, scope, ..CheckRequest::default() };
        context.add_to(&mut request)?;
        resource.add_to(&mut request)?;
        Ok(request)
    }
}

impl ResourceArgs {
    pub fn add_to(self, request: &mut CheckRequest) -> Result<()> {
        request.resource_id = self.id.unwrap_or_default();
        request.owner = self.owner.unwrap_or_default();
        for NamedValue { name, value } in self.attr {
            ensure!(!request.attributes.contains_key(&name), "attribute {} is given twice", Quoted(&name));
            request.attributes.insert(name, value);
        }
        Ok(())
    }
}

impl ContextArgs {
    pub fn add_to(self, request: &mut CheckRequest) -> Result<()> {
        request.environment = self.env.unwrap_or_default();
        request.groups = self.group;
        request.text_facts = self.facts.into_texts()?;
        Ok(())
    }
}

/// Readies a request that flags have built for a local policy, and warns of what that policy would not recognize.
pub(crate) fn parse_for_policy(request: CheckRequest, policy: &Policy) -> Result<ParsedCheck> {
    let facts = facts_for_policy(&request.text_facts, policy)?;
    let parsed = ParsedCheck { request, facts };
    warn_of_spellings(policy, &parsed.query())?;
    Ok(parsed)
}

/// Warns of names that are spelled as in a catalog, such as `user:account/sam` for `user:sam`.
///
/// They are not corrected, so that the decision is the one that a sidecar gives.
pub(crate) fn warn_of_spellings(policy: &Policy, query: &Query<'_>) -> Result<()> {
    for note in policy.spelling_notes(query) {
        print_to_stderr(format_args!("warning: {note}"))?;
    }
    Ok(())
}

/// The same for a query to a sidecar. Without its policy, only a prefix such as `account/` shows such a spelling.
pub(crate) fn warn_of_prefixes(request: &CheckRequest) -> Result<()> {
    let empty_policy = Policy::default();
    for name in [&request.principal, &request.owner] {
        if let Some(meant) = empty_policy.principal_readings(name).first() {
            print_to_stderr(format_args!("warning: {}", literal_name_warning(name, meant)))?;
        }
    }
    Ok(())
}
