//! Holds back what a file has that is neither policy nor an entity, until `named_files.rs` decides whether it counts.
//!
//! What may be policy is not held back, since skipping it could drop a `disabled`. The exception is a file that cannot
//! be parsed and whose only policy key is `resources`, which many other tools' templates have.
//! What shows only keys that the first release lacked is held back too, because a stored revision must still skip it.

use crate::format::document::{is_original_key, policy_key_for};
use crate::format::syntax::{HeldErrors, Node, Reporter};

/// The least indentation of a nested key. A single space may be a slip before a top-level key.
const NESTED_INDENTATION: usize = 2;

/// What one file has that is neither policy nor an entity.
#[derive(Default)]
pub(super) struct Leftovers {
    /// Documents without an `apiVersion` or a policy key, and invalid ones whose only policy keys were added later.
    pub documents: Vec<Node>,
    /// The syntax error of a file that shows no sign of being policy or an entity.
    pub syntax_errors: Vec<HeldErrors>,
    /// The errors of what is, or may be, an entity. Only a template's placeholders excuse them.
    pub entity_errors: Vec<HeldErrors>,
    /// The syntax error of a file that may hold `denies`. Only a stored revision may skip it.
    pub deny_errors: Vec<HeldErrors>,
}

impl Leftovers {
    /// Takes the errors of a file that could not be parsed, unless it may hold policy. With no documents to look at,
    /// that is guessed from the file's words.
    pub fn add_unreadable(&mut self, content: &[u8], errors: HeldErrors, reporter: &mut Reporter<'_>) {
        // Without its NULs, UTF-16 shows its ASCII words too.
        let text = String::from_utf8_lossy(content).replace('\0', "");
        let words = possible_keys(&text);
        let mut policy_keys: Vec<_> = words.iter().filter_map(|word| policy_key_for(word)).collect();
        // Skipping `facts` allows nothing, as a condition that reads one would not compile.
        policy_keys.retain(|key| is_original_key(key));
        // Kustomize, Helm and CloudFormation have `resources` too, and templates are full of their files.
        let may_be_policy = policy_keys.iter().any(|key| *key != "resources");
        let has_entity_key = words.iter().any(|word| matches!(*word, "apiVersion" | "kind"));
        if may_be_policy {
            reporter.restore(errors);
        } else if words.contains(&"denies") {
            self.deny_errors.push(errors);
        } else if !policy_keys.is_empty() || has_entity_key {
            self.entity_errors.push(errors);
        } else {
            self.syntax_errors.push(errors);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.documents.is_empty()
            && self.syntax_errors.is_empty()
            && self.entity_errors.is_empty()
            && self.deny_errors.is_empty()
    }
}

/// The words of a text that may be top-level keys of its documents. It errs toward too many.
fn possible_keys(text: &str) -> Vec<&str> {
    // In block style, a document's own keys are the ones that are not indented.
    let in_block_style = uncommented_lines(text).any(shows_block_style);
    let mut keys = Vec::new();
    for line in uncommented_lines(text) {
        let indentation = line.len() - line.trim_start().len();
        if in_block_style && indentation >= NESTED_INDENTATION {
            continue;
        }
        // The first word counts even without a colon, since the missing colon may be the syntax error.
        if let Some(first_word) = words(line).next() {
            keys.push(first_word);
        }
        let before_colons = line.rsplit(':').skip(1);
        keys.extend(before_colons.filter_map(|text| words(text).next_back()));
    }
    keys
}

fn uncommented_lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter(|line| !line.trim_start().starts_with('#'))
}

/// Whether a line starts with a key that is not indented. `version` does not count, since the syntax error may be
/// that the keys after it are indented.
fn shows_block_style(line: &str) -> bool {
    line.starts_with(char::is_alphabetic) && !line.starts_with("version")
}

fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}
