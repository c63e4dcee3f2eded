//! Prints a command's result for people or for programs.

use std::fmt::Display;
use std::io::{self, Write as _};

use anyhow::Result;
use serde::Serialize;

/// The value of `--format`.
#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Text,
    Json,
}

impl Format {
    pub fn print(self, result: &(impl Display + Serialize)) -> Result<()> {
        match self {
            Self::Text => print(result),
            Self::Json => print(serde_json::to_string_pretty(result)?),
        }
    }

    /// Prints one line for each item, or a JSON list.
    pub fn print_list(self, items: &[impl Display + Serialize], text_if_empty: &str) -> Result<()> {
        match self {
            Self::Text if items.is_empty() => print(text_if_empty),
            Self::Text => {
                let lines: Vec<_> = items.iter().map(ToString::to_string).collect();
                print(lines.join("\n"))
            }
            Self::Json => print(serde_json::to_string_pretty(items)?),
        }
    }
}

/// Prints a line. Unlike `println!`, it does not panic when the reader has gone.
pub(crate) fn print(line: impl Display) -> Result<()> {
    let mut stdout = io::BufWriter::new(io::stdout().lock());
    writeln!(stdout, "{line}")?;
    Ok(stdout.flush()?)
}

/// Prints a line that is not part of the result, such as a warning.
pub(crate) fn print_to_stderr(line: impl Display) -> Result<()> {
    Ok(writeln!(io::stderr(), "{line}")?)
}
