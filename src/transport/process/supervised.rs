//! Runs background work without which a server would go on answering from stale state.
//!
//! A panic ends only its own thread or task, and the server would stay ready while no revocation
//! reaches it. So a panic in this work ends the process, for its supervisor to start afresh.

use std::io::{self, Write as _};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use futures_util::FutureExt as _;

/// How long the last words may take, if standard error is blocked.
const LAST_WORDS: Duration = Duration::from_secs(1);

pub(crate) fn spawn_thread(name: &'static str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let watched = move || {
        if catch_unwind(AssertUnwindSafe(work)).is_err() {
            exit(name);
        }
    };
    std::thread::Builder::new().name(name.into()).spawn(watched).map(drop)
}

pub(crate) fn spawn_task(name: &'static str, work: impl Future + Send + 'static) {
    tokio::spawn(async move {
        if AssertUnwindSafe(work).catch_unwind().await.is_err() {
            exit(name);
        }
    });
}

fn exit(name: &'static str) -> ! {
    let (written, done) = std::sync::mpsc::channel();
    let last_words = move || written.send(writeln!(io::stderr(), "error: exiting, because `{name}` panicked"));
    if std::thread::Builder::new().spawn(last_words).is_ok() {
        // The process ends whether or not they were written.
        let _ = done.recv_timeout(LAST_WORDS);
    }
    std::process::exit(2)
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    const CHILD: &str = "VITAL_WORK_THAT_PANICS";

    /// The test runs itself in a second process, which is the one to end.
    #[test]
    fn a_panic_in_vital_work_ends_the_process() {
        if let Ok(kind) = std::env::var(CHILD) {
            let runtime = tokio::runtime::Runtime::new().unwrap();
            let _entered = runtime.enter();
            match kind.as_str() {
                "thread" => spawn_thread("thread", || panic!("on purpose")).unwrap(),
                _ => spawn_task("task", async { panic!("on purpose") }),
            }
            std::thread::sleep(Duration::from_secs(120));
            return;
        }
        for kind in ["thread", "task"] {
            let mut child = Command::new(std::env::current_exe().unwrap());
            let output = child.arg("a_panic_in_vital_work_ends_the_process").env(CHILD, kind).output().unwrap();
            assert_eq!(output.status.code(), Some(2));
            assert!(String::from_utf8_lossy(&output.stderr).contains(&format!("exiting, because `{kind}` panicked")));
        }
    }
}
