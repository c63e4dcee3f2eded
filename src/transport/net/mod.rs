//! Listeners, TLS and connections, shared by every server and client in the binary.

mod address;
mod blocking_pool;
mod client;
mod config;
mod fetch;
pub(crate) mod health;
mod inflate;
mod listener;
mod load;
mod metering;
mod server;
mod shutdown;
mod tls;
pub(crate) mod web;

pub(crate) use address::Address;
pub(crate) use blocking_pool::BlockingPool;
pub(crate) use client::{ClientCertificate, ClientTls, describe_status};
pub(crate) use config::ListenConfig;
pub(crate) use fetch::{Fetcher, is_loopback, is_private};
pub(crate) use inflate::PREFIX_BYTES;
pub(crate) use listener::Listener;
pub(crate) use load::Capacity;
pub(crate) use server::{Handler, Peer, Server};
pub(crate) use shutdown::Shutdown;
pub(crate) use tls::{ServerTls, TlsFiles, authorities, client_config, client_identity, provider};
