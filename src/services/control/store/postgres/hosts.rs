//! The servers to try, from the lists in `host`, `hostaddr` and `port`.

use std::net::IpAddr;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};

use super::Parameters;
use crate::base::text::Escaped;
use crate::transport::net::is_loopback;

const DEFAULT_PORT: u16 = 5432;
/// Where Linux distributions have the server's socket.
const DEFAULT_SOCKET_FOLDER: &str = "/var/run/postgresql";

/// One server.
pub(super) struct Host {
    /// A DNS name, an IP address, a socket's folder, or `@` and an abstract socket's name.
    pub name: String,
    /// Where to connect, in place of looking the name up.
    pub address: Option<IpAddr>,
    pub port: u16,
    /// What messages call it.
    pub label: String,
}

/// One server's entries in the three lists.
struct WrittenHost<'a> {
    name: Option<&'a str>,
    address: Option<&'a str>,
    port: Option<&'a str>,
}

impl Host {
    pub fn all(parameters: &Parameters) -> Result<Vec<Self>> {
        let names = parameters.list("host");
        let addresses = parameters.list("hostaddr");
        let ports = parameters.list("port");
        let count = names.len().max(addresses.len()).max(1);
        ensure!(
            names.is_empty() || addresses.is_empty() || names.len() == addresses.len(),
            "{} and {} are lists of different lengths",
            parameters.describe("host"),
            parameters.describe("hostaddr"),
        );
        ensure!(
            ports.len() <= 1 || ports.len() == count,
            "{} must have one port, or one for each host",
            parameters.describe("port"),
        );

        let mut hosts = Vec::new();
        for index in 0..count {
            let port_index = if ports.len() == 1 { 0 } else { index };
            let written = WrittenHost {
                name: entry(&names, index),
                address: entry(&addresses, index),
                port: entry(&ports, port_index),
            };
            hosts.push(Self::parse(&written, index, parameters)?);
        }
        Ok(hosts)
    }

    fn parse(written: &WrittenHost<'_>, index: usize, parameters: &Parameters) -> Result<Self> {
        let Ok(address) = written.address.map(str::parse::<IpAddr>).transpose() else {
            bail!("{} is not an IP address", parameters.describe("hostaddr"));
        };
        let Some(port) = parse_port(written.port) else {
            bail!("{} is not a number from 1 to 65535", parameters.describe("port"));
        };
        let name = written.name.or(written.address).unwrap_or(DEFAULT_SOCKET_FOLDER);
        ensure!(is_socket(name) || is_host_name(name), "{} is not a host's name", parameters.describe("host"));
        // What was read as the name may be part of a password.
        let label = if parameters.is_ambiguous {
            format!("host {} (write an @ in a password as %40)", index + 1)
        } else {
            format!("{} port {port}", Escaped(name))
        };
        Ok(Self { name: name.into(), address, port, label })
    }

    /// The folder of its Unix socket, if it is reached by one.
    pub fn socket_folder(&self) -> Option<PathBuf> {
        if self.address.is_some() || !is_socket(&self.name) {
            return None;
        }
        match self.name.strip_prefix('@') {
            Some(abstract_name) => Some(format!("\0{abstract_name}").into()),
            None => Some(self.name.clone().into()),
        }
    }

    /// Whether it is this machine, by both its name and its address.
    pub fn is_local(&self) -> bool {
        (is_socket(&self.name) || is_loopback(&self.name)) && self.address.is_none_or(|address| address.is_loopback())
    }

    pub fn name_in_password_file(&self) -> &str {
        if self.name == DEFAULT_SOCKET_FOLDER { "localhost" } else { &self.name }
    }
}

/// An empty entry asks for the default.
fn entry<'a>(list: &[&'a str], index: usize) -> Option<&'a str> {
    list.get(index).copied().filter(|entry| !entry.is_empty())
}

fn parse_port(text: Option<&str>) -> Option<u16> {
    match text {
        Some(text) => text.trim().parse().ok().filter(|port| *port > 0),
        None => Some(DEFAULT_PORT),
    }
}

fn is_socket(name: &str) -> bool {
    name.starts_with(['/', '@'])
}

fn is_host_name(name: &str) -> bool {
    // An IPv6 address may name its interface after a `%`.
    let address = name.split('%').next().unwrap_or_default();
    address.parse::<IpAddr>().is_ok() || name.chars().all(|c| c.is_alphanumeric() || ".-_".contains(c))
}
