//! `scopegate replay`: runs a decision log against a policy, and prints what would change.

mod text;

use std::fs::File;
use std::io::{self, BufReader};
use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Context as _, Result, bail};

use crate::base::text::count;
use crate::base::timestamp;
use crate::cli::exit_status::ExitStatus;
use crate::cli::output::{Format, print_to_stderr};
use crate::engine::snapshot::Snapshot;
use crate::services::authoring::load::load;
use crate::services::replay::report::Report;
use crate::services::replay::{ReplayConfig, replay};

/// Run a sidecar's decision log against a policy, and list the requests whose answer would change
///
/// Exits 1 if an answer would change, 0 if none would, and 2 if the log has no query. A request whose answer depends
/// on something that its line does not record is counted as undecided.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scopegate replay decisions.jsonl --policy policy/ --unused")]
pub(crate) struct Replay {
    /// The file that --decision-log wrote; - means standard input
    log: PathBuf,
    /// Decide from this policy file or folder
    #[arg(long, value_name = "PATH")]
    policy: PathBuf,
    /// Also list the bindings that no logged request needed
    #[arg(long)]
    unused: bool,
    /// Decide every request as at this time, such as 2030-01-01T00:00:00Z, and not at the time of its line
    #[arg(long, value_name = "TIME", value_parser = parse_time, env = "SCOPEGATE_REPLAY_AT")]
    at: Option<SystemTime>,
    /// Exit 1 also if a request is undecided, or a line of the log is damaged
    #[arg(long)]
    require_complete: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Replay {
    pub fn run(self) -> Result<ExitStatus> {
        let snapshot = load(&self.policy)?;
        let report = self.replay(&snapshot).with_context(|| format!("cannot read `{}`", self.log.display()))?;
        warn_of_skipped_lines(&report)?;
        if report.replayed == 0 {
            bail!("`{}` has no query to replay{}", self.log.display(), text::describe_skipped(&report));
        }
        if report.logged_allows == 0 {
            let cause = "the log has no allowed query, as with `--decision-log-filter denies`";
            if self.unused {
                bail!("{cause}, so it cannot show which bindings are unused");
            }
            print_to_stderr(format_args!("warning: {cause}, so it cannot show lost access"))?;
        }
        self.format.print(&report)?;

        let is_complete = report.undecided.requests == 0 && report.damaged.lines == 0;
        Ok(ExitStatus::yes_if(report.changed() == 0 && (is_complete || !self.require_complete)))
    }

    fn replay<'a>(&self, snapshot: &'a Snapshot) -> io::Result<Report<'a>> {
        let config = ReplayConfig { time: self.at, finds_unused: self.unused };
        if self.log.as_os_str() == "-" {
            replay(io::stdin().lock(), snapshot, config)
        } else {
            replay(BufReader::new(File::open(&self.log)?), snapshot, config)
        }
    }
}

fn warn_of_skipped_lines(report: &Report<'_>) -> Result<()> {
    for (skipped, noun) in [(&report.damaged, "more damaged line"), (&report.foreign, "more foreign line")] {
        for line in &skipped.first {
            print_to_stderr(format_args!("warning: line {} {}", line.line, line.problem))?;
        }
        let unnamed = skipped.lines as usize - skipped.first.len();
        if unnamed > 0 {
            print_to_stderr(format_args!("warning: skipped {}", count(unnamed, noun)))?;
        }
    }
    Ok(())
}

fn parse_time(text: &str) -> Result<SystemTime, String> {
    timestamp::parse(text).map_err(|error| format!("it {error}; {}", error.help()))
}
