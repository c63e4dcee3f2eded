//! `scopegate groups`: searches and shows the groups of a local policy.

mod text;
mod tree;

use std::path::PathBuf;

use anyhow::{Context as _, Result};

use self::tree::TreeFormat;
use crate::analysis::groups::GroupIndex;
use crate::cli::exit_status::ExitStatus;
use crate::cli::output::{Format, print};
use crate::services::authoring::load::load;

/// Search a policy's groups, show one, or print how they are nested
#[derive(clap::Args)]
pub(crate) struct Groups {
    /// The policy file or folder to read; required
    // It is optional to clap, which cannot require a flag that may stand before or after the subcommand.
    #[arg(long, value_name = "PATH", global = true)]
    policy: Option<PathBuf>,
    #[command(subcommand)]
    command: GroupsCommand,
}

#[derive(clap::Subcommand)]
enum GroupsCommand {
    /// List the groups whose id, name or one of whose tags contains a text
    ///
    /// Exits 1 if there are none.
    Search {
        /// The text to look for, in upper or lower case; without it, all groups are listed
        text: Option<String>,
        /// How to print the result
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Show a group's profile, parents, children and members, what it owns, and its bindings
    Show {
        /// The group's id
        id: String,
        /// The scope at which the group is defined, if several scopes define that id
        #[arg(long)]
        scope: Option<String>,
        /// How to print the result
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Print all groups, each below the groups that it is in
    Tree {
        /// How to print the result; mermaid is a flowchart to paste into Markdown
        #[arg(long, value_enum, default_value_t = TreeFormat::Text)]
        format: TreeFormat,
    },
}

impl Groups {
    pub fn run(self) -> Result<ExitStatus> {
        let path = self.policy.context("give the policy with --policy PATH")?;
        let snapshot = load(&path)?;
        let index = GroupIndex::new(&snapshot);
        match self.command {
            GroupsCommand::Search { text, format } => {
                let found = index.search(&text.unwrap_or_default());
                format.print_list(&found, "no group matches")?;
                Ok(ExitStatus::yes_if(!found.is_empty()))
            }
            GroupsCommand::Show { id, scope, format } => {
                let group = index.find(&id, scope.as_deref()).map_err(anyhow::Error::msg)?;
                format.print(&index.page(group))?;
                Ok(ExitStatus::Yes)
            }
            GroupsCommand::Tree { format } => {
                print(tree::render(&index, format)?.trim_end())?;
                Ok(ExitStatus::Yes)
            }
        }
    }
}
