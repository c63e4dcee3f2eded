//! The command line. It only parses flags and prints: what a command does is in `services` and the layers before it.
//!
//! `commands` has a file for each command, and `flags` has the groups of flags that commands are built from. The doc
//! comments on commands, arguments and flags are the text of `--help`.

mod commands;
mod exit_status;
mod flags;
mod output;
mod variables;

use std::io;
use std::process::ExitCode;

use clap::{CommandFactory as _, FromArgMatches as _, Parser};

use self::commands::Command;
use self::exit_status::ExitStatus;
use self::output::print_to_stderr;

/// Scoped role-based access decisions, beside your app.
///
/// To start, `scopegate init policy/` writes a small policy, and `scopegate serve --policy policy/` answers checks
/// from it. Each flag can also be set with the SCOPEGATE_* variable that its help names.
///
/// Exit status: 0 means yes, 1 no, and 2 an error.
#[derive(Parser)]
#[command(name = "scopegate", version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let matches = definition().get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    match cli.command.run() {
        Ok(status) => status.into(),
        Err(error) => {
            print_error(&error);
            ExitStatus::Error.into()
        }
    }
}

/// All commands and flags, with their variables.
fn definition() -> clap::Command {
    variables::add_to(Cli::command())
}

fn print_error(error: &anyhow::Error) {
    // A reader that stops early, such as `head`, has all that it wants.
    let is_broken_pipe = error.downcast_ref::<io::Error>().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe);
    if !is_broken_pipe {
        // There is nowhere left to say that this failed.
        let _ = print_to_stderr(format_args!("error: {error:#}"));
    }
}
