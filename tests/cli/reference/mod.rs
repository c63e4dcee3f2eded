//! Generates the pages in `docs/reference/` from the binary, and fails if the committed ones differ.

mod commands;
mod help;
mod markdown;
mod policy_format;

use std::{env, fs};

const REGENERATE: &str = "UPDATE_DOCS=1 cargo test --test cli reference";

/// A generated page.
struct Page {
    text: String,
    /// The commands, flags and keys on it that have no description.
    undescribed: Vec<String>,
}

impl Page {
    /// Starts a page with its title, and a note that names what it is generated from.
    fn new(title: &str, origin: &str) -> Self {
        let text = format!(
            "# {title}\n\nThis page is generated from {origin}, so do not edit it. To regenerate it, run\n`{REGENERATE}`.\n"
        );
        Self { text, undescribed: Vec::new() }
    }

    /// Adds a heading, a paragraph, a table or a code block.
    fn add(&mut self, block: &str) {
        self.text.push('\n');
        self.text.push_str(block.trim_end());
        self.text.push('\n');
    }

    fn require_description(&mut self, subject: &str, description: &str) {
        if description.is_empty() {
            self.undescribed.push(subject.into());
        }
    }

    fn assert_committed_at(&self, path: &str) {
        if env::var_os("UPDATE_DOCS").is_some_and(|value| value == "1") {
            fs::write(path, &self.text).unwrap();
        }
        let committed = fs::read_to_string(path).unwrap_or_default();
        if committed == self.text {
            return;
        }
        let line_pairs = committed.lines().zip(self.text.lines());
        let equal_lines = line_pairs.take_while(|(old, new)| old == new).count();
        let old_line = committed.lines().nth(equal_lines).unwrap_or_default();
        let new_line = self.text.lines().nth(equal_lines).unwrap_or_default();
        let line_number = equal_lines + 1;
        panic!("{path}:{line_number} is out of date; run: {REGENERATE}\ncommitted: {old_line}\ngenerated: {new_line}");
    }

    fn assert_all_described(&self) {
        assert!(self.undescribed.is_empty(), "these need a doc comment:\n{}", self.undescribed.join("\n"));
    }
}

#[test]
fn the_command_reference_is_current() {
    commands::page().assert_committed_at("docs/reference/commands.md");
}

#[test]
fn every_command_and_flag_has_a_description() {
    commands::page().assert_all_described();
}

#[test]
fn the_format_reference_is_current() {
    policy_format::page().assert_committed_at("docs/reference/policy-format.md");
}

#[test]
fn every_key_has_a_description() {
    policy_format::page().assert_all_described();
}
