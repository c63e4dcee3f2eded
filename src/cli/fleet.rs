//! `scopegate fleet`

use std::fmt;

use anyhow::Result;

use super::output::Format;
use super::remote::Remote;
use super::{Outcome, block_on};
use crate::base::text::{Plain, count};
use crate::transport::api::{FleetRequest, FleetResponse, Follower};
use crate::transport::net::describe_status;

/// List the connected sidecars, and the revision that each serves
#[derive(clap::Args)]
pub(super) struct Fleet {
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    remote: Remote,
}

impl Fleet {
    pub fn run(self) -> Result<Outcome> {
        let fleet =
            block_on(async { self.remote.control().await?.fleet(FleetRequest {}).await.map_err(describe_status) })?;
        self.format.print(fleet.get_ref())?;
        Ok(Outcome::Yes)
    }
}

impl fmt::Display for FleetResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.sidecars.iter().try_for_each(|sidecar| writeln!(f, "{sidecar}"))?;
        write!(f, "{} connected; the newest revision is {}", count(self.sidecars.len(), "sidecar"), self.revision)
    }
}

impl fmt::Display for Follower {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at revision {}", Plain(&self.name), self.revision)?;
        if self.error.is_empty() { Ok(()) } else { write!(f, ": {}", Plain(&self.error)) }
    }
}
