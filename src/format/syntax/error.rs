//! The error that stops the parsing of a file.

use super::Place;
use crate::base::limits;

/// A fault after which the rest of a file cannot be read.
pub(super) struct Fault {
    pub place: Place,
    pub message: String,
    pub help: Option<String>,
}

impl Fault {
    pub fn new(place: Place, message: impl Into<String>) -> Self {
        Self { place, message: message.into(), help: None }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Adds help for what pasting from a chat or a web page leaves behind.
    pub fn with_likely_cause(self, text: &str) -> Self {
        let before = text.lines().take(self.place.line as usize).zip(1..);
        let cause = before.filter(|_| self.help.is_none()).filter_map(|(line, number)| match line {
            _ if line.starts_with("```") => Some(format!("remove the Markdown fence on line {number}")),
            _ if line.trim_start().starts_with("// ") => Some(format!("remove the `//` comment on line {number}")),
            _ if line.contains(":\u{a0}") || line.trim_start_matches([' ', '-']).starts_with('\u{a0}') => {
                Some(format!("line {number} has a no-break space where a plain one belongs"))
            }
            _ => None,
        });
        Self { help: cause.last().or(self.help), ..self }
    }

    pub fn too_deep(place: Place) -> Self {
        Self::new(place, format!("lists and maps are over the nesting limit of {}", limits::NESTING))
    }
}
