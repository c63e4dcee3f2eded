//! Where a server listens.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs as _};
use std::path::PathBuf;
use std::str::FromStr;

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
        match abstract_name(text) {
            Some("") => return Err("an abstract socket needs a name".into()),
            Some(name) => return Ok(Self::Abstract(name.into())),
            None => {}
        }
        match text.strip_prefix("unix://").or_else(|| text.strip_prefix("unix:")) {
            Some("") => Err("`unix:` needs a path".into()),
            Some(path) => Ok(Self::Unix(path.into())),
            None if text.starts_with(':') && !text.starts_with("::") => format!("[::]{text}").parse(),
            None => {
                let addresses =
                    text.to_socket_addrs().map_err(|error| format!("{error}; write HOST:PORT or unix:PATH"))?;
                addresses.min_by_key(SocketAddr::is_ipv6).map(Self::Tcp).ok_or_else(|| "the host has no address".into())
            }
        }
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
