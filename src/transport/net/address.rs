//! Where a server listens.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs as _};
use std::path::PathBuf;
use std::str::FromStr;

/// An address as `--listen` takes it.
#[derive(Clone, Debug)]
pub(crate) enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
    /// A Linux socket that has a name and no file. Like loopback, all of its network namespace can reach it.
    Abstract(String),
}

impl Address {
    /// Whether only this host, or this pod, can connect.
    pub fn is_local(&self) -> bool {
        match self {
            Self::Tcp(address) => address.ip().to_canonical().is_loopback(),
            Self::Unix(_) | Self::Abstract(_) => true,
        }
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some(name) = abstract_name(text) {
            if name.is_empty() {
                return Err("an abstract socket needs a name".into());
            }
            return Ok(Self::Abstract(name.into()));
        }
        if let Some(path) = text.strip_prefix("unix://").or(text.strip_prefix("unix:")) {
            if path.is_empty() {
                return Err("`unix:` needs a path".into());
            }
            return Ok(Self::Unix(path.into()));
        }
        // A port alone, as in `:8080`, means every interface.
        if text.starts_with(':') && !text.starts_with("::") {
            return format!("[::]{text}").parse();
        }
        let resolved = text.to_socket_addrs().map_err(|error| format!("{error}; write HOST:PORT or unix:PATH"))?;
        let ipv4_if_any = resolved.min_by_key(SocketAddr::is_ipv6).ok_or("the host has no address")?;
        Ok(Self::Tcp(ipv4_if_any))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
            Self::Abstract(name) => write!(f, "unix:@{name}"),
        }
    }
}

/// The name in an abstract socket's address, as Go, Envoy or gRPC's C core spell it.
pub(super) fn abstract_name(address: &str) -> Option<&str> {
    ["unix:@", "unix://@", "unix-abstract:"].into_iter().find_map(|prefix| address.strip_prefix(prefix))
}
