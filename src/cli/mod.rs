//! The command line. Each subcommand has a file, except the questions in `ask`.

mod commands;
mod flags;
mod output;

use std::ffi::OsString;
use std::io::{self, Write as _};
use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::builder::BoolishValueParser;
use clap::{Arg, ArgAction, CommandFactory as _, FromArgMatches as _, Parser, Subcommand};

use self::commands::{
    admin, check, completions, control, demo, diff, export, fleet, groups, history, init, inject, injector, keygen,
    preset, publish, questions, review, rollback, schema, serve, test, validate,
};
use crate::services::authoring::load::load;
use crate::services::client::block_on;
use crate::transport::process::flag_variable;

/// Scoped role-based access decisions, beside your app.
///
/// Exit status: 0 means yes, 1 no, and 2 an error.
#[derive(Parser)]
#[command(name = "scopegate", version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Serve(Box<serve::Serve>),
    Validate(validate::Validate),
    Check(Box<check::Check>),
    Test(test::Test),
    #[command(flatten)]
    Ask(questions::Ask),
    Diff(diff::Diff),
    Review(review::Review),
    Groups(groups::Groups),
    Control(Box<control::Control>),
    Publish(publish::Publish),
    Rollback(rollback::Rollback),
    History(history::History),
    Export(export::Export),
    Fleet(fleet::Fleet),
    Admin(Box<admin::Admin>),
    Demo(demo::Demo),
    Keygen(keygen::Keygen),
    Inject(inject::Inject),
    Injector(injector::Injector),
    Init(init::Init),
    Preset(preset::PrintPreset),
    Schema(schema::Schema),
    Completions(completions::Completions),
}

/// How a command ends when nothing went wrong.
#[derive(Clone, Copy)]
pub(crate) enum Outcome {
    Yes = 0,
    No = 1,
    /// The input has errors, which the command has printed.
    Invalid = 2,
}

impl From<bool> for Outcome {
    fn from(yes: bool) -> Self {
        if yes { Self::Yes } else { Self::No }
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let cli = Cli::from_arg_matches(&command().get_matches()).unwrap_or_else(|error| error.exit());
    let outcome = match cli.command {
        Command::Serve(command) => command.run(),
        Command::Validate(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Test(command) => command.run(),
        Command::Ask(command) => command.run(),
        Command::Diff(command) => command.run(),
        Command::Review(command) => command.run(),
        Command::Groups(command) => command.run(),
        Command::Control(command) => command.run(),
        Command::Publish(command) => command.run(),
        Command::Rollback(command) => command.run(),
        Command::History(command) => command.run(),
        Command::Export(command) => command.run(),
        Command::Fleet(command) => command.run(),
        Command::Admin(command) => command.run(),
        Command::Demo(command) => command.run(),
        Command::Keygen(command) => command.run(),
        Command::Inject(command) => command.run(),
        Command::Injector(command) => command.run(),
        Command::Init(command) => command.run(),
        Command::Preset(command) => command.run(),
        Command::Schema(command) => command.run(),
        Command::Completions(command) => command.run(),
    };
    ExitCode::from(outcome.unwrap_or_else(|error| {
        if error.downcast_ref::<io::Error>().is_none_or(|error| error.kind() != io::ErrorKind::BrokenPipe) {
            // There is nowhere left to report a failure to write this.
            let _ = writeln!(io::stderr(), "error: {error:#}");
        }
        Outcome::Invalid
    }) as u8)
}

fn command() -> clap::Command {
    with_variables(Cli::command())
}

/// Gives every flag a `SCOPEGATE_*` variable. A flag whose name means something else in another
/// command states its own.
fn with_variables(command: clap::Command) -> clap::Command {
    let with_variable =
        |arg: Arg| match arg.get_env().map(OsString::from).or_else(|| Some(flag_variable(arg.get_long()?).into())) {
            Some(name) if matches!(arg.get_action(), ArgAction::SetTrue) => {
                arg.env(name).value_parser(BoolishValueParser::new())
            }
            Some(name) => arg.env(name),
            None => arg,
        };
    command.mut_args(|arg| with_variable(arg).hide_env_values(true)).mut_subcommands(with_variables)
}

enum Either<A, B> {
    First(A),
    Second(B),
}

/// One of two flags that exclude each other. One that is typed wins over the other's variable.
fn either<A, B>((first, a): (&str, Option<A>), (second, b): (&str, Option<B>)) -> Result<Either<A, B>> {
    let typed =
        |flag| std::env::args_os().any(|arg| arg.to_string_lossy().split('=').next() == Some(&format!("--{flag}")));
    match (a, b, typed(first), typed(second)) {
        (Some(a), None, ..) | (Some(a), _, true, false) => Ok(Either::First(a)),
        (None, Some(b), ..) | (_, Some(b), false, true) => Ok(Either::Second(b)),
        _ => bail!("give exactly one of --{first} and --{second}"),
    }
}

fn interval(text: &str) -> Result<std::time::Duration> {
    let interval = humantime::parse_duration(text)?;
    anyhow::ensure!(!interval.is_zero(), "it must be more than zero");
    Ok(interval)
}
