//! Runs the binary and other programs.

use std::io::{BufRead as _, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use super::wait_for;

pub fn command(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_scopegate"));
    command.args(args).env_clear();
    command
}

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

pub fn run(args: &[&str]) -> Run {
    Run::of(&mut command(args))
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
    }

    /// Asserts the exit code, and that the output holds the text.
    #[track_caller]
    pub fn expect(&self, code: i32, text: &str) -> &Self {
        assert!(
            self.code == code && (self.out.contains(text) || self.err.contains(text)),
            "wanted {code} and {text:?}: {self:#?}"
        );
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

/// A server that is killed when dropped, with its standard error collected.
pub struct Process {
    pub child: Child,
    lines: Arc<Mutex<Vec<String>>>,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let mut process = Self::unread(command);
        process.read_logs();
        process
    }

    /// Starts it with nobody reading its standard error.
    pub fn unread(command: &mut Command) -> Self {
        Self { child: command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap(), lines: Arc::default() }
    }

    pub fn read_logs(&mut self) {
        let pipe = self.child.stderr.take().unwrap();
        self.collect(pipe);
    }

    fn collect(&self, pipe: impl Read + Send + 'static) {
        let lines = self.lines.clone();
        std::thread::spawn(move || {
            BufReader::new(pipe).lines().map_while(Result::ok).for_each(|line| lines.lock().unwrap().push(line))
        });
    }

    /// The log lines so far that hold the text.
    pub fn logs(&self, text: &str) -> Vec<String> {
        self.lines.lock().unwrap().iter().filter(|line| line.contains(text)).cloned().collect()
    }

    /// Waits for the `nth` log line, from 1, that holds the text.
    #[track_caller]
    pub fn wait_for_log(&self, text: &str, nth: usize) -> String {
        wait_for(&format!("log line {nth} with {text:?}"), || self.logs(text).into_iter().nth(nth - 1))
    }

    /// The address in the JSON log line that holds the text.
    #[track_caller]
    pub fn logged_address(&self, text: &str) -> String {
        let line = wait_for(text, || {
            assert!(!self.logs("").iter().any(|line| line.starts_with("error:")), "the server did not start");
            self.logs(text).pop()
        });
        serde_json::from_str::<Value>(&line).unwrap()["address"].as_str().unwrap().into()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    #[track_caller]
    pub fn exit_code(&mut self) -> Option<i32> {
        wait_for("the process to end", || self.child.try_wait().unwrap()).code()
    }

    /// A number from `/proc/PID/FILE`.
    pub fn proc_field(&self, file: &str, name: &str) -> u64 {
        let text = std::fs::read_to_string(format!("/proc/{}/{file}", self.child.id())).unwrap();
        text.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok()).unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
        if std::thread::panicking() {
            let lines = self.logs("");
            eprintln!("{}", lines[lines.len().saturating_sub(40)..].join("\n"));
        }
    }
}
