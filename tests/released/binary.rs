//! Runs the Python tests beside this file, which drive the binary with clients made from the released protos.

use std::path::Path;
use std::process::Command;

fn unittest(name: &str) {
    let python = Path::new("target/tools/bin/python");
    assert!(python.exists(), "{} is missing; run scripts/test", python.display());
    let output = Command::new(python)
        .args(["-B", "-m", "unittest", &format!("test_released.{name}")])
        .env("PYTHONPATH", "tests/released:tests/python:examples/envoy")
        .env("BINARY", env!("CARGO_BIN_EXE_scopegate"))
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && !report.contains("Ran 0 tests"), "{report}");
}

#[test]
#[ignore = "needs Python's grpcio; run scripts/test"]
fn policies_and_their_tests_give_the_same_answers() {
    unittest("Policies");
}

#[test]
#[ignore = "needs Python's grpcio; run scripts/test"]
fn state_folders_are_served() {
    unittest("StateFolders");
}

#[test]
#[ignore = "needs Python's grpcio; run scripts/test"]
fn an_sqlite_store_opens_whole() {
    unittest("SqliteStore");
}

#[test]
#[ignore = "needs PostgreSQL and Python's grpcio; run scripts/test"]
fn a_postgres_store_opens_whole() {
    unittest("PostgresStore");
}

#[test]
#[ignore = "needs Python's grpcio; run scripts/test"]
fn no_flag_status_field_route_or_metric_is_gone() {
    unittest("Surface");
}
