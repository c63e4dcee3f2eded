//! A PostgreSQL server for one test.

use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt as _;
use std::process::Command;

use rustix::process::{Signal, geteuid};

use super::{Folder, Process, Run, free_address};

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

pub struct Postgres {
    process: Option<Process>,
    folder: Folder,
    port: String,
    pub url: String,
}

impl Postgres {
    pub fn start() -> Self {
        let (folder, address) = (Folder::new(), free_address());
        if geteuid().is_root() {
            chown(folder.path(""), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let (port, url) = (address.split(':').nth(1).unwrap().into(), format!("postgres://test@{address}/postgres"));
        let mut server = Self { process: None, folder, port, url };
        Run::of(server.program("initdb").args([
            "-D",
            "data",
            "-U",
            "test",
            "-A",
            "trust",
            "--no-sync",
            "-E",
            "UTF8",
            "--no-locale",
        ]))
        .expect(0, "");
        server.resume();
        server
    }

    fn program(&self, name: &str) -> Command {
        let programs = std::fs::read_link("target/tools/postgres")
            .unwrap_or_else(|_| panic!("PostgreSQL is missing; run scripts/test"));
        let mut program = Command::new(programs.join(name));
        if geteuid().is_root() {
            program.uid(NOBODY).gid(NOBODY);
        }
        program.current_dir(self.folder.path("")).env("LC_ALL", "C");
        program
    }

    pub fn resume(&mut self) {
        let process = Process::start(self.program("postgres").args([
            "-D",
            "data",
            "-h",
            "127.0.0.1",
            "-p",
            &self.port,
            "-k",
            "",
        ]));
        process.wait_for_log("ready to accept connections", 1);
        self.process = Some(process);
    }

    /// Stops it as a crash would, without a checkpoint.
    pub fn crash(&mut self) {
        if let Some(mut process) = self.process.take() {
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
