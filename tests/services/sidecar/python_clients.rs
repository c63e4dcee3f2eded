//! The example clients, with grpcio.

use crate::harness::{Folder, Run, Sidecar, tool};

/// A folder with the stubs that protoc makes.
fn stubs() -> Folder {
    let folder = Folder::new();
    let protos = ["decision", "query"].map(|name| format!("proto/scopegate/v1/{name}.proto"));
    let protoc =
        ["-m", "grpc_tools.protoc", "-Iproto", "--python_out", &folder.path(""), "--grpc_python_out", &folder.path("")];
    Run::of(tool("python").args(protoc).args(protos)).expect(0, "");
    folder
}

#[test]
#[ignore = "needs Python's grpcio; run scripts/test"]
fn a_filter_narrows_a_real_sqlite_query() {
    let (stubs, sidecar) = (stubs(), Sidecar::start(&["--policy", "examples/company"]));
    let expected = "alice may edit: ['checkout', 'ledger']\nbob may edit: ['basket', 'checkout', 'scratch']\n\
                    dana may view: ['ledger']\nmallory may view: []\n";
    Run::of(tool("python").args(["examples/filter_sqlite.py", &sidecar.address]).env("PYTHONPATH", stubs.path("")))
        .expect(0, expected);
}

#[test]
#[ignore = "needs Python's grpcio; run scripts/test"]
fn grpcio_gets_right_answers_over_tcp_and_a_unix_socket() {
    let folder = stubs();
    let stubs = folder.path("");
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
