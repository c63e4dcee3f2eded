//! Runs background work without which a server would go on answering from stale state.
//!
//! A panic ends only its own thread or task, and the server would stay ready while no revocation
//! reaches it. So a panic in this work ends the process, for its supervisor to start afresh.

use std::io::{self, Write as _};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use futures_util::FutureExt as _;

/// How long to wait for the error message to be written, if standard error is blocked.
const MESSAGE_TIMEOUT: Duration = Duration::from_secs(1);
const EXIT_STATUS: i32 = 2;

/// Runs `work` on a new thread, and ends the process if it panics.
pub(crate) fn spawn_thread(name: &'static str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    thread::Builder::new().name(name.into()).spawn(move || {
        if catch_unwind(AssertUnwindSafe(work)).is_err() {
            exit_after_panic(name);
        }
    })?;
    Ok(())
}

/// Runs `work` as a new task, and ends the process if it panics.
pub(crate) fn spawn_task(name: &'static str, work: impl Future + Send + 'static) {
    tokio::spawn(async move {
        if AssertUnwindSafe(work).catch_unwind().await.is_err() {
            exit_after_panic(name);
        }
    });
}

/// Another thread writes the message, so that a blocked standard error cannot keep the process alive.
fn exit_after_panic(name: &'static str) -> ! {
    let (sender, written) = mpsc::channel();
    let write_message = move || sender.send(writeln!(io::stderr(), "error: exiting, because `{name}` panicked"));
    if thread::Builder::new().spawn(write_message).is_ok() {
        // The process ends whether or not it was written.
        let _ = written.recv_timeout(MESSAGE_TIMEOUT);
    }
    std::process::exit(EXIT_STATUS)
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    const CHILD: &str = "SUPERVISED_WORK_THAT_PANICS";

    /// The test runs itself in a second process, which is the one to end.
    #[test]
    fn a_panic_in_supervised_work_ends_the_process() {
        if let Ok(kind) = std::env::var(CHILD) {
            let runtime = tokio::runtime::Runtime::new().unwrap();
            let _entered = runtime.enter();
            match kind.as_str() {
                "thread" => spawn_thread("thread", || panic!("on purpose")).unwrap(),
                _ => spawn_task("task", async { panic!("on purpose") }),
            }
            thread::sleep(Duration::from_secs(120));
            return;
        }
        for kind in ["thread", "task"] {
            let mut child = Command::new(std::env::current_exe().unwrap());
            let output = child.arg("a_panic_in_supervised_work_ends_the_process").env(CHILD, kind).output().unwrap();
            assert_eq!(output.status.code(), Some(2));
            assert!(String::from_utf8_lossy(&output.stderr).contains(&format!("exiting, because `{kind}` panicked")));
        }
    }
}
