//! Writes the Markdown of the generated pages.

use crate::links::anchor;

/// Escapes a description so that it shows as written. What it has in backticks stays code.
pub fn escape(text: &str) -> String {
    let mut escaped = String::new();
    let mut rest = text;
    while let Some((prose, after_backtick)) = rest.split_once('`') {
        let Some((code_text, after_code)) = after_backtick.split_once('`') else { break };
        escaped.push_str(&escape_prose(prose));
        escaped.push_str(&code(code_text));
        rest = after_code;
    }
    escaped + &escape_prose(rest)
}

fn escape_prose(prose: &str) -> String {
    let mut escaped = String::new();
    for character in prose.chars() {
        // An underscore after a letter or digit cannot open emphasis, so SCOPEGATE_TOKEN can stay searchable.
        let is_inner_underscore = character == '_' && escaped.ends_with(char::is_alphanumeric);
        if r"\`*_<>[]&~$#".contains(character) && !is_inner_underscore {
            escaped.push('\\');
        }
        escaped.push(character);
    }
    escaped
}

pub fn code(text: &str) -> String {
    format!("`{text}`")
}

pub fn code_block(language: &str, lines: &[String]) -> String {
    format!("```{language}\n{}\n```", lines.join("\n"))
}

/// Lists alternatives, as in "`a`, `b` or `c`".
pub fn alternatives(values: &[&str]) -> String {
    let mut values: Vec<_> = values.iter().copied().map(code).collect();
    let last = values.pop().unwrap_or_default();
    if values.is_empty() { last } else { format!("{} or {last}", values.join(", ")) }
}

/// A link to a heading of the same page.
pub fn link_to_heading(text: &str, heading: &str) -> String {
    format!("[{text}](#{})", anchor(heading))
}

/// A table with `COLUMNS` cells in each row.
pub struct Table<const COLUMNS: usize> {
    pub text: String,
}

impl<const COLUMNS: usize> Table<COLUMNS> {
    pub fn new(headings: [&str; COLUMNS]) -> Self {
        let mut table = Self { text: String::new() };
        table.add_row(headings);
        table.add_row(["---"; COLUMNS]);
        table
    }

    pub fn add_row(&mut self, cells: [&str; COLUMNS]) {
        for cell in cells {
            // A bar ends a cell even inside backticks.
            self.text.push_str(&format!("| {} ", cell.replace('|', r"\|")));
        }
        self.text.push_str("|\n");
    }
}

#[test]
fn text_stays_text() {
    assert_eq!(escape("OTEL_* or <a>, _b_ and `*:<c>` or `"), r"OTEL_\* or \<a\>, \_b_ and `*:<c>` or \`");
    assert_eq!(Table::new(["`PUT|POST`"]).text, "| `PUT\\|POST` |\n| --- |\n");
}
