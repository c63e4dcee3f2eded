//! A bound TCP or Unix socket.

use std::fs::{self, Permissions};
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::unix::fs::{FileTypeExt as _, MetadataExt as _, PermissionsExt as _};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail};
use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};
use tokio_util::either::Either;

use super::Address;

/// The mode bits that let every user read and write.
const OPEN_TO_ALL: u32 = 0o666;

/// An accepted connection.
pub(super) type Stream = Either<TcpStream, UnixStream>;

pub(crate) enum Listener {
    Tcp(TcpListener),
    Unix(UnixListener, SocketFile),
    /// With the socket's name.
    Abstract(UnixListener, String),
}

/// Removes the socket's file when dropped, unless another server has replaced it.
pub(crate) struct SocketFile {
    path: PathBuf,
    inode: u64,
}

impl Listener {
    /// Binds an address. A Unix socket's file gets `mode`.
    pub async fn bind(address: &Address, mode: u32) -> Result<Self> {
        let bound = match address {
            Address::Tcp(address) => bind_tcp(*address).await.map(Self::Tcp).map_err(Into::into),
            Address::Unix(path) => bind_unix(path, mode).await,
            Address::Abstract(name) => bind_abstract(name, mode),
        };
        bound.with_context(|| format!("cannot listen on {address}"))
    }

    /// The bound address, with the port that the system chose for port 0.
    pub fn address(&self) -> io::Result<Address> {
        match self {
            Self::Tcp(listener) => listener.local_addr().map(Address::Tcp),
            Self::Unix(_, file) => Ok(Address::Unix(file.path.clone())),
            Self::Abstract(_, name) => Ok(Address::Abstract(name.clone())),
        }
    }

    pub(super) async fn accept(&self) -> io::Result<Stream> {
        match self {
            Self::Tcp(listener) => {
                let (stream, _) = listener.accept().await?;
                // Without this, an answer can wait 40 ms for a delayed acknowledgement.
                stream.set_nodelay(true)?;
                Ok(Either::Left(stream))
            }
            Self::Unix(listener, _) | Self::Abstract(listener, _) => {
                let (stream, _) = listener.accept().await?;
                Ok(Either::Right(stream))
            }
        }
    }
}

/// `[::]` means every interface, even on a host without IPv6.
async fn bind_tcp(address: SocketAddr) -> io::Result<TcpListener> {
    match TcpListener::bind(address).await {
        Err(error) if address.ip() == Ipv6Addr::UNSPECIFIED && error.kind() != io::ErrorKind::AddrInUse => {
            TcpListener::bind((Ipv4Addr::UNSPECIFIED, address.port())).await
        }
        bound => bound,
    }
}

fn bind_abstract(name: &str, mode: u32) -> Result<Listener> {
    if mode & OPEN_TO_ALL != OPEN_TO_ALL {
        bail!("an abstract socket has no file, so --socket-mode cannot restrict it");
    }
    // A leading NUL is how a path says that it is abstract.
    Ok(Listener::Abstract(UnixListener::bind(format!("\0{name}"))?, name.into()))
}

async fn bind_unix(path: &Path, mode: u32) -> Result<Listener> {
    remove_stale_socket(path).await?;
    let listener = UnixListener::bind(path)?;
    let file = SocketFile { path: path.into(), inode: fs::metadata(path)?.ino() };
    fs::set_permissions(path, Permissions::from_mode(mode))?;
    Ok(Listener::Unix(listener, file))
}

/// Removes the file that a killed server left behind. Fails if anything else is at the path.
async fn remove_stale_socket(path: &Path) -> Result<()> {
    let Ok(metadata) = fs::symlink_metadata(path) else { return Ok(()) };
    if !metadata.file_type().is_socket() {
        bail!("the path exists and is not a socket");
    }
    match UnixStream::connect(path).await {
        Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => Ok(fs::remove_file(path)?),
        Err(error) => Err(error.into()),
        Ok(_) => bail!("another process is listening there"),
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if fs::symlink_metadata(&self.path).is_ok_and(|metadata| metadata.ino() == self.inode) {
            // A file that stays is removed at the next start.
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn accepted_connections_send_without_delay() {
        let listener = Listener::bind(&"127.0.0.1:0".parse().unwrap(), 0).await.unwrap();
        let _client = TcpStream::connect(listener.address().unwrap().to_string()).await.unwrap();
        assert!(matches!(listener.accept().await.unwrap(), Either::Left(stream) if stream.nodelay().unwrap()));
    }
}
