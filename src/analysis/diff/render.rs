//! Writes a diff as text or Markdown.

use std::fmt;

use super::access::{Access, SELF_OWNER};
use super::summary::{Summary, Tally};
use super::{Change, Diff, Direction, RoleChange, RouteChange};
use crate::analysis::markdown::code_span;
use crate::analysis::stand_ins::{NO_ENVIRONMENT, UNDECLARED_ENVIRONMENT};
use crate::base::names::scope_depth;
use crate::base::text::{Escaped, count};

/// How many principals of one change are named before the rest are counted.
const MAX_NAMED_PRINCIPALS: usize = 50;
/// With more entries than this, a summary takes their place.
const MAX_LISTED_ENTRIES: usize = 150;
/// How many roles, and how many permissions or types, a summary has a line for.
const MAX_SUMMARY_LINES: usize = 40;
/// How many of the permissions that a role gains or loses a summary names.
const MAX_SUMMARY_PERMISSIONS: usize = 6;

/// What differs between the text and the Markdown.
struct Style {
    /// Makes users' text safe to show.
    escape: fn(&str) -> String,
    heading: &'static str,
    gain_bullet: &'static str,
    loss_bullet: &'static str,
    /// For routes and notes.
    plain_bullet: &'static str,
}

const TEXT: Style =
    Style { escape: escape_text, heading: "", gain_bullet: "  + ", loss_bullet: "  - ", plain_bullet: "  " };
const MARKDOWN: Style =
    Style { escape: code_span, heading: "### ", gain_bullet: "- ", loss_bullet: "- ", plain_bullet: "- " };

fn escape_text(text: &str) -> String {
    Escaped(text).to_string()
}

impl Diff {
    /// The diff as Markdown, for a pull request. Like the text, it is a summary if there are very many entries.
    pub fn markdown(&self) -> String {
        MARKDOWN.diff(self, MAX_LISTED_ENTRIES)
    }

    /// The diff as text with every entry, however many there are.
    pub fn text_in_full(&self) -> String {
        TEXT.diff(self, usize::MAX)
    }
}

impl fmt::Display for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&TEXT.diff(self, MAX_LISTED_ENTRIES))
    }
}

impl Style {
    fn diff(&self, diff: &Diff, max_entries: usize) -> String {
        if diff.is_empty() {
            return "Access does not change.".to_owned();
        }
        let entries: usize = diff.changes.iter().map(|change| change.access.len()).sum();
        let mut sections = if entries > max_entries {
            self.summary_sections(diff, entries)
        } else {
            diff.changes.iter().map(|change| self.change_section(change)).collect()
        };
        if !diff.routes.is_empty() {
            sections.push(self.plain_section("Routes", diff.routes.iter().map(|route| self.route(route))));
        }
        if !diff.notes.is_empty() {
            sections.push(self.plain_section("Also", diff.notes.iter().map(|note| self.quote(note))));
        }
        sections.join("\n").trim_end().to_owned()
    }

    fn change_section(&self, change: &Change) -> String {
        let (verb, bullet) = match change.direction {
            Direction::Gain => ("Gained", self.gain_bullet),
            Direction::Loss => ("Lost", self.loss_bullet),
        };
        let how_many = count(change.principals.len(), "principal");
        let mut section = format!("{}{verb} by {how_many}\n{}\n", self.heading, self.principals(&change.principals));
        for access in &change.access {
            section += &format!("{bullet}{}\n", self.access(access));
            if needs_example(access) {
                let verdict = if access.confirmed { "for example" } else { "unconfirmed, so perhaps no change; tried" };
                section += &format!("    {verdict}: {}\n", self.quote(&access.example.to_string()));
            }
        }
        section
    }

    fn summary_sections(&self, diff: &Diff, entries: usize) -> Vec<String> {
        let summary = Summary::of(diff);
        let mut overview = vec![format!("Access is {}.", describe_tally(&summary.total))];
        let unconfirmed =
            diff.changes.iter().flat_map(|change| &change.access).filter(|access| !access.confirmed).count();
        if unconfirmed > 0 {
            overview.push(format!("No example confirms {unconfirmed} of the entries."));
        }
        overview.push("`scopegate diff --full` lists every entry, and so does the JSON format.".into());
        let mut sections = vec![self.plain_section(&format!("Summary of {entries} entries"), overview.into_iter())];

        if !diff.roles.is_empty() {
            sections.push(self.plain_section("Roles", first_lines(diff.roles.iter().map(|role| self.role(role)))));
        }
        let title = if summary.is_by_type { "By resource type" } else { "By permission" };
        let parts =
            summary.parts.iter().map(|(name, tally)| format!("{}: {}", self.quote(name), describe_tally(tally)));
        sections.push(self.plain_section(title, first_lines(parts)));
        sections
    }

    fn role(&self, change: &RoleChange) -> String {
        let mut parts = Vec::new();
        for (verb, names) in [("gains", &change.gains), ("loses", &change.losses)] {
            let (named, rest) = names.split_at(names.len().min(MAX_SUMMARY_PERMISSIONS));
            let more = if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
            if !named.is_empty() {
                parts.push(format!("{verb} {}{more}", self.list(named)));
            }
        }
        format!("{} at {}: {}", self.quote(&change.role), self.quote(&change.scope), parts.join("; "))
    }

    fn plain_section(&self, title: &str, lines: impl Iterator<Item = String>) -> String {
        let mut section = format!("{}{title}\n", self.heading);
        for line in lines {
            section += &format!("{}{line}\n", self.plain_bullet);
        }
        section
    }

    fn principals(&self, principals: &[String]) -> String {
        let mut parts = Vec::new();
        for name in principals.iter().take(MAX_NAMED_PRINCIPALS) {
            if name.starts_with("group:") {
                parts.push(format!("anyone asserting {}", self.quote(name)));
            } else {
                parts.push(self.quote(name));
            }
        }
        let unnamed = principals.len().saturating_sub(MAX_NAMED_PRINCIPALS);
        if unnamed > 0 {
            parts.push(format!("and {unnamed} more, whom the JSON format names"));
        }
        parts.join(", ")
    }

    /// One line, such as `catalog:view at /payments and below; in dev; if they own it`.
    fn access(&self, access: &Access) -> String {
        let mut parts = vec![format!("{} {}", self.list(&access.permissions), self.scopes(access))];
        if !access.environments.is_empty() {
            parts.push(format!("in {}", self.environments(&access.environments)));
        }
        if !access.ids.is_empty() {
            parts.push(format!("on {}", self.list(&access.ids)));
        }
        match access.owner.as_deref() {
            Some(SELF_OWNER) => parts.push("if they own it".to_owned()),
            Some(owner) => parts.push(format!("if {} owns it", self.quote(owner))),
            None => {}
        }
        for group in access.asserting.iter().chain(&access.also_asserting) {
            parts.push(format!("when {} is asserted", self.quote(group)));
        }
        if access.through_asserted_groups {
            parts.push("wherever an asserted group gives it".to_owned());
        }
        if let Some(from) = &access.from {
            let cause = if access.later { ", when the other policy's grant ends" } else { "" };
            parts.push(format!("from {from}{cause}"));
        }
        if let Some(until) = &access.until {
            parts.push(format!("until {until}"));
        }
        for (name, values) in &access.attributes {
            parts.push(format!("if {} is {}", self.quote(name), self.list(values)));
        }
        if let Some(condition) = &access.when {
            parts.push(format!("when {}", self.quote(condition)));
        }
        parts.extend(access.unless.iter().map(|exception| format!("unless {}", self.quote(exception))));
        if access.approximate {
            parts.push("may say too much".to_owned());
        }
        parts.join("; ")
    }

    fn scopes(&self, access: &Access) -> String {
        let scope = self.quote(&access.scope);
        match access.depths[..] {
            [] => format!("at {scope} and below"),
            [depth] if scope_depth(&access.scope) == Ok(depth as usize) => format!("at {scope} only"),
            _ => {
                let depths: Vec<_> = access.depths.iter().map(u32::to_string).collect();
                format!("within {scope} at depth {}", depths.join(", "))
            }
        }
    }

    fn environments(&self, sorted_names: &[String]) -> String {
        let mut parts = Vec::new();
        // The two that are not names sort first, and read better last.
        for name in sorted_names.iter().rev() {
            parts.push(match name.as_str() {
                NO_ENVIRONMENT => "no environment".to_owned(),
                UNDECLARED_ENVIRONMENT => "undeclared environments".to_owned(),
                name => self.quote(name),
            });
        }
        parts.join(", ")
    }

    fn route(&self, change: &RouteChange) -> String {
        let old = self.route_query(change.old.as_deref());
        let new = self.route_query(change.new.as_deref());
        format!("{}: was {old}, is {new}", self.quote(&change.route))
    }

    fn route_query(&self, query: Option<&str>) -> String {
        match query {
            Some(query) => self.quote(query),
            None => "no route".to_owned(),
        }
    }

    fn list(&self, texts: &[String]) -> String {
        let quoted: Vec<_> = texts.iter().map(|text| self.quote(text)).collect();
        quoted.join(", ")
    }

    fn quote(&self, text: &str) -> String {
        (self.escape)(text)
    }
}

/// Whether an entry's own line is not enough to write a query that shows it.
fn needs_example(access: &Access) -> bool {
    !access.confirmed
        || access.when.is_some()
        || access.asserting.is_some()
        || access.through_asserted_groups
        || access.approximate
}

/// Such as `gained by 12 principals at 3 scopes, lost by 1 principal at 1 scope`.
fn describe_tally(tally: &Tally<'_>) -> String {
    let mut parts = Vec::new();
    for (verb, direction) in [("gained", Direction::Gain), ("lost", Direction::Loss)] {
        if tally.scopes(direction) > 0 {
            let principals = count(tally.principals(direction), "principal");
            parts.push(format!("{verb} by {principals} at {}", count(tally.scopes(direction), "scope")));
        }
    }
    parts.join(", ")
}

/// As many lines as a summary has room for, and then a count of the rest.
fn first_lines(lines: impl ExactSizeIterator<Item = String>) -> impl Iterator<Item = String> {
    let rest = lines.len().saturating_sub(MAX_SUMMARY_LINES);
    lines.take(MAX_SUMMARY_LINES).chain((rest > 0).then(|| format!("and {rest} more")))
}
