//! Writes a diff as text or Markdown.

use std::fmt;

use super::{Change, Diff, Direction, RouteChange};
use crate::analysis::access::{Access, SELF_OWNER};
use crate::analysis::markdown::code_span;
use crate::analysis::probe::{NO_ENVIRONMENT, UNDECLARED_ENVIRONMENT};
use crate::base::names::scope_depth;
use crate::base::text::{Escaped, count};

/// How many principals of one change are named before the rest are counted.
const MAX_NAMED_PRINCIPALS: usize = 50;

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
    /// The diff as Markdown, for a pull request.
    pub fn markdown(&self) -> String {
        MARKDOWN.diff(self)
    }
}

impl fmt::Display for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&TEXT.diff(self))
    }
}

impl Style {
    fn diff(&self, diff: &Diff) -> String {
        if diff.is_empty() {
            return "Access does not change.".to_owned();
        }
        let mut sections: Vec<_> = diff.changes.iter().map(|change| self.change_section(change)).collect();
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
        }
        section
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
        if let Some(group) = &access.asserting {
            parts.push(format!("when {} is asserted", self.quote(group)));
        }
        if access.later {
            parts.push("once the other policy's grant expires".to_owned());
        }
        if let Some(until) = &access.until {
            parts.push(format!("until {until}"));
        }
        for (name, values) in &access.attributes {
            parts.push(format!("if {} is {}", self.quote(name), self.list(values)));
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
