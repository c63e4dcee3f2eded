//! `scopegate review`

use std::io::{self, Write as _};
use std::path::PathBuf;

use anyhow::Result;

use crate::analysis::review::COLUMNS;
use crate::cli::{Outcome, load};

/// Print an access review as CSV: a row for each binding that reaches each principal
#[derive(clap::Args)]
pub(crate) struct Review {
    /// A policy file or folder
    path: PathBuf,
    /// Start with a byte-order mark, which Excel needs to read UTF-8
    #[arg(long)]
    bom: bool,
}

impl Review {
    pub fn run(self) -> Result<Outcome> {
        let (snapshot, mut out) = (load(&self.path)?, io::stdout().lock());
        out.write_all(if self.bom { "\u{feff}".as_bytes() } else { b"" })?;
        let mut csv = csv::Writer::from_writer(out);
        let written = csv.write_record(COLUMNS).and_then(|()| snapshot.review(|row| csv.write_record(row)));
        match written.map_err(csv::Error::into_kind) {
            Ok(()) => csv.flush()?,
            Err(csv::ErrorKind::Io(error)) => return Err(error.into()),
            Err(other) => anyhow::bail!("cannot write CSV: {other:?}"),
        }
        Ok(Outcome::Yes)
    }
}
