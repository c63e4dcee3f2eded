//! The error that stops the parsing of a file.

use super::Place;
use crate::base::limits;

const NO_BREAK_SPACE: char = '\u{a0}';

/// An error after which the rest of a file cannot be read.
pub(super) struct ParseError {
    pub place: Place,
    pub message: String,
    pub help: Option<String>,
}

impl ParseError {
    pub fn new(place: Place, message: impl Into<String>) -> Self {
        Self { place, message: message.into(), help: None }
    }

    pub fn too_deep(place: Place) -> Self {
        Self::new(place, format!("lists and maps are over the nesting limit of {}", limits::NESTING))
    }

    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// If there is no help yet, adds help for what pasting from a chat or a web page leaves behind. The parser
    /// may fail only some lines after that, so the nearest such line at or above the error counts.
    pub fn with_likely_cause(mut self, text: &str) -> Self {
        if self.help.is_some() {
            return self;
        }
        for (line, number) in text.lines().zip(1..=self.place.line) {
            if let Some(help) = paste_help(line, number) {
                self.help = Some(help);
            }
        }
        self
    }
}

fn paste_help(line: &str, number: u32) -> Option<String> {
    if line.starts_with("```") {
        Some(format!("remove the Markdown fence on line {number}"))
    } else if line.trim_start().starts_with("// ") {
        Some(format!("remove the `//` comment on line {number}"))
    } else if line.contains(":\u{a0}") || line.trim_start_matches([' ', '-']).starts_with(NO_BREAK_SPACE) {
        Some(format!("line {number} has a no-break space where a plain one belongs"))
    } else {
        None
    }
}
