//! Turns files into untyped documents.

use std::borrow::Cow;

use super::{Fault, Node, Place, Reporter, encoding, json, yaml};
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
