//! `scopegate completions`: prints a shell's completion script.

use anyhow::Result;

use crate::cli::definition;
use crate::cli::exit_status::ExitStatus;
use crate::cli::output::print;

/// Print a script that makes your shell complete commands and flags
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(scopegate completions bash)")]
pub(crate) struct Completions {
    /// The shell that the script is for
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<ExitStatus> {
        // The generator panics if it cannot write, so it does not get standard output itself.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut definition(), "scopegate", &mut script);
        print(String::from_utf8(script)?)?;
        Ok(ExitStatus::Yes)
    }
}
