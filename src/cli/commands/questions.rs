//! The commands that ask why, who and what: `explain`, `who`, `permissions`, `resources`, `bindings`
//! and `filter`.

use std::path::PathBuf;

use anyhow::{Result, bail};

use crate::base::text::{Quoted, did_you_mean};
use crate::cli::flags::query::{ContextArgs, QueryArgs, ResourceArgs, warn_of_spellings};
use crate::cli::output::Format;
use crate::cli::{Outcome, load};
use crate::transport::api::CheckRequest;

#[derive(clap::Subcommand)]
pub(crate) enum Ask {
    /// Decide one query and say why; exit 1 for a deny
    Explain {
        #[command(flatten)]
        query: QueryArgs,
        #[command(flatten)]
        common: Common,
    },
    /// List who may do something; exit 1 for nobody
    Who {
        /// What they do: TYPE:ACTION
        permission: String,
        /// Where
        scope: String,
        #[command(flatten)]
        resource: ResourceArgs,
        /// The environment, such as prod
        #[arg(long)]
        env: Option<String>,
        #[command(flatten)]
        common: Common,
    },
    /// List what a principal may do at a scope; exit 1 for nothing
    Permissions {
        /// user:ID or serviceaccount:ID
        principal: String,
        /// Where
        scope: String,
        #[command(flatten)]
        resource: ResourceArgs,
        #[command(flatten)]
        context: ContextArgs,
        #[command(flatten)]
        common: Common,
    },
    /// List the registered resources that a principal may act on; exit 1 for none
    Resources {
        #[command(flatten)]
        action: Action,
        /// Only those at this scope and below
        #[arg(default_value = "/")]
        scope: String,
    },
    /// List the bindings that apply at a scope, the nearest first; exit 1 for none
    Bindings {
        /// The scope
        scope: String,
        #[command(flatten)]
        common: Common,
    },
    /// Describe all that a principal may act on, for use in a database query; exit 1 for nothing
    Filter(Action),
}

#[derive(clap::Args)]
pub(crate) struct Common {
    /// A policy file or folder
    #[arg(long, value_name = "PATH")]
    policy: PathBuf,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(clap::Args)]
pub(crate) struct Action {
    /// user:ID or serviceaccount:ID
    principal: String,
    /// TYPE:ACTION
    permission: String,
    #[command(flatten)]
    context: ContextArgs,
    #[command(flatten)]
    common: Common,
}

impl Action {
    fn split(self, scope: String) -> (CheckRequest, Common) {
        let Self { principal, permission, context, common } = self;
        (context.fill(CheckRequest { principal, permission, scope, ..CheckRequest::default() }), common)
    }
}

impl Common {
    /// Loads the policy, and warns of names in the request that it spells differently.
    fn load(&self, request: &CheckRequest) -> Result<crate::engine::snapshot::Snapshot> {
        let snapshot = load(&self.policy)?;
        warn_of_spellings(&snapshot.policy, &request.into())?;
        Ok(snapshot)
    }

    /// Loads the policy. A list for a misspelled permission would look like a true "none".
    fn load_for(&self, request: &CheckRequest) -> Result<crate::engine::snapshot::Snapshot> {
        let snapshot = self.load(request)?;
        let permissions = &snapshot.policy.permissions;
        if permissions.find(&request.permission).is_none() {
            let help = did_you_mean(&request.permission, permissions.names());
            bail!("the policy does not declare the permission {}{help}", Quoted(&request.permission));
        }
        Ok(snapshot)
    }

    fn list(&self, items: &[impl std::fmt::Display + serde::Serialize]) -> Result<bool> {
        self.format.print_list(items, "none").map(|()| !items.is_empty())
    }
}

impl Ask {
    pub fn run(self) -> Result<Outcome> {
        let blank = CheckRequest::default();
        let yes = match self {
            Self::Explain { query, common } => {
                let request = query.request()?;
                let snapshot = common.load(&request)?;
                let explanation = snapshot.explain(&(&request).into())?;
                common.format.print(&explanation)?;
                explanation.allowed
            }
            Self::Who { permission, scope, resource, env, common } => {
                let request =
                    resource.fill(CheckRequest { permission, scope, environment: env.unwrap_or_default(), ..blank })?;
                common.list(&common.load_for(&request)?.principals(&(&request).into())?)?
            }
            Self::Permissions { principal, scope, resource, context, common } => {
                let request = resource.fill(context.fill(CheckRequest { principal, scope, ..blank }))?;
                common.list(&common.load(&request)?.permissions(&(&request).into())?)?
            }
            Self::Resources { action, scope } => {
                let (request, common) = action.split(scope);
                common.list(&common.load_for(&request)?.resources(&(&request).into())?)?
            }
            Self::Bindings { scope, common } => common.list(&load(&common.policy)?.bindings(&scope)?)?,
            Self::Filter(action) => {
                let (request, common) = action.split("/".into());
                let snapshot = common.load_for(&request)?;
                let filter = snapshot.filter(&(&request).into())?;
                common.format.print(&filter)?;
                !filter.clauses.is_empty()
            }
        };
        Ok(yes.into())
    }
}
