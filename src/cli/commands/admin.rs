//! `scopegate admin`

use std::path::PathBuf;

use anyhow::{Context as _, Result};
use tonic::Code;

use crate::cli::flags::connection::Remote;
use crate::cli::flags::query::name_and_value;
use crate::cli::output::{Format, print};
use crate::cli::{Outcome, block_on};
use crate::transport::api::admin_service_client::AdminServiceClient;
use crate::transport::api::{ApplyRequest, Edit, Operation, ReadRequest};
use crate::transport::net::describe_status;

/// Change or read a control plane's policy as yourself, with your JWT in SCOPEGATE_TOKEN
///
/// Exits 1 if the guard refuses, or if the policy has changed since --base-revision.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  scopegate admin --to URL create binding '{role: Viewer, principals: [group:qa], scope: /shop}' --dry-run"
)]
pub(crate) struct Admin {
    #[command(subcommand)]
    action: Action,
    /// The scope of what is named
    #[arg(long, global = true, default_value = "/")]
    scope: String,
    /// Show the effect on access, and save nothing
    #[arg(long, global = true, env = "SCOPEGATE_ADMIN_DRY_RUN")]
    dry_run: bool,
    /// Refuse unless this is still the newest revision; `edit` needs it
    #[arg(long, global = true, value_name = "N")]
    base_revision: Option<u64>,
    /// Why, for the audit record
    #[arg(long, short, global = true, value_name = "TEXT")]
    message: Option<String>,
    /// How to print the result
    #[arg(long, global = true, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Add something, written as in a policy file
    Create { kind: SubjectKind, definition: String },
    /// Replace something whole
    Edit { kind: SubjectKind, id: String, definition: String },
    /// Delete something; name a binding by its id, or the key that `show scope` gives
    Delete { kind: SubjectKind, id: String },
    /// Add users, service accounts or groups to a group
    AddMembers {
        group: String,
        #[arg(required = true)]
        members: Vec<String>,
    },
    /// Remove members from a group
    RemoveMembers {
        group: String,
        #[arg(required = true)]
        members: Vec<String>,
    },
    /// Deny every check of a user or service account
    Disable { principal: String },
    /// Undo `disable`
    Enable { principal: String },
    /// Replace all platform groups with the `groups` in a file, and leave custom groups alone
    SyncGroups { file: PathBuf },
    /// Print a view as JSON: session, scope, roles, role, groups, group, resource-groups, principals, check, who or history
    Show {
        view: String,
        /// Such as id=backend, search=pay or offset=100
        #[arg(value_name = "NAME=VALUE", value_parser = name_and_value)]
        parameters: Vec<(String, String)>,
    },
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum SubjectKind {
    Scope,
    Environment,
    Role,
    Group,
    ResourceGroup,
    Resource,
    Binding,
    #[value(alias = "user")]
    Principal,
}

impl SubjectKind {
    /// Its list in a policy.
    fn list(self) -> String {
        clap::ValueEnum::to_possible_value(&self)
            .map(|name| name.get_name().replace('-', "_") + "s")
            .unwrap_or_default()
    }
}

impl Admin {
    pub fn run(self) -> Result<Outcome> {
        let edit = |operation: Operation, id| Edit {
            operation: operation.into(),
            id,
            scope: self.scope.clone(),
            ..Edit::default()
        };
        let client = async || {
            Ok::<_, anyhow::Error>(
                AdminServiceClient::new(self.remote.connect().await?)
                    .max_decoding_message_size(crate::base::limits::POLICY_BYTES),
            )
        };
        let edit = match self.action {
            Action::Create { kind, definition } => {
                Edit { kind: kind.list(), definition, ..edit(Operation::Create, String::new()) }
            }
            Action::Edit { kind, id, definition } => {
                Edit { kind: kind.list(), definition, ..edit(Operation::Replace, id) }
            }
            Action::Delete { kind, id } => Edit { kind: kind.list(), ..edit(Operation::Delete, id) },
            Action::AddMembers { group, members } => Edit { members, ..edit(Operation::AddMembers, group) },
            Action::RemoveMembers { group, members } => Edit { members, ..edit(Operation::RemoveMembers, group) },
            Action::Disable { principal } => edit(Operation::Disable, principal),
            Action::Enable { principal } => edit(Operation::Enable, principal),
            Action::SyncGroups { file } => {
                let cannot_read = || format!("cannot read `{}`", file.display());
                let bytes = std::fs::read(&file).with_context(cannot_read)?;
                let text = crate::format::syntax::text_of_file(&bytes)
                    .map_err(anyhow::Error::msg)
                    .with_context(cannot_read)?;
                let definition = text.into_owned();
                Edit { definition, ..edit(Operation::Sync, String::new()) }
            }
            Action::Show { view, parameters } => {
                let request = ReadRequest {
                    view,
                    parameters: [("scope".into(), self.scope.clone())].into_iter().chain(parameters).collect(),
                };
                let read = block_on(async { Ok(client().await?.read(request).await) })?;
                return conclude(read, |response| {
                    print(format_args!("{:#}", serde_json::from_str::<serde_json::Value>(&response.json)?))
                });
            }
        };
        anyhow::ensure!(
            edit.operation() != Operation::Create || self.scope == "/",
            "`create` takes the scope from the definition, not from --scope"
        );
        let request = ApplyRequest {
            edits: vec![edit],
            dry_run: self.dry_run,
            base_revision: self.base_revision,
            message: self.message.unwrap_or_default(),
        };
        conclude(block_on(async { Ok(client().await?.apply(request).await) })?, |response| self.format.print(&response))
    }
}

fn conclude<T>(
    result: Result<tonic::Response<T>, tonic::Status>,
    show: impl FnOnce(T) -> Result<()>,
) -> Result<Outcome> {
    match result {
        Err(status) if matches!(status.code(), Code::PermissionDenied | Code::Aborted | Code::FailedPrecondition) => {
            print(format_args!("refused: {}", describe_status(status))).map(|()| Outcome::No)
        }
        result => show(result.map_err(describe_status)?.into_inner()).map(|()| Outcome::Yes),
    }
}
