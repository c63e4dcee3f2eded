//! Starts processes, calls them, and waits for conditions.
#![allow(dead_code, unused_imports, reason = "each test program uses a part")]

mod certificates;
mod cgroup;
pub mod control;
mod folder;
mod http;
mod postgres;
mod process;
mod sidecar;

use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

pub use certificates::Authority;
pub use cgroup::Cgroup;
pub use control::Control;
pub use folder::{Folder, MODEL, checksums, grant};
pub use http::{Reply, http};
pub use postgres::Postgres;
pub use process::{Process, Run, command, run};
pub use sidecar::{Sidecar, channel, view};

/// Long enough for a busy machine. It is no speed target.
pub const PATIENCE: Duration = Duration::from_secs(120);

#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    wait_for(what, || condition().then_some(()));
}

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<tokio::runtime::Runtime> = LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());
    RUNTIME.block_on(async { tokio::time::timeout(PATIENCE, future).await.unwrap() })
}

/// A program that `scripts/tools` installs.
pub fn tool(name: &str) -> std::process::Command {
    let path = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("target/tools/bin").join(name);
    assert!(path.exists(), "{} is missing; run scripts/test", path.display());
    std::process::Command::new(path)
}

/// A loopback address that nothing listens on.
pub fn free_address() -> String {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

pub fn with_token<T>(message: T, token: &str) -> tonic::Request<T> {
    let mut request = tonic::Request::new(message);
    request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
    request
}

/// Runs a module of `tests/python`.
pub fn unittest(module: &str) {
    let variables = [("PYTHONPATH", "tests/python:examples/envoy"), ("BINARY", env!("CARGO_BIN_EXE_scopegate"))];
    let run = Run::of(tool("python").args(["-B", "-m", "unittest", module]).envs(variables));
    assert!(run.code == 0 && !run.err.contains("Ran 0 tests"), "{}", run.err);
}
