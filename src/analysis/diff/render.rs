//! Writes a diff as text or Markdown.

use std::fmt::{self, Write as _};

use super::{Access, Change, Diff, Direction, RouteChange};
use crate::analysis::markdown::code_span;
use crate::base::names::scope_depth;
use crate::base::text::{Escaped, count};

/// How many principals of one change are named before the rest are counted.
const NAMED: usize = 50;

/// How a format sets users' text apart.
type Mark = fn(&str) -> String;

fn plain(text: &str) -> String {
    Escaped(text).to_string()
}

fn list(texts: &[String], mark: Mark) -> String {
    texts.iter().map(|text| mark(text)).collect::<Vec<_>>().join(", ")
}

impl Access {
    fn words(&self, mark: Mark) -> String {
        let scope = mark(&self.scope);
        let place = match &self.depths[..] {
            [] => format!("at {scope} and below"),
            [depth] if scope_depth(&self.scope) == Ok(*depth as usize) => format!("at {scope} only"),
            depths => {
                format!("within {scope} at depth {}", depths.iter().map(u32::to_string).collect::<Vec<_>>().join(", "))
            }
        };
        let environments = self.environments.iter().rev().map(|name| match name.as_str() {
            "" => "no environment".into(),
            "*" => "undeclared environments".into(),
            name => mark(name),
        });
        let parts = [
            Some(format!("{} {place}", list(&self.permissions, mark))),
            (!self.environments.is_empty()).then(|| format!("in {}", environments.collect::<Vec<_>>().join(", "))),
            (!self.ids.is_empty()).then(|| format!("on {}", list(&self.ids, mark))),
            self.owner.as_ref().map(|owner| {
                if owner == "self" { "if they own it".into() } else { format!("if {} owns it", mark(owner)) }
            }),
            self.asserting.as_ref().map(|group| format!("when {} is asserted", mark(group))),
            self.later.then(|| "once the other policy's grant expires".into()),
            self.until.as_ref().map(|until| format!("until {until}")),
        ];
        let attributes =
            self.attributes.iter().map(|(name, values)| format!("if {} is {}", mark(name), list(values, mark)));
        parts.into_iter().flatten().chain(attributes).collect::<Vec<_>>().join("; ")
    }
}

impl Change {
    fn who(&self, mark: Mark) -> String {
        let named = self.principals.iter().take(NAMED).map(|name| match name.starts_with("group:") {
            true => format!("anyone asserting {}", mark(name)),
            false => mark(name),
        });
        let more = self
            .principals
            .len()
            .checked_sub(NAMED)
            .filter(|more| *more > 0)
            .map(|more| format!("and {more} more, whom the JSON format names"));
        named.chain(more).collect::<Vec<_>>().join(", ")
    }
}

impl RouteChange {
    fn words(&self, mark: Mark) -> String {
        let [old, new] =
            [&self.old, &self.new].map(|query_text| query_text.as_deref().map_or_else(|| "no route".into(), mark));
        format!("{}: was {old}, is {new}", mark(&self.route))
    }
}

impl Diff {
    /// The diff as Markdown, for a pull request.
    pub fn markdown(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = self.write(&mut text, code_span, ["### ", "- ", "- "]);
        text
    }

    fn write(&self, out: &mut dyn fmt::Write, mark: Mark, [heading, gain, loss]: [&str; 3]) -> fmt::Result {
        if self.is_empty() {
            return out.write_str("Access does not change.");
        }
        let mut blocks = Vec::new();
        for change in &self.changes {
            let (title, bullet) = if change.direction == Direction::Gain { ("Gained", gain) } else { ("Lost", loss) };
            let mut block =
                format!("{heading}{title} by {}\n{}\n", count(change.principals.len(), "principal"), change.who(mark));
            change.access.iter().try_for_each(|access| writeln!(block, "{bullet}{}", access.words(mark)))?;
            blocks.push(block);
        }
        let routes = self.routes.iter().map(|route| route.words(mark)).collect();
        for (title, lines) in
            [("Routes", routes), ("Also", self.notes.iter().map(|note| mark(note)).collect::<Vec<_>>())]
        {
            let bullet = if heading.is_empty() { "  " } else { gain };
            blocks.extend(
                (!lines.is_empty())
                    .then(|| format!("{heading}{title}\n{bullet}{}\n", lines.join(&format!("\n{bullet}")))),
            );
        }
        out.write_str(blocks.join("\n").trim_end())
    }
}

impl fmt::Display for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, plain, ["", "  + ", "  - "])
    }
}
