//! Unix sockets, TLS and HTTP/2 settings.

use std::fs;
use std::io::{Read as _, Write as _};
use std::os::unix::fs::PermissionsExt as _;

use rustix::process::Signal;

use crate::harness::{Authority, Folder, Run, Sidecar, command, run};

const EXAMPLE: [&str; 2] = ["--policy", "examples/company"];

#[test]
fn a_unix_socket_is_open_to_other_users_and_survives_a_crash() {
    let folder = Folder::new();
    let (path, address) = (folder.path("s.sock"), format!("unix:{}", folder.path("s.sock")));
    let args = [&EXAMPLE[..], &["--listen", &address]].concat();
    let mode = || fs::metadata(&path).unwrap().permissions().mode() & 0o777;

    let first = Sidecar::start(&args);
    assert_eq!(mode(), 0o666);
    Run::of(command(&["serve"]).args(&args)).expect(2, "another process is listening there");
    assert!(first.allows("user:alice"));
    drop(first);
    assert!(fs::exists(&path).unwrap());

    let mut second = Sidecar::with(&args, &[("SCOPEGATE_SOCKET_MODE", "660")]);
    assert_eq!(mode(), 0o660);
    run(&["check", "--server", &address, "user:alice", "catalog:view", "/"]).expect(0, "allow");
    second.process.signal(Signal::INT);
    assert_eq!((second.process.exit_code(), fs::exists(&path).unwrap()), (Some(0), false));

    fs::write(&path, "precious").unwrap();
    Run::of(command(&["serve"]).args(&args)).expect(2, "is not a socket");
    assert_eq!(fs::read(&path).unwrap(), b"precious");
}

#[test]
fn listening_beyond_loopback_needs_client_certificates_or_a_waiver() {
    let folder = Folder::new();
    let authority = Authority::new(&folder, "ca");
    let (cert, key) = authority.issue(&folder, "server");
    // The policy is absent, so a start that passes the guard ends before it listens.
    let serve = |address, more: &[&str]| {
        Run::of(command(&["serve", "--policy", &folder.path("absent"), "--listen", address]).args(more))
    };
    let tls = ["--tls-cert", &cert, "--tls-key", &key, "--tls-client-ca", &authority.path];
    for address in ["0.0.0.0:0", "[::]:0"] {
        serve(address, &[]).expect(2, "needs TLS with client certificates");
        serve(address, &tls[..4]).expect(2, "needs TLS with client certificates");
        serve(address, &tls).expect(2, "cannot load the policy");
        serve(address, &["--insecure-listen"]).expect(2, "cannot load the policy");
    }
}

#[test]
fn mutual_tls_admits_only_the_authoritys_clients_and_follows_renewals() {
    let folder = Folder::new();
    let (authority, other) = (Authority::new(&folder, "ca"), Authority::new(&folder, "other"));
    let (cert, key) = authority.issue(&folder, "server");
    let tls = ["--tls-cert", &cert, "--tls-key", &key, "--tls-client-ca", &authority.path];
    let sidecar = Sidecar::start(&[&EXAMPLE[..], &tls].concat());
    let check = |more: &[&str]| {
        Run::of(command(&["check", "--server", &sidecar.address, "user:alice", "catalog:view", "/"]).args(more))
    };
    let as_client = |trusted: &Authority, (cert, key): &(String, String)| {
        check(&["--ca-cert", &trusted.path, "--client-cert", cert, "--client-key", key])
    };

    let client = authority.issue(&folder, "client");
    as_client(&authority, &client).expect(0, "allow");
    as_client(&authority, &other.issue(&folder, "stranger")).expect(2, "error");
    check(&["--ca-cert", &authority.path]).expect(2, "error");
    check(&[]).expect(2, "error");

    folder.write("server.crt", "half written");
    as_client(&authority, &client).expect(0, "allow");
    other.issue(&folder, "server");
    as_client(&other, &client).expect(0, "allow");
}

#[test]
fn streams_on_a_connection_are_limited() {
    let sidecar = Sidecar::start(&EXAMPLE);
    let mut stream = std::net::TcpStream::connect(&sidecar.address).unwrap();
    stream.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0").unwrap();
    let mut header = [0; 9];
    stream.read_exact(&mut header).unwrap();
    let mut settings = vec![0; header[2].into()];
    stream.read_exact(&mut settings).unwrap();
    // Setting 3 is the most concurrent streams.
    assert!(header[3] == 4 && settings.chunks(6).any(|setting| setting == [0, 3, 0, 0, 1, 0]), "{settings:?}");
}
