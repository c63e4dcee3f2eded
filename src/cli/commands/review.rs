//! `scopegate review`: prints an access review as CSV.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, anyhow};

use crate::cli::exit_status::ExitStatus;
use crate::services::authoring::load::load;

const BYTE_ORDER_MARK: &str = "\u{feff}";

/// Print everyone's access as CSV, with a row for each principal and each binding that reaches it, and for each deny
#[derive(clap::Args)]
pub(crate) struct Review {
    /// The policy file or folder to review
    path: PathBuf,
    /// Start with a byte-order mark, which Excel needs to read UTF-8
    #[arg(long)]
    bom: bool,
}

impl Review {
    pub fn run(self) -> Result<ExitStatus> {
        let snapshot = load(&self.path)?;
        let mut stdout = io::stdout().lock();
        if self.bom {
            stdout.write_all(BYTE_ORDER_MARK.as_bytes())?;
        }
        let mut writer = csv::Writer::from_writer(stdout);
        snapshot.review(|row| writer.write_record(row)).map_err(expose_io_error)?;
        writer.flush()?;
        Ok(ExitStatus::Yes)
    }
}

/// `main` stays silent about a broken pipe only if it gets the I/O error itself.
fn expose_io_error(error: csv::Error) -> anyhow::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error.into(),
        other => anyhow!("cannot write CSV: {other:?}"),
    }
}
