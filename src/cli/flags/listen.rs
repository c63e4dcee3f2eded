//! The flags for a server's listeners: their TLS settings and their limits.

use std::num::{NonZeroU16, NonZeroUsize};
use std::path::PathBuf;

use super::values::{MIB, file_mode};
use crate::transport::net::{ListenConfig, TlsFiles};

#[derive(clap::Args)]
#[command(next_help_heading = "Transport")]
pub(crate) struct ListenArgs {
    /// Serve TLS with this certificate chain, in PEM; it is read again when it changes
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The private key of --tls-cert, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Require each client to show a certificate that this CA signed; the file is in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_client_ca: Option<PathBuf>,
    /// Allow listening on an address that is not loopback, without the TLS settings that this otherwise requires
    #[arg(long)]
    insecure_listen: bool,
    /// The file mode of a Unix socket, in octal; the default lets an app under any uid connect
    #[arg(long, value_name = "MODE", default_value = "666", value_parser = file_mode)]
    socket_mode: u32,
    /// The most connections to keep open; past it, the idlest is closed [default: 512; 65536 on a control plane]
    #[arg(long, value_name = "N")]
    max_connections: Option<NonZeroUsize>,
    /// The most memory for unfinished calls, in MiB; past it, the connection that holds the most is closed
    /// [default: 64; 2048 on a control plane]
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
            max_buffered_bytes: self.max_buffered_mib.map(|mib| usize::from(mib.get()) * MIB),
        }
    }
}
