//! Quotes users' text in Markdown, so that it cannot pass for markup.

use crate::base::text::Escaped;

/// The text as a code span, with invisible characters escaped.
pub(super) fn code_span(text: &str) -> String {
    // A span ends at a run of backticks as long as the one that opened it.
    let longest_run = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest_run + 1);
    // A backtick at either end of the text would join the fence. Markdown drops these spaces.
    let padding = if longest_run > 0 { " " } else { "" };
    format!("{fence}{padding}{}{padding}{fence}", Escaped(text))
}
