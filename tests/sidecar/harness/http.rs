//! A plain HTTP client that sends just what it is given.

use std::io::{Read as _, Write as _};

#[derive(Debug)]
pub struct Reply {
    pub body: String,
}

/// Sends `METHOD TARGET` with headers such as `host: a`.
pub fn http(address: &str, line: &str, headers: &[&str], body: &str) -> Reply {
    let mut stream = std::net::TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(super::PATIENCE)).unwrap();
    let host = format!("host: {address}");
    let host = (!headers.iter().any(|header| header.starts_with("host:"))).then_some(host.as_str());
    let headers: String = headers.iter().copied().chain(host).map(|header| format!("{header}\r\n")).collect();
    write!(stream, "{line} HTTP/1.0\r\n{headers}content-length: {}\r\n\r\n{body}", body.len()).unwrap();
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    let (_head, body) = text.split_once("\r\n\r\n").unwrap();
    Reply { body: body.into() }
}
