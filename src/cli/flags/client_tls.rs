//! The flags for calling a server over TLS.

use std::path::PathBuf;

use crate::transport::net::{ClientCertificate, ClientTls};

#[derive(clap::Args)]
pub(crate) struct ClientTlsArgs {
    /// Verify the server's certificate with this CA certificate, in PEM, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// A client certificate, in PEM, for a server that requires one
    #[arg(long, value_name = "FILE", requires = "client_key")]
    client_cert: Option<PathBuf>,
    /// The private key of --client-cert, in PEM
    #[arg(long, value_name = "FILE", requires = "client_cert")]
    client_key: Option<PathBuf>,
}

impl ClientTlsArgs {
    pub fn into_config(self) -> ClientTls {
        ClientTls { ca: self.ca_cert, certificate: ClientCertificate::from_files(self.client_cert, self.client_key) }
    }
}
