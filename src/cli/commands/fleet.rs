//! `scopegate fleet`

use anyhow::Result;

use crate::cli::flags::connection::Remote;
use crate::cli::output::Format;
use crate::cli::{Outcome, block_on};
use crate::transport::api::FleetRequest;
use crate::transport::net::describe_status;

/// List the connected sidecars, and the revision that each serves
#[derive(clap::Args)]
pub(crate) struct Fleet {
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
