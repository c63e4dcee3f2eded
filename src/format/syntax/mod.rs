//! Reads YAML and JSON files into typed documents in which every value knows its place.

mod decode;
#[cfg(feature = "sidecar")]
mod edit;
mod encoding;
mod json;
mod node;
mod reporter;
mod scalar;
mod schema;
mod values;
mod walk;
#[cfg(feature = "sidecar")]
mod write;
mod yaml;

use std::borrow::Cow;

#[cfg(feature = "sidecar")]
pub(crate) use decode::decode_manifest;
pub(crate) use decode::{decode, decode_foreign};
pub(crate) use node::Node;
pub(crate) use reporter::{HeldErrors, Place, Reporter};
#[cfg(feature = "sidecar")]
pub(crate) use scalar::flag;
#[cfg(feature = "sidecar")]
pub(crate) use schema::file_schema;
pub(crate) use schema::nullable_text;
pub(crate) use values::{At, List, Map, OneOrMore, Text, nullable};

use crate::base::limits;

/// Whether a file with this name is read as JSON. Any other is YAML.
pub(crate) fn is_json(name: &str) -> bool {
    name.to_ascii_lowercase().ends_with(".json")
}

/// A file's text with `\n` line ends, if it is UTF-8, or UTF-16 with a byte-order mark.
pub(crate) fn text_of_file(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    match encoding::decode(bytes, Place { file: 0, line: 1, column: 1 }) {
        (text, None) => Ok(text),
        (_, Some(fault)) => Err(format!("line {}: {}", fault.place.line, fault.message)),
    }
}

/// Turns files into documents, within the limits that a policy's files share.
pub(crate) struct Reader {
    bytes_left: usize,
    alias_bytes_left: usize,
}

impl Reader {
    pub fn new() -> Self {
        Self { bytes_left: limits::POLICY_BYTES, alias_bytes_left: limits::ALIAS_BYTES }
    }

    /// The documents of one file, less the empty ones. Faults go to the report.
    pub fn read<'s>(&mut self, name: &'s str, bytes: &'s [u8], reporter: &mut Reporter<'s>) -> Vec<Node> {
        let start = reporter.next_file();
        let (text, fault) = match self.admit(bytes.len()) {
            Ok(()) => encoding::decode(bytes, start),
            Err(message) => (Cow::Borrowed(""), Some(Fault::new(start, message))),
        };
        let parsed = match fault {
            Some(fault) => Err(fault),
            None if is_json(name) => json::parse(&text, start),
            None => encoding::check_comments(&text, start)
                .and_then(|()| yaml::parse(&text, start, &mut self.alias_bytes_left)),
        };
        if parsed.is_err() {
            reporter.note_unread(&text);
            reporter.note_unread(&String::from_utf8_lossy(
                bytes.get(text.len()..).filter(|_| bytes.len() <= limits::FILE_BYTES).unwrap_or_default(),
            ));
        }
        let parsed = parsed.map_err(|fault| fault.with_likely_cause(&text));
        reporter.add_file(name, text);
        let mut documents = parsed.unwrap_or_else(|fault| {
            reporter.error(fault.place, fault.message).help = fault.help;
            Vec::new()
        });
        documents.retain(|document| !document.is_null());
        documents
    }

    fn admit(&mut self, bytes: usize) -> Result<(), String> {
        if bytes > limits::FILE_BYTES {
            return Err(format!("the file is over the size limit of {} MiB", limits::FILE_BYTES >> 20));
        }
        self.bytes_left = self.bytes_left.checked_sub(bytes).ok_or_else(|| {
            format!("the policy's files are over the total size limit of {} MiB", limits::POLICY_BYTES >> 20)
        })?;
        Ok(())
    }
}

/// A fault after which the rest of a file cannot be read.
struct Fault {
    place: Place,
    message: String,
    help: Option<String>,
}

impl Fault {
    fn new(place: Place, message: impl Into<String>) -> Self {
        Self { place, message: message.into(), help: None }
    }

    fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Adds help for what pasting from a chat or a web page leaves behind.
    fn with_likely_cause(self, text: &str) -> Self {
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

    fn too_deep(place: Place) -> Self {
        Self::new(place, format!("lists and maps are over the nesting limit of {}", limits::NESTING))
    }
}
