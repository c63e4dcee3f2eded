//! The commands that ask a local policy why, who and what: `explain`, `who`, `permissions`, `resources` and
//! `bindings`. `filter` has a file of its own.

use std::fmt::Display;
use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use super::filter::Filter;
use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::facts::FactArgs;
use crate::cli::flags::query::{ContextArgs, QueryArgs, ResourceArgs, TimeArgs, parse_for_policy};
use crate::cli::output::{Format, print_to_stderr};
use crate::services::authoring::load::{load, require_declared_permission};
use crate::transport::api::CheckRequest;

#[derive(clap::Subcommand)]
pub(crate) enum Question {
    Explain(Explain),
    Who(Who),
    Permissions(Permissions),
    Resources(Resources),
    Bindings(Bindings),
    Filter(Filter),
}

impl Question {
    pub fn run(self) -> Result<ExitStatus> {
        match self {
            Self::Explain(command) => command.run(),
            Self::Who(command) => command.run(),
            Self::Permissions(command) => command.run(),
            Self::Resources(command) => command.run(),
            Self::Bindings(command) => command.run(),
            Self::Filter(command) => command.run(),
        }
    }
}

/// Decide one query, and explain why it is allowed or denied
///
/// Exits 0 for an allow, and 1 for a deny.
#[derive(clap::Args)]
pub(crate) struct Explain {
    #[command(flatten)]
    query: QueryArgs,
    #[command(flatten)]
    time: TimeArgs,
    #[command(flatten)]
    question: QuestionArgs,
}

impl Explain {
    fn run(self) -> Result<ExitStatus> {
        let request = self.query.into_request()?;
        let snapshot = load(&self.question.policy)?;
        let parsed = parse_for_policy(request, &snapshot.policy)?;
        let query = self.time.apply_to(parsed.query());
        let explanation = snapshot.explain(&query)?;
        self.question.format.print(&explanation)?;
        Ok(ExitStatus::yes_if(explanation.allowed))
    }
}

/// List who has a permission at a scope
///
/// Exits 1 if nobody does.
#[derive(clap::Args)]
pub(crate) struct Who {
    /// What they do, as TYPE:ACTION, such as catalog:edit
    permission: String,
    /// Where they do it: / or a path such as /payments/api
    scope: String,
    #[command(flatten)]
    resource: ResourceArgs,
    /// The query's environment, such as prod
    #[arg(long)]
    env: Option<String>,
    #[command(flatten)]
    facts: FactArgs,
    #[command(flatten)]
    question: QuestionArgs,
    /// With --format json: print an object that also has the access that a list of principals cannot state
    #[arg(long)]
    others: bool,
}

impl Who {
    fn run(self) -> Result<ExitStatus> {
        let mut request = CheckRequest {
            permission: self.permission,
            scope: self.scope,
            environment: self.env.unwrap_or_default(),
            text_facts: self.facts.into_texts()?,
            ..CheckRequest::default()
        };
        self.resource.add_to(&mut request)?;
        let snapshot = load(&self.question.policy)?;
        let parsed = parse_for_policy(request, &snapshot.policy)?;
        let query = parsed.query();
        require_declared_permission(&snapshot, query.permission)?;
        let who = snapshot.who(&query)?;
        if self.question.format == Format::Json && !self.others {
            // Scripts read a list, and would take any new kind of entry in it for a principal.
            self.question.print_list(&who.principals)?;
            if !who.others.is_empty() || who.incomplete {
                print_to_stderr("note: others may be allowed too; add --others to see who")?;
            }
        } else {
            self.question.format.print(&who)?;
        }
        Ok(ExitStatus::yes_if(!who.is_nobody()))
    }
}

/// List the permissions that a principal has at a scope
///
/// Exits 1 if it has none.
#[derive(clap::Args)]
pub(crate) struct Permissions {
    /// Who acts: user:ID or serviceaccount:ID
    principal: String,
    /// Where they act: / or a path such as /payments/api
    scope: String,
    #[command(flatten)]
    resource: ResourceArgs,
    #[command(flatten)]
    context: ContextArgs,
    #[command(flatten)]
    question: QuestionArgs,
}

impl Permissions {
    fn run(self) -> Result<ExitStatus> {
        let mut request = CheckRequest { principal: self.principal, scope: self.scope, ..CheckRequest::default() };
        self.context.add_to(&mut request)?;
        self.resource.add_to(&mut request)?;
        let snapshot = load(&self.question.policy)?;
        let parsed = parse_for_policy(request, &snapshot.policy)?;
        let query = parsed.query();
        self.question.print_list(&snapshot.permissions(&query)?)
    }
}

/// List the registered resources on which a principal has a permission
///
/// Exits 1 if there are none.
#[derive(clap::Args)]
pub(crate) struct Resources {
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    question: QuestionArgs,
    /// List only the resources at this scope and below it
    #[arg(default_value = "/")]
    scope: String,
}

impl Resources {
    fn run(self) -> Result<ExitStatus> {
        let request = self.search.into_request(self.scope)?;
        let snapshot = load(&self.question.policy)?;
        let parsed = parse_for_policy(request, &snapshot.policy)?;
        let query = parsed.query();
        require_declared_permission(&snapshot, query.permission)?;
        self.question.print_list(&snapshot.resources(&query)?)
    }
}

/// List the bindings that apply at a scope, the nearest first
///
/// Exits 1 if there are none.
#[derive(clap::Args)]
pub(crate) struct Bindings {
    /// The scope: / or a path such as /payments/api
    scope: String,
    #[command(flatten)]
    question: QuestionArgs,
}

impl Bindings {
    fn run(self) -> Result<ExitStatus> {
        let snapshot = load(&self.question.policy)?;
        self.question.print_list(&snapshot.bindings(&self.scope)?)
    }
}

// The flags that all six commands have.
#[derive(clap::Args)]
pub(super) struct QuestionArgs {
    /// The policy file or folder to ask
    #[arg(long, value_name = "PATH")]
    pub policy: PathBuf,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
}

impl QuestionArgs {
    /// An empty list is the answer no.
    fn print_list(&self, items: &[impl Display + Serialize]) -> Result<ExitStatus> {
        self.format.print_list(items, "none")?;
        Ok(ExitStatus::yes_if(!items.is_empty()))
    }
}

// A query that leaves the resource open, for the commands that search for resources.
#[derive(clap::Args)]
pub(super) struct SearchArgs {
    /// Who acts: user:ID or serviceaccount:ID
    principal: String,
    /// What they do, as TYPE:ACTION, such as catalog:edit
    permission: String,
    #[command(flatten)]
    context: ContextArgs,
}

impl SearchArgs {
    pub fn into_request(self, scope: String) -> Result<CheckRequest> {
        let Self { principal, permission, context } = self;
        let mut request = CheckRequest { principal, permission, scope, ..CheckRequest::default() };
        context.add_to(&mut request)?;
        Ok(request)
    }
}
