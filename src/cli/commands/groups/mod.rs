//! `scopegate groups`

use std::fmt::{self, Write as _};
use std::path::PathBuf;

use anyhow::{Context as _, Result, anyhow};
use foldhash::HashSet;
use serde_json::{Value, json};

use crate::analysis::groups::{GroupIndex, GroupPage, GroupSummary};
use crate::base::text::{Escaped, Quoted};
use crate::cli::output::{Format, print};
use crate::cli::{Outcome, load};
use crate::engine::model::{GroupId, Id};
use crate::format::document::GroupSource;

/// Groups that are nested deeper are indented no further. Formatting panics on a width over 65,535.
const DEEPEST_INDENT: usize = 200;

/// Search groups, show one, or print their tree
#[derive(clap::Args)]
pub(crate) struct Groups {
    /// A policy file or folder
    #[arg(long, value_name = "PATH", global = true)]
    policy: Option<PathBuf>,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the groups whose id, name or tag holds a text; exit 1 if there is none
    Search {
        /// The text, in any case; without it, all groups
        text: Option<String>,
        /// How to print the result
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Show a group's profile, parents, children, members, what it owns and where it is bound
    Show {
        /// The group's id
        id: String,
        /// Its scope, if several scopes define that id
        #[arg(long)]
        scope: Option<String>,
        /// How to print the result
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Print which group is in which
    Tree {
        /// How to print the result
        #[arg(long, value_enum, default_value_t = TreeFormat::Text)]
        format: TreeFormat,
    },
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum TreeFormat {
    Text,
    Json,
    Mermaid,
}

impl Groups {
    pub fn run(self) -> Result<Outcome> {
        let snapshot = load(&self.policy.context("give the policy with --policy PATH")?)?;
        let directory = GroupIndex::new(&snapshot);
        match self.action {
            Action::Search { text, format } => {
                let found = directory.search(&text.unwrap_or_default());
                format.print_list(&found, "no group matches")?;
                return Ok((!found.is_empty()).into());
            }
            Action::Show { id, scope, format } => {
                let group = directory.find(&id, scope.as_deref()).map_err(|error| anyhow!(error))?;
                format.print(&directory.page(group))?;
            }
            Action::Tree { format } => print(tree(&directory, format)?.trim_end())?,
        }
        Ok(Outcome::Yes)
    }
}

fn tree(directory: &GroupIndex<'_>, format: TreeFormat) -> Result<String> {
    let mut text = String::from(if matches!(format, TreeFormat::Mermaid) { "flowchart TD\n" } else { "" });
    let (mut seen, mut entries) = (HashSet::default(), Vec::new());
    let mut pending: Vec<(GroupId, usize)> = directory.roots().into_iter().rev().map(|root| (root, 0)).collect();
    while let Some((id, depth)) = pending.pop() {
        // A group with several parents has its own children listed under the first.
        let (group, children, first) = (directory.summary(id), directory.children(id), seen.insert(id));
        match format {
            TreeFormat::Text => writeln!(
                text,
                "{:indent$}{group}{}",
                "",
                if first { "" } else { " (see above)" },
                indent = 2 * depth.min(DEEPEST_INDENT)
            )?,
            TreeFormat::Json if first => {
                let children: Vec<_> = children.iter().map(|child| directory.summary(*child)).collect();
                entries.push(json!({"group": group, "parent_of": children}));
            }
            TreeFormat::Mermaid if first => {
                let scope = if group.scope == "/" { String::new() } else { format!(" at {}", group.scope) };
                writeln!(text, "  g{}[\"{}\"]", id.index(), mermaid_text(&format!("{}{scope}", group.id)))?;
                children.iter().try_for_each(|child| writeln!(text, "  g{} --> g{}", id.index(), child.index()))?;
            }
            _ => {}
        }
        pending.extend(children.into_iter().rev().filter(|_| first).map(|child| (child, depth + 1)));
    }
    Ok(if matches!(format, TreeFormat::Json) { serde_json::to_string_pretty(&entries)? } else { text })
}

/// Mermaid reads HTML and Markdown in a label, so punctuation goes in as character codes.
fn mermaid_text(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_alphanumeric() || " -/".contains(c) { c.to_string() } else { format!("#{};", u32::from(c)) })
        .collect()
}

impl fmt::Display for GroupSummary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Escaped(self.id).fmt(f)?;
        if self.scope != "/" {
            write!(f, " at {}", Escaped(self.scope))?;
        }
        self.name.iter().filter(|name| **name != self.id).try_for_each(|name| write!(f, " ({})", Escaped(name)))?;
        if self.source == GroupSource::Platform {
            f.write_str(" [platform]")?;
        }
        self.tags.iter().try_for_each(|tag| write!(f, " #{}", Escaped(tag)))
    }
}

impl fmt::Display for GroupPage<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "group {}", self.summary)?;
        if self.undefined {
            f.write_str("\nEntities refer to this group, and nothing defines it.")?;
        }
        if self.displaces_platform_group {
            f.write_str("\nA platform group has the same id, and is dropped.")?;
        }
        let field = |(name, value): (&String, &Value)| {
            format!("{name}: {}", value.as_str().map_or_else(|| value.to_string(), Into::into))
        };
        let kind = self.r#type.map(|kind| format!("type: {kind}"));
        section(f, "Profile", kind.into_iter().chain(self.profile.iter().chain(&self.metadata).map(field)))?;
        section(f, "Parents", self.child_of.iter().map(ToString::to_string))?;
        section(f, "Children", self.parent_of.iter().map(ToString::to_string))?;
        let members = self.has_member.iter().map(|member| {
            let name =
                member.profile.and_then(|profile| profile.name()).map(|name| format!(" ({name})")).unwrap_or_default();
            format!("{}{name}{}", member.principal, if member.disabled { " [disabled]" } else { "" })
        });
        section(f, "Members", members)?;
        section(
            f,
            "Owns",
            self.owner_of.iter().map(|owned| format!("{} {} at {}", owned.r#type, owned.id, owned.scope)),
        )?;
        let bindings = self.bindings.iter().map(|bound| {
            let through = bound.through.map(|group| format!(", through {}", Quoted(group))).unwrap_or_default();
            format!("{}{}{through}", bound.binding.binding, bound.binding.limits())
        });
        section(f, "Bindings", bindings)
    }
}

fn section(f: &mut fmt::Formatter<'_>, title: &str, lines: impl Iterator<Item = String>) -> fmt::Result {
    let mut lines = lines.peekable();
    write!(f, "\n{title}:{}", if lines.peek().is_none() { " none" } else { "" })?;
    lines.try_for_each(|line| write!(f, "\n  {}", Escaped(&line)))
}
