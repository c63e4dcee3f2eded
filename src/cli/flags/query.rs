//! The arguments that spell a query.

use std::collections::BTreeMap;
use std::io::{self, Write as _};

use anyhow::{Result, ensure};

use crate::base::text::Quoted;
use crate::engine::decision::Query;
use crate::engine::model::{Policy, taken_literally};
use crate::transport::api::CheckRequest;

#[derive(clap::Args)]
pub(crate) struct QueryArgs {
    /// Who acts: user:ID or serviceaccount:ID
    principal: String,
    /// What they do: TYPE:ACTION
    permission: String,
    /// Where: / or a path such as /payments/api
    scope: String,
    #[command(flatten)]
    resource: ResourceArgs,
    #[command(flatten)]
    context: ContextArgs,
}

#[derive(clap::Args)]
pub(crate) struct ResourceArgs {
    /// The resource's id
    #[arg(long)]
    id: Option<String>,
    /// The resource's owner, such as group:backend
    #[arg(long, value_name = "PRINCIPAL")]
    owner: Option<String>,
    /// One of the resource's attributes; repeat for more
    #[arg(long, alias = "attribute", value_name = "NAME=VALUE", value_parser = name_and_value)]
    attr: Vec<(String, String)>,
}

#[derive(clap::Args)]
pub(crate) struct ContextArgs {
    /// The environment, such as prod
    #[arg(long)]
    env: Option<String>,
    /// A platform group that the identity provider asserts; repeat for more
    #[arg(long, value_name = "ID")]
    group: Vec<String>,
}

impl QueryArgs {
    pub fn request(self) -> Result<CheckRequest> {
        let Self { principal, permission, scope, resource, context } = self;
        resource.fill(context.fill(CheckRequest { principal, permission, scope, ..CheckRequest::default() }))
    }
}

impl ResourceArgs {
    pub fn fill(self, request: CheckRequest) -> Result<CheckRequest> {
        let mut attributes = BTreeMap::new();
        for (name, value) in self.attr {
            ensure!(!attributes.contains_key(&name), "attribute {} is given twice", Quoted(&name));
            attributes.insert(name, value);
        }
        Ok(CheckRequest {
            resource_id: self.id.unwrap_or_default(),
            owner: self.owner.unwrap_or_default(),
            attributes,
            ..request
        })
    }
}

impl ContextArgs {
    pub fn fill(self, request: CheckRequest) -> CheckRequest {
        CheckRequest { environment: self.env.unwrap_or_default(), groups: self.group, ..request }
    }
}

/// Warns of names that are spelled as in a catalog. They stay literal, so that the answer is the one a sidecar gives.
pub(crate) fn warn_of_spellings(policy: &Policy, query: &Query<'_>) -> io::Result<()> {
    for note in policy.spelling_notes(query) {
        writeln!(io::stderr(), "warning: {note}")?;
    }
    Ok(())
}

/// The same for a query to a sidecar, whose policy is not at hand. Only a prefix can give a spelling away there.
pub(crate) fn warn_of_prefixes(query: &Query<'_>) -> io::Result<()> {
    let unknown = Policy::default();
    for name in [query.principal, query.owner] {
        if let Some(meant) = unknown.principal_readings(name).first() {
            writeln!(io::stderr(), "warning: {}", taken_literally(name, meant))?;
        }
    }
    Ok(())
}

pub(crate) fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.into(), value.into())).ok_or("write NAME=VALUE")
}
