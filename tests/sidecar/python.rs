//! A client in another language: Python's grpcio, with stubs that protoc makes.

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
