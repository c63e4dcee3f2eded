//! A plain HTTP client that sends just what it is given.

use std::io::{Read as _, Write as _};

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Reply {
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        assert!(self.head.contains("content-type: application/json"), "{self:?}");
        serde_json::from_str(&self.body).unwrap()
    }
}

/// Sends `METHOD TARGET` with headers such as `host: a`.
pub fn http(address: &str, line: &str, headers: &[&str], body: &str) -> Reply {
    let mut stream = std::net::TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(super::PATIENCE)).unwrap();
    let host = format!("host: {address}");
    let host = (!headers.iter().any(|header| header.starts_with("host:"))).then_some(host.as_str());
    let headers: String = headers.iter().copied().chain(host).map(|header| format!("{header}\r\n")).collect();
    stream
        .write_all(format!("{line} HTTP/1.0\r\n{headers}content-length: {}\r\n\r\n{body}", body.len()).as_bytes())
        .unwrap();
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    let (head, body) = text.split_once("\r\n\r\n").unwrap();
    Reply { status: head[9..12].parse().unwrap(), head: head.into(), body: body.into() }
}
