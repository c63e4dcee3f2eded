//! `scopegate admin`: makes one edit through the admin API, or reads one view.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::cli::exit_status::ExitStatus;
use crate::cli::flags::connection::ControlPlaneArgs;
use crate::cli::flags::values::{NamedValue, named_value};
use crate::cli::output::{Format, print};
use crate::services::client::{Reply, admin, block_on};
use crate::transport::api::{ApplyRequest, Edit, Operation, ReadRequest};

/// Edit or read a control plane's policy as yourself, with your JWT in SCOPEGATE_TOKEN
///
/// The guard judges each edit, and one that it allows becomes a new revision. Exits 1 if the edit is refused, or if
/// the policy has changed since --base-revision.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  scopegate admin --to URL create binding '{role: Viewer, principals: [group:qa], scope: /shop}' --dry-run"
)]
pub(crate) struct Admin {
    #[command(subcommand)]
    command: AdminCommand,
    /// The scope of the entry to change, or of the view to show; `create` takes it from the definition instead
    #[arg(long, global = true, default_value = "/")]
    scope: String,
    /// Show the edit's effect on access, and save nothing
    #[arg(long, global = true, env = "SCOPEGATE_ADMIN_DRY_RUN")]
    dry_run: bool,
    /// Refuse unless N is still the newest revision; `edit` requires this flag
    #[arg(long, global = true, value_name = "N")]
    base_revision: Option<u64>,
    /// The reason for the edit, to record in the history
    #[arg(long, short, global = true, value_name = "TEXT")]
    message: Option<String>,
    /// How to print the result of an edit
    #[arg(long, global = true, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    control_plane: ControlPlaneArgs,
}

#[derive(clap::Subcommand)]
enum AdminCommand {
    #[command(flatten)]
    Apply(EditCommand),
    /// Print the data of one of the console's pages as JSON, as far as you may see it
    Show {
        /// Which view: session, scope, roles, role, groups, group, resource-groups, principals, check, who or history
        view: String,
        /// The view's parameters, such as id=backend, search=pay or offset=100
        #[arg(value_name = "NAME=VALUE", value_parser = named_value)]
        parameters: Vec<NamedValue>,
    },
}

#[derive(clap::Subcommand)]
enum EditCommand {
    /// Add an entry to the policy, such as a binding, a deny or a group
    Create {
        /// The kind of entry
        kind: EntryKind,
        /// The entry in YAML or JSON, as in a policy file, such as '{id: qa, members: [user:quinn]}'
        definition: String,
    },
    /// Replace an entry with a new definition; requires --base-revision
    Edit {
        /// The kind of entry
        kind: EntryKind,
        /// The entry's id: TYPE:ID for a resource, and for a binding or a deny its id or the key that `show scope` gives
        id: String,
        /// The whole new entry in YAML or JSON, as in a policy file
        definition: String,
    },
    /// Delete an entry from the policy
    Delete {
        /// The kind of entry
        kind: EntryKind,
        /// The entry's id: TYPE:ID for a resource, and for a binding or a deny its id or the key that `show scope` gives
        id: String,
    },
    /// Add users, service accounts or groups to a group
    AddMembers {
        /// The group's id
        group: String,
        /// The members to add: user:ID, serviceaccount:ID or group:ID
        #[arg(required = true)]
        members: Vec<String>,
    },
    /// Remove members from a group
    RemoveMembers {
        /// The group's id
        group: String,
        /// The members to remove: user:ID, serviceaccount:ID or group:ID
        #[arg(required = true)]
        members: Vec<String>,
    },
    /// Deny a principal everything, whatever its bindings grant
    Disable {
        /// The principal to disable: user:ID or serviceaccount:ID
        principal: String,
    },
    /// Undo `disable`
    Enable {
        /// The principal to enable: user:ID or serviceaccount:ID
        principal: String,
    },
    /// Replace all platform groups with those in a file, and leave custom groups alone
    SyncGroups {
        /// A YAML or JSON file with a `groups` list, as in a policy file
        file: PathBuf,
    },
}

/// What can be created, replaced or deleted.
#[derive(Clone, Copy, clap::ValueEnum)]
enum EntryKind {
    Scope,
    Environment,
    Role,
    Group,
    ResourceGroup,
    Resource,
    Binding,
    Deny,
    #[value(alias = "user")]
    Principal,
}

impl Admin {
    pub fn run(self) -> Result<ExitStatus> {
        let control_plane = self.control_plane.into_config();
        match self.command {
            AdminCommand::Apply(command) => {
                let request = ApplyRequest {
                    edits: vec![command.into_edit(self.scope)?],
                    dry_run: self.dry_run,
                    base_revision: self.base_revision,
                    message: self.message.unwrap_or_default(),
                };
                match block_on(admin::apply(&control_plane, request))? {
                    Reply::Accepted(response) => self.format.print(&response)?,
                    Reply::Refused(reason) => return print_refusal(&reason),
                }
            }
            AdminCommand::Show { view, parameters } => {
                let request = read_request(view, self.scope, parameters);
                match block_on(admin::read_view(&control_plane, request))? {
                    Reply::Accepted(json) => print(format_args!("{json:#}"))?,
                    Reply::Refused(reason) => return print_refusal(&reason),
                }
            }
        }
        Ok(ExitStatus::Yes)
    }
}

fn print_refusal(reason: &str) -> Result<ExitStatus> {
    print(format_args!("refused: {reason}"))?;
    Ok(ExitStatus::No)
}

/// A parameter `scope=PATH` wins over `--scope`.
fn read_request(view: String, scope: String, parameters: Vec<NamedValue>) -> ReadRequest {
    let mut request = ReadRequest { view, ..ReadRequest::default() };
    request.parameters.insert("scope".into(), scope);
    for NamedValue { name, value } in parameters {
        request.parameters.insert(name, value);
    }
    request
}

impl EditCommand {
    fn into_edit(self, scope: String) -> Result<Edit> {
        let base = Edit { scope, ..Edit::default() };
        Ok(match self {
            Self::Create { kind, definition } => {
                ensure!(base.scope == "/", "`create` takes the scope from the definition, not from --scope");
                Edit { operation: Operation::Create.into(), kind: kind.list_name().into(), definition, ..base }
            }
            Self::Edit { kind, id, definition } => {
                Edit { operation: Operation::Replace.into(), kind: kind.list_name().into(), id, definition, ..base }
            }
            Self::Delete { kind, id } => {
                Edit { operation: Operation::Delete.into(), kind: kind.list_name().into(), id, ..base }
            }
            Self::AddMembers { group, members } => {
                Edit { operation: Operation::AddMembers.into(), id: group, members, ..base }
            }
            Self::RemoveMembers { group, members } => {
                Edit { operation: Operation::RemoveMembers.into(), id: group, members, ..base }
            }
            Self::Disable { principal } => Edit { operation: Operation::Disable.into(), id: principal, ..base },
            Self::Enable { principal } => Edit { operation: Operation::Enable.into(), id: principal, ..base },
            Self::SyncGroups { file } => {
                Edit { operation: Operation::Sync.into(), definition: admin::read_group_export(&file)?, ..base }
            }
        })
    }
}

impl EntryKind {
    /// The key of the policy under which such entries are listed.
    fn list_name(self) -> &'static str {
        match self {
            Self::Scope => "scopes",
            Self::Environment => "environments",
            Self::Role => "roles",
            Self::Group => "groups",
            Self::ResourceGroup => "resource_groups",
            Self::Resource => "resources",
            Self::Binding => "bindings",
            Self::Deny => "denies",
            Self::Principal => "principals",
        }
    }
}
