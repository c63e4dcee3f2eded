//! The fuzz targets whose input is a whole file.

use serde_json::Value;

use crate::analysis::groups::GroupIndex;
use crate::base::diagnostic::InvalidPolicy;
use crate::base::sources::Sources;
use crate::base::timestamp;
use crate::engine::compile::compile;
use crate::engine::decision::Query;
use crate::engine::snapshot::Snapshot;
use crate::format::syntax::{Node, Reader, Reporter};

/// How many principals, permissions and scopes of one policy are asked about.
const NAMES_ASKED: usize = 3;
/// The character that starts a terminal's control sequences.
const ESCAPE: char = '\u{1b}';

/// Any file compiles or has printable errors, and means the same when it is written out again.
pub(super) fn policy(name: &str, input: &[u8]) {
    let snapshot = match compile_file(name, input) {
        Ok(snapshot) => snapshot,
        Err(invalid) => return assert_printable(&invalid.to_string()),
    };
    assert_same_when_rewritten(&snapshot, name, input);
    assert_times_read_back(&snapshot);
    assert_listings_work(&snapshot);

    let principals: Vec<_> = snapshot.policy.principals.names().take(NAMES_ASKED).chain(["user:stranger"]).collect();
    assert_diffs_work(&snapshot, principals[0]);
    for scope in snapshot.policy.scopes.names().take(NAMES_ASKED) {
        assert_questions_work(&snapshot, &principals, scope);
    }
}

pub(super) fn compile_file(name: &str, content: &[u8]) -> Result<Snapshot, InvalidPolicy> {
    compile(&Sources::new().with(name, content))
}

/// Text from a policy must not be able to control the terminal that it is printed on.
pub(super) fn assert_printable(text: &str) {
    assert!(!text.contains(ESCAPE));
}

fn assert_same_when_rewritten(snapshot: &Snapshot, name: &str, input: &[u8]) {
    let documents = Reader::new().read(name, input, &mut Reporter::default());
    let texts: Vec<_> = documents.iter().map(Node::to_yaml).collect();
    let rewritten = texts.join("---\n");
    let recompiled = compile_file("p.yaml", rewritten.as_bytes());
    assert!(recompiled.is_ok_and(|recompiled| snapshot.diff(&recompiled).is_empty()), "{rewritten}");
}

fn assert_times_read_back(snapshot: &Snapshot) {
    for expiry in snapshot.policy.bindings.iter().filter_map(|binding| binding.expires) {
        assert_eq!(timestamp::parse(&timestamp::format(expiry)).ok(), Some(expiry));
    }
}

/// The warnings, the access review, and each group's page.
fn assert_listings_work(snapshot: &Snapshot) {
    for warning in snapshot.warnings() {
        assert_printable(&warning.to_string());
    }
    assert_eq!(snapshot.review(|_| Ok::<_, ()>(())), Ok(()));
    let index = GroupIndex::new(snapshot);
    for group in snapshot.policy.groups.ids() {
        assert_printable(&index.page(group).to_string());
    }
}

/// The diff and the guard, for adding the whole policy and for removing it.
fn assert_diffs_work(snapshot: &Snapshot, author: &str) {
    let Ok(empty) = compile_file("p.yaml", b"version: 1") else { return };
    for (old, new) in [(&empty, snapshot), (snapshot, &empty)] {
        assert_printable(&old.diff(new).to_string());
        if let Ok(judgement) = old.guard(new, author, &[]) {
            assert_printable(&judgement.markdown());
        }
    }
}

fn assert_questions_work(snapshot: &Snapshot, principals: &[&str], scope: &str) {
    for binding in snapshot.bindings(scope).unwrap_or_default() {
        assert_printable(&binding.describe_limits());
    }
    for permission in snapshot.policy.permissions.names().take(NAMES_ASKED) {
        for principal in principals {
            assert_query_works(snapshot, &Query::new(principal, permission, scope));
        }
    }
}

/// A query that can be explained is valid for each list too.
fn assert_query_works(snapshot: &Snapshot, query: &Query<'_>) {
    let Ok(explanation) = snapshot.explain(query) else { return };
    assert_printable(&explanation.to_string());
    let has_only_plain_bindings = snapshot.policy.denies.is_empty() && snapshot.policy.conditions.is_empty();
    assert!(snapshot.filter(query).is_ok() || !has_only_plain_bindings);
    assert!(snapshot.filter_tree(query).is_ok());
    assert!(snapshot.who(query).is_ok());
    assert!(snapshot.principals(query).is_ok());
    assert!(snapshot.permissions(query).is_ok());
    assert!(snapshot.resources(query).is_ok());
}

/// The cursor that follows the JSON parser keeps up with it, so each value is the one that was written.
pub(super) fn json(text: &str) {
    let Ok(value) = serde_json::from_str::<Value>(text) else { return };
    // A file's outer list holds its documents, so this has one document: a list with the value.
    let file = format!("[[{text}]]");
    let mut reporter = Reporter::default();
    let documents = Reader::new().read("p.json", file.as_bytes(), &mut reporter);
    if let [list] = &documents[..] {
        let read_back = serde_json::from_str::<Value>(&list.to_json()).ok();
        assert_eq!(read_back, Some(Value::Array(vec![value])));
    } else {
        assert!(reporter.finish().iter().any(|error| error.message.contains("nesting limit")));
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    /// Values at the edges of what the readers take, as YAML.
    const EXTREMES: &str = r#"0000-01-01 9999-12-31T23:59:59-08:00 9999-12-31T24:00:00Z 9999-12-30T24:00-23:59
        0000-01-01T00:00+01 2016-12-31T23:59:60Z -0001-01-01T00:00:00Z +099999-01-01T00:00:00Z 9999-W52-7T00:00Z
        20300101T235959.99999999999999999999Z 2030-01-01T00:00+é1 2030-01-01é00:00Z 18446744073709551616 -1 1e-999 off
        é "İ:ß" /é "user:İ" "group:=€" "ǅ:*" "*" "" "{é" "`" "\e" [] {} ~"#;

    #[test]
    fn no_extreme_value_in_any_place_of_a_policy_panics() {
        let seed = fs::read_to_string("fuzz/seeds/policy/extremes").unwrap();
        let document = &Reader::new().read("p.yaml", seed.as_bytes(), &mut Reporter::default())[0];
        let block_style = document.to_yaml();
        let lines: Vec<_> = block_style.lines().collect();
        let mut valid = 0;
        for (index, line) in lines.iter().enumerate() {
            let Some(separator_at) = line.rfind(": ").or(line.rfind("- ")) else { continue };
            for value in EXTREMES.split_whitespace() {
                let changed_line = format!("{}{value}", &line[..separator_at + 2]);
                let text = [&lines[..index], &[&changed_line], &lines[index + 1..]].concat().join("\n");
                valid += usize::from(compile_file("p.yaml", text.as_bytes()).is_ok());
                policy("p.yaml", text.as_bytes());
            }
        }
        assert!(valid > 100, "{valid}");
    }
}
