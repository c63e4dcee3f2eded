//! Checks that every relative link in the manual leads to a file, and to a heading if it names one.

use std::fs;
use std::path::{Path, PathBuf};

/// The pages outside `docs/`.
const OTHER_PAGES: [&str; 3] = ["README.md", "CONTRIBUTING.md", "released/README.md"];

/// A line that is not in a code block, numbered from 1.
struct ProseLine<'p> {
    number: usize,
    text: &'p str,
}

#[test]
fn every_relative_link_resolves() {
    let mut pages: Vec<_> = OTHER_PAGES.iter().map(PathBuf::from).collect();
    add_pages_in(Path::new("docs"), &mut pages);
    pages.sort();

    let mut broken_links = Vec::new();
    for page in &pages {
        let text = fs::read_to_string(page).unwrap();
        for line in prose_lines(&text) {
            for target in link_targets(line.text) {
                if let Err(error) = resolve(page, &target) {
                    broken_links.push(format!("{}:{}: `{target}`: {error}", page.display(), line.number));
                }
            }
        }
    }
    assert!(broken_links.is_empty(), "broken links:\n{}", broken_links.join("\n"));
}

#[test]
fn links_and_headings_are_read_as_github_reads_them() {
    assert_eq!(link_targets("[`a`](a.md#b), `[c](d)` and ![e](f.png \"g\")"), ["a.md#b", "f.png"]);
    assert_eq!(link_targets("[label]: a.md"), ["a.md"]);
    let page = "# A group's `page_id`\n```sh\n# comment\n```\n## Why, who\n## Why, who\n";
    assert_eq!(anchors(page), ["a-groups-page_id", "why-who", "why-who-1"]);
}

fn add_pages_in(folder: &Path, pages: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            add_pages_in(&path, pages);
        } else if path.extension().is_some_and(|extension| extension == "md") {
            pages.push(path);
        }
    }
}

fn prose_lines(page: &str) -> Vec<ProseLine<'_>> {
    let mut lines = Vec::new();
    let mut is_in_code_block = false;
    for (number, text) in (1..).zip(page.lines()) {
        if text.trim_start().starts_with("```") {
            is_in_code_block = !is_in_code_block;
        } else if !is_in_code_block {
            lines.push(ProseLine { number, text });
        }
    }
    lines
}

/// The targets of a line's links and images, or of its link definition.
fn link_targets(line: &str) -> Vec<String> {
    // Every second part between backticks is code.
    let prose: String = line.split('`').step_by(2).collect();
    let is_definition = prose.starts_with('[') && prose.split(']').nth(1).is_some_and(|rest| rest.starts_with(": "));
    let target_start = if is_definition { "]: " } else { "](" };
    let mut targets = Vec::new();
    for from_target in prose.split(target_start).skip(1) {
        let target = from_target.split([')', ' ']).next().unwrap_or_default();
        targets.push(target.to_owned());
    }
    targets
}

fn resolve(page: &Path, target: &str) -> Result<(), &'static str> {
    if target.contains("://") || target.starts_with("mailto:") {
        return Ok(());
    }
    let (file, fragment) = target.split_once('#').unwrap_or((target, ""));
    let path = if file.is_empty() { page.to_owned() } else { page.parent().unwrap().join(file) };
    if !path.exists() {
        return Err("no such file");
    }
    if fragment.is_empty() {
        return Ok(());
    }
    let text = fs::read_to_string(path).unwrap_or_default();
    if anchors(&text).iter().any(|anchor| anchor == fragment) { Ok(()) } else { Err("no such heading") }
}

/// The anchors of a page's headings. A repeated heading gets `-1`, `-2` and so on.
fn anchors(page: &str) -> Vec<String> {
    let mut anchors = Vec::new();
    for line in prose_lines(page) {
        if !line.text.starts_with('#') {
            continue;
        }
        let plain_anchor = anchor(line.text.trim_start_matches('#').trim());
        let mut unique_anchor = plain_anchor.clone();
        let mut repeats = 0;
        while anchors.contains(&unique_anchor) {
            repeats += 1;
            unique_anchor = format!("{plain_anchor}-{repeats}");
        }
        anchors.push(unique_anchor);
    }
    anchors
}

/// The anchor that GitHub gives a heading: in lower case, without punctuation, and with dashes for spaces.
pub fn anchor(heading: &str) -> String {
    let mut anchor = heading.to_lowercase().replace(' ', "-");
    anchor.retain(|character| character.is_alphanumeric() || character == '-' || character == '_');
    anchor
}
