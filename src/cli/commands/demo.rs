//! `scopegate demo`: runs the demo, and says where to find it.

use anyhow::Result;

use crate::cli::exit_status::ExitStatus;
use crate::cli::output::print;
use crate::services::demo::{self, DemoAddresses, DemoConfig};

/// Try the console: run a control plane with an example policy and sign-in, and a sidecar that follows it
///
/// It listens on loopback only, lets anyone there sign in as its users, and keeps nothing when it ends.
#[derive(clap::Args)]
pub(crate) struct Demo {
    /// The port of the control plane and its console
    #[arg(long, value_name = "PORT", default_value_t = 9190)]
    console_port: u16,
    /// The sidecar's gRPC port
    #[arg(long, value_name = "PORT", default_value_t = 9191)]
    sidecar_port: u16,
}

impl Demo {
    pub fn run(self) -> Result<ExitStatus> {
        let config = DemoConfig { console_port: self.console_port, sidecar_port: self.sidecar_port };
        demo::run(&config, print_welcome)?;
        Ok(ExitStatus::Yes)
    }
}

fn print_welcome(addresses: &DemoAddresses) -> Result<()> {
    let DemoAddresses { control_url, sidecar } = addresses;
    print(format_args!(
        "The console is at {control_url}/console/\n\
         Ask the sidecar: scopegate check --server {sidecar} user:ben integration_mgt:edit /billing\n\
         Ctrl-C ends the demo."
    ))
}
