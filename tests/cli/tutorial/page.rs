//! Reads the tutorial's code blocks as commands, each with the outcome that the page shows.

use super::PAGE;
use super::shell::Outcome;

const FENCE: &str = "```";
const PROMPT: &str = "$ ";
const MARKER_START: &str = "<!-- test:";
const SKIP_MARKER_START: &str = "<!-- test: skip, because ";
const RELOAD_MARKER: &str = "<!-- test: after a reload -->";

/// One command of the page.
pub struct Step {
    line_number: usize,
    pub command: String,
    pub expected: Outcome,
    /// Whether the outcome depends on a reload that may not have happened yet.
    pub follows_reload: bool,
}

impl Step {
    fn new(line_number: usize, command: &str) -> Self {
        Self { line_number, command: command.into(), expected: Outcome::default(), follows_reload: false }
    }

    pub fn place(&self) -> String {
        format!("{PAGE}:{}", self.line_number)
    }
}

/// A line of the page, numbered from 1.
struct Line<'p> {
    number: usize,
    text: &'p str,
}

/// A fenced code block.
struct Block<'p> {
    fence_line_number: usize,
    language: &'p str,
    /// The `test:` comment on the line before the fence.
    marker: Option<&'p str>,
    lines: Vec<Line<'p>>,
}

pub fn steps(page: &str) -> Vec<Step> {
    let mut steps = Vec::new();
    for block in blocks(page) {
        let place = format!("{PAGE}:{}", block.fence_line_number);
        let follows_reload = match block.marker {
            None => false,
            Some(RELOAD_MARKER) => true,
            Some(marker) if marker.starts_with(SKIP_MARKER_START) => continue,
            Some(marker) => panic!("{place}: unknown marker {marker}"),
        };
        let mut block_steps = match block.language {
            "console" => console_steps(&block.lines),
            "sh" => script_steps(&block.lines),
            language => panic!("{place}: cannot run a `{language}` block; mark it `{SKIP_MARKER_START}REASON -->`"),
        };
        assert!(!block_steps.is_empty(), "{place}: the block has no command");
        block_steps[0].follows_reload = follows_reload;
        steps.append(&mut block_steps);
    }
    steps
}

fn blocks(page: &str) -> Vec<Block<'_>> {
    let mut blocks = Vec::new();
    let mut open_block: Option<Block<'_>> = None;
    let mut marker = None;
    for (number, text) in (1..).zip(page.lines()) {
        if let Some(mut block) = open_block.take() {
            if text == FENCE {
                blocks.push(block);
            } else {
                block.lines.push(Line { number, text });
                open_block = Some(block);
            }
        } else if let Some(language) = text.strip_prefix(FENCE) {
            open_block = Some(Block { fence_line_number: number, language, marker: marker.take(), lines: Vec::new() });
        } else {
            assert!(marker.is_none(), "{PAGE}:{number}: a block must follow the marker directly");
            assert!(!is_other_code(text), "{PAGE}:{number}: only blocks with an unindented {FENCE} are run");
            if text.starts_with(MARKER_START) {
                marker = Some(text);
            }
        }
    }
    assert!(open_block.is_none(), "{PAGE}: the last block is not closed");
    blocks
}

/// Whether Markdown could show the line as code in some other way, which the test would pass over.
fn is_other_code(text: &str) -> bool {
    text.contains(FENCE) || text.contains("~~~") || text.starts_with("    ") || text.starts_with('\t')
}

fn console_steps(lines: &[Line<'_>]) -> Vec<Step> {
    let mut steps = Vec::new();
    for line in lines {
        if let Some(command) = line.text.strip_prefix(PROMPT) {
            steps.push(Step::new(line.number, command));
            continue;
        }
        let Some(step) = steps.last_mut() else { panic!("{PAGE}:{}: output without a command", line.number) };
        if let Some(status) = exit_status(line.text) {
            step.expected.status = status;
        } else {
            step.expected.output.push_str(line.text);
            step.expected.output.push('\n');
        }
    }
    steps
}

fn exit_status(text: &str) -> Option<i32> {
    text.strip_prefix("[exit status ")?.strip_suffix(']')?.parse().ok()
}

fn script_steps(lines: &[Line<'_>]) -> Vec<Step> {
    let mut steps = Vec::new();
    let mut lines = lines.iter();
    while let Some(first_line) = lines.next() {
        let mut step = Step::new(first_line.number, first_line.text);
        let mut is_in_here_document = first_line.text.ends_with("<<'EOF'");
        while is_in_here_document {
            let Some(line) = lines.next() else { panic!("{}: the here-document has no `EOF`", step.place()) };
            step.command.push('\n');
            step.command.push_str(line.text);
            is_in_here_document = line.text != "EOF";
        }
        steps.push(step);
    }
    steps
}
