//! The flags for listening and connecting safely.

use std::num::{NonZeroU16, NonZeroUsize};
use std::path::PathBuf;

use crate::transport::net::{ClientTls, ListenConfig, TlsFiles};

#[derive(clap::Args)]
#[command(next_help_heading = "Transport")]
pub(crate) struct ListenArgs {
    /// The server's certificate chain, in PEM; reloaded when it changes
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The server's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Require client certificates signed by this authority, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_client_ca: Option<PathBuf>,
    /// Listen beyond loopback without the TLS that it otherwise requires
    #[arg(long)]
    insecure_listen: bool,
    /// The permissions of a Unix socket, in octal; the default lets an app under any uid connect
    #[arg(long, value_name = "MODE", default_value = "666", value_parser = octal)]
    socket_mode: u32,
    /// Past this many connections, close the idlest [default: 512; 65536 on a control plane]
    #[arg(long, value_name = "N")]
    max_connections: Option<NonZeroUsize>,
    /// When unfinished calls hold more than this, close the connection that holds most [default: 64; 2048 on a control plane]
    #[arg(long, value_name = "MIB")]
    max_buffered_mib: Option<NonZeroU16>,
}

impl ListenArgs {
    pub fn into_config(self) -> ListenConfig {
        let mut tls = None;
        if let (Some(certificate), Some(key)) = (self.tls_cert, self.tls_key) {
            tls = Some(TlsFiles { certificate, key, client_ca: self.tls_client_ca });
        }
        ListenConfig {
            tls,
            insecure: self.insecure_listen,
            socket_mode: self.socket_mode,
            max_connections: self.max_connections.map(NonZeroUsize::get),
            max_buffered_bytes: self.max_buffered_mib.map(|mib| usize::from(mib.get()) << 20),
        }
    }
}

fn octal(text: &str) -> Result<u32, &'static str> {
    u32::from_str_radix(text, 8).ok().filter(|mode| *mode <= 0o777).ok_or("write an octal mode such as 660")
}

#[derive(clap::Args)]
pub(crate) struct ClientTlsArgs {
    /// Trust this authority for the server's certificate, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// A certificate to show the server, in PEM
    #[arg(long, value_name = "FILE", requires = "client_key")]
    client_cert: Option<PathBuf>,
    /// The private key of --client-cert, in PEM
    #[arg(long, value_name = "FILE", requires = "client_cert")]
    client_key: Option<PathBuf>,
}

impl ClientTlsArgs {
    pub fn settings(&self) -> ClientTls {
        ClientTls { ca: self.ca_cert.clone(), identity: self.client_cert.clone().zip(self.client_key.clone()) }
    }
}
