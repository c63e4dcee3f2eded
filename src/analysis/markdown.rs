//! Quotes users' text in Markdown, so that it cannot pass for markup.

use crate::base::text::Escaped;

/// A code span, which needs a longer run of backticks than any inside it.
pub(crate) fn code(text: &str) -> String {
    let fence = "`".repeat(text.split(|c| c != '`').map(str::len).max().unwrap_or(0) + 1);
    let pad = if fence.len() > 1 { " " } else { "" };
    format!("{fence}{pad}{}{pad}{fence}", Escaped(text))
}
