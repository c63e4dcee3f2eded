//! The decision log.

use std::process::Stdio;

use rustix::process::Signal;
use scopegate::proto::CheckRequest;
use serde_json::{Value, json};

use crate::harness::{Folder, Process, Sidecar, command, grant, http, view, wait_until};

#[test]
fn each_decision_is_one_line_and_none_is_lost_at_shutdown() {
    for (filter, skipped) in [("all", 0), ("denies", 1)] {
        let folder = Folder::with_policy(&grant("user:a"));
        let log = folder.write("decisions.jsonl", "{\"earlier\": true}\n");
        let mut sidecar = Sidecar::start(&[
            "--policy",
            &folder.path("policy"),
            "--decision-log",
            &log,
            "--decision-log-filter",
            filter,
        ]);
        assert!(sidecar.allows("user:a"));
        let odd =
            CheckRequest { resource_id: "a\n{\"allowed\":true}".into(), groups: vec!["g".into()], ..view("user:b") };
        sidecar.batch(vec![odd, view("Bearer secret")]).unwrap();
        sidecar.process.signal(Signal::INT);
        assert_eq!(sidecar.process.exit_code(), Some(0));

        let loaded: Value = serde_json::from_str(&sidecar.process.wait_for_log("policy loaded", 1)).unwrap();
        let text = std::fs::read_to_string(log).unwrap();
        let lines = text.lines().skip(1).map(|line| {
            let mut line: serde_json::Map<_, _> = serde_json::from_str(line).unwrap();
            assert!(humantime::parse_rfc3339(line.remove("time").unwrap().as_str().unwrap()).is_ok());
            assert_eq!(
                (line.remove("digest").as_ref(), line.remove("revision")),
                (loaded.get("digest"), Some(json!(1)))
            );
            Value::Object(line)
        });
        let expected = [
            json!({"api": "check", "allowed": true, "reason": "granted",
                "query": {"principal": "user:a", "permission": "catalog:view", "scope": "/payments"},
                "binding": {"id": null, "role": "viewer", "scope": "/", "file": "access.yaml", "line": 2}}),
            json!({"api": "batch_check", "allowed": false, "reason": "no_binding", "query": {"principal": "user:b",
                "permission": "catalog:view", "scope": "/payments", "resource_id": "a\n{\"allowed\":true}", "groups": ["g"]}}),
            json!({"api": "batch_check", "allowed": false, "reason": "invalid_query", "detail": "principal"}),
        ];
        assert_eq!(lines.collect::<Vec<_>>(), expected[skipped..]);
    }
}

#[test]
fn a_blocked_output_drops_lines_and_holds_up_neither_checks_nor_the_exit() {
    let serve = "serve --policy examples/company --listen 127.0.0.1:0 --ops-listen 127.0.0.1:0 --log-format json --decision-log -";
    let process = Process::start(command(&[]).args(serve.split(' ')).stdout(Stdio::piped()));
    let (address, operations) = (process.logged_address("serving gRPC"), process.logged_address("serving operations"));
    let mut sidecar = Sidecar::at(process, address);
    wait_until("lines to be dropped", || {
        let wordy = CheckRequest { resource_id: "x".repeat(2_000), ..view("user:alice") };
        assert!(sidecar.batch(vec![wordy; 1_000]).unwrap().iter().all(|result| result.allowed));
        !http(&operations, "GET /metrics", &[], "")
            .body
            .contains("scopegate_dropped_lines_total{log=\"decisions\"} 0\n")
    });
    sidecar.process.signal(Signal::INT);
    assert_eq!(sidecar.process.exit_code(), Some(0));
}
