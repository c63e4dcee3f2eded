//! The review's columns, and how text is made safe for a spreadsheet's cell.

use crate::base::text::Escaped;

/// The header row.
pub(super) const COLUMNS: [&str; 14] = [
    "principal",
    "status",
    "through",
    "role",
    "scope",
    "level",
    "environments",
    "resources",
    "expires",
    "permissions",
    "defined_at",
    "starts",
    "when",
    "denies",
];

/// How many of the columns a policy gets that has no deny, condition or start.
pub(super) const PLAIN_COLUMNS: usize = 11;

/// A spreadsheet runs a cell that starts with one of these. The last four are their full-width forms.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// A row's cells, each safe to open in a spreadsheet.
#[derive(Clone, Default)]
pub(super) struct Row {
    pub principal: String,
    pub status: String,
    pub through: String,
    pub role: String,
    pub scope: String,
    pub level: String,
    pub environments: String,
    pub resources: String,
    pub expires: String,
    pub permissions: String,
    pub defined_at: String,
    pub starts: String,
    pub when: String,
    pub denies: String,
}

impl Row {
    pub fn cells(&self) -> [&str; COLUMNS.len()] {
        [
            &self.principal,
            &self.status,
            &self.through,
            &self.role,
            &self.scope,
            &self.level,
            &self.environments,
            &self.resources,
            &self.expires,
            &self.permissions,
            &self.defined_at,
            &self.starts,
            &self.when,
            &self.denies,
        ]
    }
}

pub(super) fn environments_cell(names: &[&str]) -> String {
    if names.is_empty() { "all".to_owned() } else { safe_cell(&names.join(", ")) }
}

pub(super) fn optional_cell(text: Option<&str>) -> String {
    safe_cell(text.unwrap_or_default())
}

/// The text, with a `'` wherever a spreadsheet would take it for more than text.
///
/// Spreadsheets run a cell that starts like a formula, and turn one that starts like a number or
/// date into something else. Some split cells at `;` too, whatever the quotes say.
pub(super) fn safe_cell(text: &str) -> String {
    let looks_like_number = text.starts_with(|c: char| c.is_ascii_digit()) && !text.contains(':');
    let escaped = Escaped(text).to_string();
    let mut parts = Vec::new();
    for part in escaped.split(';') {
        let looks_like_formula = part.trim_start_matches([' ', '"']).starts_with(FORMULA_STARTS);
        let prefix = if looks_like_formula || looks_like_number { "'" } else { "" };
        parts.push(format!("{prefix}{part}"));
    }
    parts.join(";")
}
