//! How a group prints for people: as one line of a list, and as a whole page.

use std::fmt;

use serde_json::Value;

use crate::analysis::groups::{GroupPage, GroupSummary};
use crate::base::text::{Escaped, Quoted};
use crate::format::document::GroupSource;

/// For example, `backend at /payments (Backend team) [platform] #java`.
impl fmt::Display for GroupSummary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Escaped(self.id).fmt(f)?;
        if self.scope != "/" {
            write!(f, " at {}", Escaped(self.scope))?;
        }
        if let Some(name) = self.name.filter(|name| *name != self.id) {
            write!(f, " ({})", Escaped(name))?;
        }
        if self.source == GroupSource::Platform {
            f.write_str(" [platform]")?;
        }
        for tag in &self.tags {
            write!(f, " #{}", Escaped(tag))?;
        }
        Ok(())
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
        write_section(f, "Profile", &profile_lines(self))?;
        write_section(f, "Parents", &group_lines(&self.child_of))?;
        write_section(f, "Children", &group_lines(&self.parent_of))?;
        write_section(f, "Members", &member_lines(self))?;
        write_section(f, "Owns", &owned_lines(self))?;
        write_section(f, "Bindings", &binding_lines(self))?;
        if !self.denies.is_empty() {
            write_section(f, "Denies", &deny_lines(self))?;
        }
        Ok(())
    }
}

/// The lines hold text from the policy, so control characters in them are escaped.
fn write_section(f: &mut fmt::Formatter<'_>, title: &str, lines: &[String]) -> fmt::Result {
    write!(f, "\n{title}:")?;
    if lines.is_empty() {
        f.write_str(" none")?;
    }
    for line in lines {
        write!(f, "\n  {}", Escaped(line))?;
    }
    Ok(())
}

fn profile_lines(page: &GroupPage<'_>) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(group_type) = page.r#type {
        lines.push(format!("type: {group_type}"));
    }
    for (name, value) in page.profile.iter().chain(&page.metadata) {
        match value {
            // As JSON it would have quotes.
            Value::String(text) => lines.push(format!("{name}: {text}")),
            _ => lines.push(format!("{name}: {value}")),
        }
    }
    lines
}

fn group_lines(groups: &[GroupSummary<'_>]) -> Vec<String> {
    groups.iter().map(ToString::to_string).collect()
}

fn member_lines(page: &GroupPage<'_>) -> Vec<String> {
    let mut lines = Vec::new();
    for member in &page.has_member {
        let mut line = member.principal.to_owned();
        if let Some(name) = member.profile.and_then(|profile| profile.name()) {
            line.push_str(&format!(" ({name})"));
        }
        if member.disabled {
            line.push_str(" [disabled]");
        }
        lines.push(line);
    }
    lines
}

fn owned_lines(page: &GroupPage<'_>) -> Vec<String> {
    page.owner_of.iter().map(|owned| format!("{} {} at {}", owned.r#type, owned.id, owned.scope)).collect()
}

fn binding_lines(page: &GroupPage<'_>) -> Vec<String> {
    let mut lines = Vec::new();
    for entry in &page.bindings {
        let view = &entry.binding;
        let mut line = format!("{}{}", view.binding, view.describe_limits());
        if let Some(ancestor) = entry.through {
            line.push_str(&format!(", through {}", Quoted(ancestor)));
        }
        lines.push(line);
    }
    lines
}

/// A deny's text ends with its message, so what the deny does to this group comes first.
fn deny_lines(page: &GroupPage<'_>) -> Vec<String> {
    let mut lines = Vec::new();
    for entry in &page.denies {
        let mut line = String::from(if entry.excepted { "excepted" } else { "denied" });
        if let Some(ancestor) = entry.through {
            line.push_str(&format!(" through {}", Quoted(ancestor)));
        }
        lines.push(format!("{line}, at {}", entry.deny));
    }
    lines
}
