//! Errors and warnings: their message, help and place.

use scopegate::{Diagnostic, Sources};

use crate::support::policies::{errors, with_model};

#[test]
fn each_case_reports_exactly_what_it_lists() {
    let mut failures = Vec::new();
    for case in include_str!("diagnostics.txt").split("\n\n").skip(1) {
        let (expected, policy): (Vec<_>, Vec<_>) =
            case.lines().filter(|line| !line.starts_with('#')).partition(|line| line.starts_with("> "));
        let (valid, diagnostics) = match scopegate::compile(&with_model(policy.join("\n"))) {
            Ok(snapshot) => (true, snapshot.warnings().to_vec()),
            Err(invalid) => (false, invalid.diagnostics().to_vec()),
        };
        let actual: Vec<_> =
            diagnostics.iter().map(|found| format!("> {found:#}").replacen("> p.yaml:", "> ", 1)).collect();
        if actual != expected || valid == case.contains(": error: ") {
            failures.push(format!("{case}\nbut got\n{}", actual.join("\n")));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

#[test]
fn an_error_shows_its_line_with_a_caret() {
    let found = errors(&with_model("roles:\n  - {id: é, includes: [veiwer]}\n"));
    let expected = "p.yaml:2:24: error: unknown role `veiwer`
  |   - {id: é, includes: [veiwer]}
  |                        ^
  help: did you mean `viewer`?";
    assert_eq!(found[0].to_string(), expected);
}

/// The source line that a diagnostic draws, and how many spaces lead up to its caret.
fn drawing(diagnostic: &Diagnostic) -> (String, usize) {
    let drawn = diagnostic.to_string();
    let rows: Vec<_> = drawn.lines().filter_map(|row| row.strip_prefix("  | ")).collect();
    assert_eq!(rows.len(), 2, "{drawn}");
    assert_eq!(rows[1].trim_start(), "^", "{drawn}");
    (rows[0].to_owned(), rows[1].len() - 1)
}

#[test]
fn the_caret_goes_by_display_width_and_the_column_by_characters() {
    let names_and_widths = [
        ("漢字", 4),
        ("🚀", 2),
        ("e\u{301}e\u{301}", 2),
        // Emoji with a joiner, a skin tone and a variation selector.
        ("👩\u{200d}💻", 2),
        ("👍\u{1f3fd}", 2),
        ("❤\u{fe0f}", 2),
    ];
    for (name, width) in names_and_widths {
        let line = format!("groups: [{{metadata: {{a: {name}}}, id: g, zzz: 1}}]");
        let ascii_before = "groups: [{metadata: {a: }, id: g, ".len();
        let found = errors(&with_model(line.as_str()));
        assert_eq!(found[0].column as usize, ascii_before + name.chars().count() + 1, "{name}");
        assert_eq!(drawing(&found[0]), (line, ascii_before + width));
    }
}

#[test]
fn the_caret_allows_for_escapes() {
    let found = errors(&Sources::new().with("p.json", "[\"a\u{202e}\",\t?]"));
    assert_eq!(drawing(&found[0]), (r#"["a\u{202e}", ?]"#.to_owned(), 14));
}

#[test]
fn the_caret_may_be_at_or_past_the_end_of_the_line() {
    // The text ends where the byte that is not UTF-8 starts.
    let mut found = errors(&Sources::new().with("p.yaml", ["a: 漢".as_bytes(), b"\xff"].concat()));
    assert_eq!(drawing(&found[0]), ("a: 漢".to_owned(), 5));

    found[0].text.truncate(2);
    assert_eq!(drawing(&found[0]), ("a:".to_owned(), 2));
}

#[test]
fn an_empty_line_is_not_drawn() {
    let found = errors(&Sources::new().with("p.yaml", b"a: b\n\xff"));
    assert_eq!(found[0].line, 2);
    assert!(!found[0].to_string().contains('|'), "{}", found[0]);
}

#[test]
fn a_long_line_is_cut_around_the_caret() {
    let wide = "漢".repeat(100_000);
    let found = errors(&Sources::new().with("p.json", format!("[\"{wide}\"?{wide}")));
    let shown = "漢".repeat(79);
    assert_eq!(drawing(&found[0]), (format!("{shown}\"?{shown}"), 2 * 79 + 1));
}

#[test]
fn json_errors_have_places() {
    let json = "{\n\t\"roles\": [{\"id\": \"é\",\n\t\"includes\" : [\"x\", {}], \"scope\": null}],\n\t\"roles\": 1}";
    let found = errors(&Sources::new().with("p.json", json).with("q.json", "{\"scopes\": [\n\"/a\",]}"));
    let found: Vec<_> =
        found.iter().map(|error| format!("{}:{}:{} {}", error.file, error.line, error.column, error.message)).collect();
    let expected = [
        "p.json:3:16 unknown role `x`",
        "p.json:3:21 expected text in `includes`, found a map",
        "p.json:3:35 `scope` has no value",
        "p.json:4:2 duplicate key `roles`",
        "q.json:2:6 invalid JSON: trailing comma",
    ];
    assert_eq!(found, expected);
}

#[test]
fn a_broken_file_hides_only_the_errors_that_it_may_cause() {
    let bindings = "bindings: [{role: editor, principals: [\"group:absent\"], scope: /}]";
    let found = errors(&with_model(bindings).with("roles.yaml", "roles: [{id: editor"));
    let found: Vec<_> = found.iter().map(|error| (error.file.as_str(), &error.message[..12])).collect();
    assert_eq!(found, [("p.yaml", "unknown grou"), ("roles.yaml", "invalid YAML")]);
}

#[test]
fn messages_escape_control_characters_and_cut_long_lines() {
    let policy = format!("{{\"scopes\": [{}], \"a\\u001b[2J\\nb\": 1}}", vec!["\"/x\""; 5_000].join(","));
    let shown = errors(&Sources::new().with("p\n.json", policy))[0].to_string();
    assert!(shown.starts_with("p\\n.json:1:") && shown.contains("`a\\u{1b}[2J\\nb`") && shown.len() < 700, "{shown}");
}
