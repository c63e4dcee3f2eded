//! The arguments that spell a query.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};

use crate::api::CheckRequest;
use crate::text::Quoted;

#[derive(clap::Args)]
pub(super) struct QueryArgs {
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
pub(super) struct ResourceArgs {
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
pub(super) struct ContextArgs {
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

pub(super) fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.into(), value.into())).ok_or("write NAME=VALUE")
}
