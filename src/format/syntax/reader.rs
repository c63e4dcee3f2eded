//! Turns files into untyped documents.

use std::borrow::Cow;

use super::encoding::{self, FileText};
use super::{Node, ParseError, Place, Reporter, json, yaml};
use crate::base::limits;

/// Whether a file with this name is read as JSON. Any other is YAML.
pub(crate) fn is_json(name: &str) -> bool {
    name.to_ascii_lowercase().ends_with(".json")
}

/// A file's text with `\n` line ends, if it is UTF-8, or UTF-16 with a byte-order mark.
pub(crate) fn text_of_file(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let FileText { text, error } = encoding::decode(bytes, Place::start_of_file(0));
    match error {
        None => Ok(text),
        Some(error) => Err(format!("line {}: {}", error.place.line, error.message)),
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

    /// The documents of one file, without the empty ones. A file that cannot be parsed has none, and its
    /// error goes to the reporter.
    pub fn read<'s>(&mut self, name: &'s str, bytes: &'s [u8], reporter: &mut Reporter<'s>) -> Vec<Node> {
        let start = reporter.start_of_next_file();
        let FileText { text, error } = match self.count_toward_limits(bytes.len()) {
            Ok(()) => encoding::decode(bytes, start),
            Err(message) => FileText { text: Cow::Borrowed(""), error: Some(ParseError::new(start, message)) },
        };
        let parsed = match error {
            Some(error) => Err(error),
            None => self.parse(name, &text, start),
        };
        let mut documents = match parsed {
            Ok(documents) => documents,
            Err(error) => {
                note_file_as_unread(&text, bytes, reporter);
                let error = error.with_likely_cause(&text);
                reporter.error(error.place, error.message).help = error.help;
                Vec::new()
            }
        };
        reporter.add_file(name, text);
        documents.retain(|document| !document.is_null());
        documents
    }

    fn parse(&mut self, name: &str, text: &str, start: Place) -> Result<Vec<Node>, ParseError> {
        if is_json(name) {
            return json::parse(text, start);
        }
        encoding::check_comments(text, start)?;
        yaml::parse(text, start, &mut self.alias_bytes_left)
    }

    fn count_toward_limits(&mut self, file_bytes: usize) -> Result<(), String> {
        if file_bytes > limits::FILE_BYTES {
            return Err(format!("the file is over the size limit of {} MiB", limits::FILE_BYTES >> 20));
        }
        if file_bytes > self.bytes_left {
            let limit = limits::POLICY_BYTES >> 20;
            return Err(format!("the policy's files are over the total size limit of {limit} MiB"));
        }
        self.bytes_left -= file_bytes;
        Ok(())
    }
}

/// Notes a whole file as unread. `text` is as much of `bytes` as could be decoded.
fn note_file_as_unread(text: &str, bytes: &[u8], reporter: &mut Reporter<'_>) {
    reporter.note_unread(text);
    // Names may be defined after a byte that is not UTF-8, too. A file over the limit is not copied for that.
    let is_within_limit = bytes.len() <= limits::FILE_BYTES;
    let rest = if is_within_limit { bytes.get(text.len()..).unwrap_or_default() } else { &[] };
    reporter.note_unread(&String::from_utf8_lossy(rest));
}
