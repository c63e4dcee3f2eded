//! What a file has that is neither policy nor an entity.

use crate::format::document::policy_key_for;
use crate::format::syntax::{HeldErrors, Node, Reporter};

/// What one file has that is neither policy nor an entity.
#[derive(Default)]
pub(super) struct Leftovers {
    /// Documents without an `apiVersion` or a policy key.
    pub documents: Vec<Node>,
    /// The syntax error of a file that shows no sign of being policy or an entity.
    pub syntax_errors: Vec<HeldErrors>,
    /// The errors of what is, or may be, an entity. Only a template's placeholders excuse them.
    pub entity_errors: Vec<HeldErrors>,
}

impl Leftovers {
    /// Takes the errors of a file that could not be parsed, unless it may hold policy.
    pub fn add_unreadable(&mut self, content: &[u8], errors: HeldErrors, reporter: &mut Reporter<'_>) {
        // Without its NULs, UTF-16 shows its ASCII words too.
        let text = String::from_utf8_lossy(content).replace('\0', "");
        let words = possible_keys(&text);
        let policy_keys: Vec<_> = words.iter().filter_map(|word| policy_key_for(word)).collect();
        // Kustomize, Helm and CloudFormation have `resources` too, and templates are full of their files.
        if policy_keys.iter().any(|key| *key != "resources") {
            reporter.restore(errors);
        } else if !policy_keys.is_empty() || words.iter().any(|word| ["apiVersion", "kind"].contains(word)) {
            self.entity_errors.push(errors);
        } else {
            self.syntax_errors.push(errors);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.documents.is_empty() && self.syntax_errors.is_empty() && self.entity_errors.is_empty()
    }
}

/// The words of a text that may be keys of its documents. It errs toward too many.
fn possible_keys(text: &str) -> Vec<&str> {
    let indentation = |line: &str| line.len() - line.trim_start().len();
    let lines = || text.lines().filter(|line| !line.trim_start().starts_with('#'));
    // In block style, a document's own keys are the ones that are not indented.
    // `version` alone does not show that, since the fault may be that the keys after it are indented.
    let in_block_style = lines().any(|line| line.starts_with(char::is_alphabetic) && !line.starts_with("version"));
    let outer = lines().filter(|line| !in_block_style || indentation(line) < 2);
    let mut keys = Vec::new();
    for line in outer {
        // The first word counts even without a colon, which may be the very fault.
        keys.extend(words(line).next());
        keys.extend(line.rsplit(':').skip(1).filter_map(|before_colon| words(before_colon).next_back()));
    }
    keys
}

fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}
