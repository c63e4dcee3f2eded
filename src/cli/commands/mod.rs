//! The commands. Each has a file of its name, except the questions in `questions`.

mod admin;
mod check;
mod completions;
mod control;
mod demo;
mod diff;
mod export;
mod filter;
mod fleet;
mod groups;
mod history;
mod init;
mod inject;
mod injector;
mod keygen;
mod preset;
mod publish;
mod questions;
mod replay;
mod review;
mod rollback;
mod schema;
mod serve;
mod test;
mod validate;

use anyhow::Result;

use super::exit_status::ExitStatus;

// In the order of `--help`. A command's help is the doc comment of its struct.
#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Serve(Box<serve::Serve>),
    Validate(validate::Validate),
    Check(Box<check::Check>),
    Test(test::Test),
    #[command(flatten)]
    Question(questions::Question),
    Diff(diff::Diff),
    Replay(replay::Replay),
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

impl Command {
    pub fn run(self) -> Result<ExitStatus> {
        match self {
            Self::Serve(command) => command.run(),
            Self::Validate(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Test(command) => command.run(),
            Self::Question(command) => command.run(),
            Self::Diff(command) => command.run(),
            Self::Replay(command) => command.run(),
            Self::Review(command) => command.run(),
            Self::Groups(command) => command.run(),
            Self::Control(command) => command.run(),
            Self::Publish(command) => command.run(),
            Self::Rollback(command) => command.run(),
            Self::History(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Fleet(command) => command.run(),
            Self::Admin(command) => command.run(),
            Self::Demo(command) => command.run(),
            Self::Keygen(command) => command.run(),
            Self::Inject(command) => command.run(),
            Self::Injector(command) => command.run(),
            Self::Init(command) => command.run(),
            Self::Preset(command) => command.run(),
            Self::Schema(command) => command.run(),
            Self::Completions(command) => command.run(),
        }
    }
}
