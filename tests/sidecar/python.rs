//! Counterparts that Python's packages bring: grpcio, Envoy, kubectl, Helm and an OTLP receiver.

use crate::harness::{Folder, Run, Sidecar, tool};

#[test]
#[ignore = "needs Python's grpcio; run scripts/test"]
fn grpcio_gets_right_answers_over_tcp_and_a_unix_socket() {
    let folder = Folder::new();
    let stubs = folder.path("");
    let protoc = [
        "-m",
        "grpc_tools.protoc",
        "-Iproto",
        "--python_out",
        &stubs,
        "--grpc_python_out",
        &stubs,
        "proto/scopegate/v1/decision.proto",
    ];
    Run::of(tool("python").args(protoc)).expect(0, "");

    for listen in ["127.0.0.1:0".into(), format!("unix:{}", folder.path("s.sock"))] {
        let sidecar = Sidecar::start(&["--policy", "examples/company", "--listen", &listen]);
        let client = Run::of(tool("python").args(["examples/client.py", &sidecar.address]).env("PYTHONPATH", &stubs));
        let expected = "\
            edit: True REASON_GRANTED at revision 1\n\
            deploy to dev: True REASON_GRANTED\n\
            deploy to prod: False REASON_NON_CRITICAL_ONLY\n\
            malformed: INVALID_ARGUMENT principal `alice` is not `user:ID` or `serviceaccount:ID`\n";
        assert_eq!((client.code, client.out.as_str()), (0, expected), "{}", client.err);
    }
}

/// Runs a module of `tests/python`.
fn unittest(module: &str) {
    let variables = [("PYTHONPATH", "tests/python:examples/envoy"), ("BINARY", env!("CARGO_BIN_EXE_scopegate"))];
    let run = Run::of(tool("python").args(["-B", "-m", "unittest", module]).envs(variables));
    assert!(run.code == 0 && !run.err.contains("Ran 0 tests"), "{}", run.err);
}

#[test]
#[ignore = "needs Envoy; run scripts/test"]
fn envoy() {
    unittest("test_envoy");
}

#[test]
#[ignore = "needs kubectl, Helm and the Kubernetes schemas; run scripts/test"]
fn kubernetes() {
    unittest("test_kubernetes");
}

#[test]
#[ignore = "needs an OTLP receiver and a Prometheus parser; run scripts/test"]
fn telemetry() {
    unittest("test_telemetry");
}
