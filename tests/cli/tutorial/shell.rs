//! A shell that lasts from one command to the next, as a reader's terminal does.

use std::io::Write as _;
use std::os::unix::process::CommandExt as _;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::{env, fmt, fs};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::harness::{Folder, wait_for};

/// What a command printed, on standard output and standard error together, and how it exited.
#[derive(Default, PartialEq, Eq)]
pub struct Outcome {
    pub output: String,
    pub status: i32,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}[exit status {}]", self.output, self.status)
    }
}

/// An `sh` with an empty home folder, no git configuration, and the binary under test first on its path.
pub struct Shell {
    child: Child,
    /// Holds the home folder, and a file with each command's output and one with its exit status.
    folder: Folder,
    commands_run: usize,
}

impl Shell {
    pub fn start() -> Self {
        let folder = Folder::new();
        let home = folder.path("home");
        fs::create_dir(&home).unwrap();
        let binary_folder = Path::new(env!("CARGO_BIN_EXE_scopegate")).parent().unwrap();
        let search_path = format!("{}:{}", binary_folder.display(), env::var("PATH").unwrap());
        let child = Command::new("sh")
            .current_dir(&home)
            .env_clear()
            .env("PATH", search_path)
            .env("HOME", &home)
            .env("TMPDIR", folder.path(""))
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .stdin(Stdio::piped())
            // In a process group of its own, it can be killed together with what it starts in the background.
            .process_group(0)
            .spawn()
            .unwrap();
        let mut shell = Self { child, folder, commands_run: 0 };
        // If the test is interrupted, `drop` does not run, but the shell exits at the end of its input.
        shell.run("the shell to start", "trap 'kill 0' EXIT");
        shell
    }

    /// Runs a command and waits for it. `label` names it if it does not end.
    pub fn run(&mut self, label: &str, command: &str) -> Outcome {
        self.commands_run += 1;
        let output_path = self.folder.path(&format!("{}.output", self.commands_run));
        let status_path = self.folder.path(&format!("{}.status", self.commands_run));
        // Braces keep the effect of `cd` and of assignments. The command must not read the shell's own input.
        let script = format!("{{ {command}\n}} < /dev/null > '{output_path}' 2>&1; echo $? > '{status_path}'\n");
        self.child.stdin.as_mut().unwrap().write_all(script.as_bytes()).unwrap();

        let status = wait_for(label, || self.finished_status(label, &status_path));
        Outcome { output: fs::read_to_string(output_path).unwrap(), status }
    }

    fn finished_status(&mut self, label: &str, status_path: &str) -> Option<i32> {
        assert!(self.child.try_wait().unwrap().is_none(), "{label}: the shell exited");
        let status = fs::read_to_string(status_path).ok()?;
        status.strip_suffix('\n')?.parse().ok()
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        _ = self.child.wait();
    }
}
