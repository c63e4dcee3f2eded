//! A collector that keeps the bytes that it is sent.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::thread;

use tokio_rustls::rustls::pki_types::pem::PemObject as _;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig, ServerConnection, StreamOwned};

use crate::harness::wait_until;

const ANSWER: &[u8] = b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\nconnection: close\r\n\r\n";

pub struct Collector {
    pub address: String,
    received: Arc<Mutex<Vec<u8>>>,
}

impl Collector {
    /// It answers OTLP over HTTP.
    pub fn answering() -> Self {
        Self::start(true, None)
    }

    pub fn hanging() -> Self {
        Self::start(false, None)
    }

    /// It speaks TLS, to clients with a certificate from `ca`.
    #[expect(deprecated, reason = "ring is the only provider that is built")]
    pub fn secure(certificate: &str, key: &str, ca: &str) -> Self {
        let mut roots = RootCertStore::empty();
        roots.add(CertificateDer::from_pem_file(ca).unwrap()).unwrap();
        let chain = vec![CertificateDer::from_pem_file(certificate).unwrap()];
        let mut config = ServerConfig::builder()
            .with_client_cert_verifier(WebPkiClientVerifier::builder(roots.into()).build().unwrap())
            .with_single_cert(chain, PrivateKeyDer::from_pem_file(key).unwrap())
            .unwrap();
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Self::start(true, Some(config.into()))
    }

    fn start(answers: bool, tls: Option<Arc<ServerConfig>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let collector = Self { address: listener.local_addr().unwrap().to_string(), received: Arc::default() };
        let received = collector.received.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let received = received.clone();
                let session = tls.clone().map(|config| ServerConnection::new(config).unwrap());
                thread::spawn(move || match session {
                    Some(session) => serve(StreamOwned::new(session, stream), answers, &received),
                    None => serve(stream, answers, &received),
                });
            }
        });
        collector
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.received.lock().unwrap()).into()
    }

    #[track_caller]
    pub fn wait_for(&self, text: &str) {
        wait_until(&format!("the collector to get {text:?}"), || self.text().contains(text));
    }
}

fn serve(mut stream: impl Read + Write, answers: bool, received: &Mutex<Vec<u8>>) {
    let mut request = Vec::new();
    let mut buffer = vec![0; 1 << 16];
    while let Ok(length @ 1..) = stream.read(&mut buffer) {
        received.lock().unwrap().extend(&buffer[..length]);
        request.extend(&buffer[..length]);
        if answers && whole_length(&request) == Some(request.len()) {
            _ = stream.write_all(ANSWER);
        }
    }
}

/// The length of an HTTP request with its body, once its head has come.
fn whole_length(request: &[u8]) -> Option<usize> {
    let end = request.windows(4).position(|bytes| bytes == b"\r\n\r\n")? + 4;
    let head = str::from_utf8(&request[..end]).ok()?;
    let body: usize = head.lines().find_map(|line| line.strip_prefix("content-length: "))?.parse().ok()?;
    Some(end + body)
}
