//! Parses what `--help` prints.
//!
//! The text is some paragraphs, the usage, and then sections under unindented headings. In a section, an entry's name
//! is indented a little. Its description follows on the same line after two spaces, or on lines that are indented more.

use crate::harness::{Run, command};

/// The width at which the help is wrapped. It is at most the command's own `max_term_width`.
const WIDTH: usize = 100;
/// The indentation of a flag without a short form. Descriptions are indented further.
const MAX_NAME_INDENT: usize = 6;

/// The help of one command.
#[derive(Default)]
pub struct Help {
    pub paragraphs: Vec<String>,
    pub usage: Vec<String>,
    pub subcommands: Vec<String>,
    pub sections: Vec<Section>,
    pub examples: Vec<String>,
}

/// The arguments or flags under one heading.
pub struct Section {
    pub heading: String,
    pub arguments: Vec<Argument>,
}

/// A positional argument or a flag.
pub struct Argument {
    /// Such as `<SCOPE>` or `-m, --message <TEXT>`.
    pub name: String,
    pub description: String,
    pub variable: Option<String>,
    pub default: Option<String>,
    /// The allowed values, separated by commas.
    pub values: Option<String>,
    pub aliases: Option<String>,
}

/// The lines under one heading.
struct RawSection<'h> {
    heading: &'h str,
    lines: Vec<&'h str>,
}

/// A name in a section, with its unwrapped description.
struct Entry {
    name: String,
    text: String,
}

impl Help {
    /// The help of the subcommand with these words, such as `["admin", "disable"]`.
    pub fn of(words: &[&str]) -> Self {
        // The command has no terminal and no other variables, so nothing else affects its help.
        let run = Run::of(command(words).arg("--help").env("COLUMNS", WIDTH.to_string()));
        run.expect(0, "Usage: ");
        let (about, after_about) = run.out.split_once("Usage: ").unwrap();
        let (usage, after_usage) = after_about.split_once("\n\n").unwrap();

        let mut help = Self::default();
        for paragraph in about.split_terminator("\n\n") {
            help.paragraphs.push(unwrap_lines(paragraph));
        }
        for line in usage.lines() {
            help.usage.push(line.trim().into());
        }
        for section in raw_sections(after_usage) {
            help.add_section(&section);
        }
        help
    }

    fn add_section(&mut self, section: &RawSection<'_>) {
        match section.heading {
            "Example" | "Examples" => self.examples = examples(&section.lines),
            "Commands" => {
                self.subcommands = entries(&section.lines).into_iter().map(|entry| entry.name).collect();
                self.subcommands.retain(|name| name != "help");
            }
            heading => {
                let mut arguments: Vec<_> = entries(&section.lines).into_iter().map(Argument::from).collect();
                arguments.retain(|argument| argument.name != "-h, --help");
                if !arguments.is_empty() {
                    self.sections.push(Section { heading: heading.into(), arguments });
                }
            }
        }
    }
}

impl From<Entry> for Argument {
    fn from(Entry { name, mut text }: Entry) -> Self {
        assert!(name.starts_with(['-', '<', '[']), "`{name}` in the help is neither a flag nor an argument");
        let variable = take_note(&mut text, "env");
        let default = take_note(&mut text, "default");
        let values = take_note(&mut text, "possible values");
        let aliases = take_note(&mut text, "alias").or_else(|| take_note(&mut text, "aliases"));
        Self { name, description: unwrap_lines(&text), variable, default, values, aliases }
    }
}

fn raw_sections(text: &str) -> Vec<RawSection<'_>> {
    let mut sections: Vec<RawSection<'_>> = Vec::new();
    for line in text.lines().filter(|line| !line.trim().is_empty()) {
        if line.starts_with(' ') {
            sections.last_mut().unwrap().lines.push(line);
            continue;
        }
        let Some(heading) = line.strip_suffix(':') else { panic!("`{line}` in the help is not a heading") };
        sections.push(RawSection { heading, lines: Vec::new() });
    }
    sections
}

fn entries(lines: &[&str]) -> Vec<Entry> {
    let mut entries: Vec<Entry> = Vec::new();
    for line in lines {
        let content = line.trim_start();
        let indent = line.len() - content.len();
        if indent <= MAX_NAME_INDENT {
            let (name, text) = content.split_once("  ").unwrap_or((content, ""));
            entries.push(Entry { name: name.into(), text: text.trim().into() });
        } else {
            let entry = entries.last_mut().unwrap();
            entry.text.push(' ');
            entry.text.push_str(content);
        }
    }
    entries
}

/// Joins the lines of each example that was wrapped.
fn examples(lines: &[&str]) -> Vec<String> {
    let mut examples: Vec<String> = Vec::new();
    let mut previous_width = 0;
    for line in lines {
        let first_word = line.split_whitespace().next().unwrap();
        let fits_previous_line = previous_width + 1 + first_word.len() <= WIDTH;
        if fits_previous_line || first_word == "scopegate" {
            examples.push(line.trim().into());
        } else {
            let example = examples.last_mut().unwrap();
            example.push(' ');
            example.push_str(line.trim());
        }
        previous_width = line.chars().count();
    }
    examples
}

/// Removes a note such as `[default: 5s]` from the text, and returns its value.
fn take_note(text: &mut String, label: &str) -> Option<String> {
    let (before, from_value) = text.split_once(&format!("[{label}: "))?;
    // A value such as `[::1]:80` has a bracket of its own, but no space after it.
    let (value, after) = from_value.split_once("] ").or_else(|| from_value.rsplit_once(']'))?;
    let value = value.to_owned();
    *text = format!("{before}{after}");
    Some(value)
}

pub fn unwrap_lines(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
