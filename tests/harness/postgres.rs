//! A PostgreSQL server for one test.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt as _, chown};
use std::os::unix::process::CommandExt as _;
use std::process::Command;

use rustix::process::{Signal, geteuid};

use super::{Folder, Process, Run, free_address};

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

pub struct Postgres {
    process: Option<Process>,
    folder: Folder,
    /// Settings for the server, as `name=value`.
    settings: Vec<String>,
    pub port: String,
    /// For the superuser, who needs neither a password nor TLS.
    pub url: String,
}

impl Postgres {
    pub fn start() -> Self {
        let mut server = Self::initialized();
        server.resume();
        server
    }

    /// A server that offers TLS, takes client certificates from `ca`, and has a Unix socket. `rules` are the lines of
    /// `pg_hba.conf` for all but the superuser.
    pub fn with_tls(certificate: &str, key: &str, ca: &str, rules: &str) -> Self {
        let mut server = Self::initialized();
        server.install("server.crt", fs::read(certificate).unwrap());
        server.install("server.key", fs::read(key).unwrap());
        server.install("clients.crt", fs::read(ca).unwrap());
        server.install("pg_hba.conf", format!("host all test 127.0.0.1/32 trust\n{rules}\n"));
        let sockets = format!("unix_socket_directories={0},@{0}", server.socket_folder());
        server.settings = vec!["ssl=on".into(), "ssl_ca_file=clients.crt".into(), sockets];
        server.resume();
        server
    }

    /// Restarts a server that offers TLS with another certificate.
    pub fn change_certificate(&mut self, certificate: &str, key: &str) {
        self.crash();
        self.install("server.crt", fs::read(certificate).unwrap());
        self.install("server.key", fs::read(key).unwrap());
        self.resume();
    }

    /// A hot standby that streams from this server.
    pub fn standby(&self) -> Self {
        let mut standby = Self::empty();
        let copy = ["-D", "data", "-d", &self.url, "--write-recovery-conf", "--checkpoint=fast", "--no-sync"];
        Run::of(standby.program("pg_basebackup").args(copy)).expect(0, "");
        standby.resume();
        standby
    }

    fn empty() -> Self {
        let folder = Folder::new();
        give_to_server(&folder.path(""));
        let address = free_address();
        let port = address.split(':').nth(1).unwrap().into();
        Self { process: None, folder, settings: Vec::new(), port, url: format!("postgres://test@{address}/postgres") }
    }

    fn initialized() -> Self {
        let server = Self::empty();
        let options = ["-D", "data", "-U", "test", "-A", "trust", "--no-sync", "-E", "UTF8", "--no-locale"];
        Run::of(server.program("initdb").args(options)).expect(0, "");
        server
    }

    fn install(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.folder.write(&format!("data/{name}"), content);
        fs::set_permissions(&path, Permissions::from_mode(0o600)).unwrap();
        give_to_server(&path);
    }

    pub fn socket_folder(&self) -> String {
        self.folder.path("data")
    }

    /// One of PostgreSQL's programs, to be run as this process's user.
    pub fn command(name: &str) -> Command {
        let programs = fs::read_link("target/tools/postgres")
            .unwrap_or_else(|_| panic!("PostgreSQL is missing; run scripts/test"));
        Command::new(programs.join(name))
    }

    fn program(&self, name: &str) -> Command {
        let mut program = Self::command(name);
        if geteuid().is_root() {
            program.uid(NOBODY).gid(NOBODY);
        }
        program.current_dir(self.folder.path("")).env("LC_ALL", "C");
        program
    }

    pub fn resume(&mut self) {
        let mut program = self.program("postgres");
        program.args(["-D", "data", "-h", "127.0.0.1", "-p", &self.port, "-k", ""]);
        for setting in &self.settings {
            program.args(["-c", setting]);
        }
        let process = Process::start(&mut program);
        process.wait_for_log("database system is ready to accept", 1);
        self.process = Some(process);
    }

    /// Runs `during` while the kernel accepts connections for the server, and nothing answers them.
    pub fn frozen<T>(&self, during: impl FnOnce() -> T) -> T {
        let process = self.process.as_ref().unwrap();
        process.signal(Signal::STOP);
        let outcome = during();
        process.signal(Signal::CONT);
        outcome
    }

    /// Stops it as a crash would, without a checkpoint.
    pub fn crash(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.signal(Signal::CONT);
            process.signal(Signal::QUIT);
            process.exit_code();
        }
    }

    pub fn sql(&self, sql: &str) -> Run {
        Run::of(self.program("psql").args(["-X", &self.url, "-c", sql]))
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
    }
}

fn give_to_server(path: &str) {
    if geteuid().is_root() {
        chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
    }
}
