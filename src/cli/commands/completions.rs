//! `scopegate completions`

use anyhow::Result;

use crate::cli::output::print;
use crate::cli::{Outcome, command};

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(scopegate completions bash)")]
pub(crate) struct Completions {
    /// For which shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<Outcome> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command(), "scopegate", &mut script);
        print(String::from_utf8(script)?)?;
        Ok(Outcome::Yes)
    }
}
