//! The example clients, with grpcio.

use crate::harness::{Folder, Run, Sidecar, tool};

/// A folder with the stubs that protoc makes.
fn stubs() -> Folder {
    let folder = Folder::new();
    let protos = ["decision", "query", "filter"].map(|name| format!("proto/scopegate/v1/{name}.proto"));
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

#[test]
#[ignore = "needs Python's grpcio; run scripts/test"]
fn grpcio_sends_facts_as_a_dict_and_reads_the_deny() {
    let script = r#"
import sys, grpc
from scopegate.v1 import decision_pb2 as pb, decision_pb2_grpc as rpc, query_pb2, query_pb2_grpc

def approve(principal, **fields):
    return pb.CheckRequest(principal=principal, permission="expense:approve", scope="/payments", **fields)

channel = grpc.insecure_channel(sys.argv[1])
checks = [
    approve("user:carl", facts={"principal": {"regions": ["emea"]}, "resource": {"amount": 12, "region": "emea"}}),
    approve("user:carl", facts={"principal": {"regions": []}, "resource": {"region": None}, "context": {}}),
    approve("user:bob", facts={"context": {"nested": {"a": [1, {}]}}}, text_facts={"resource.amount": "12"}),
    approve("user:bob", facts={"resource": {"amount": float("nan")}}),
]
for result in rpc.DecisionServiceStub(channel).BatchCheck(pb.BatchCheckRequest(checks=checks), timeout=60).results:
    print(pb.Reason.Name(result.reason), [result.deny_id, *result.missing_facts, result.error])
why = query_pb2_grpc.QueryServiceStub(channel).Explain(query_pb2.ExplainRequest(query=checks[1]), timeout=60)
print(why.denies[0].deny.message)
"#;
    let expected = "\
        REASON_GRANTED ['', '']\n\
        REASON_DENIED ['own-regions', 'resource.region', '']\n\
        REASON_GRANTED ['', '']\n\
        REASON_INVALID_QUERY ['', 'facts `resource.amount` must be a number, but is not finite']\n\
        Contractors work in their own regions\n";
    let (stubs, sidecar) = (stubs(), Sidecar::start(&["--policy", "tests/harness/conditions.yaml"]));
    Run::of(tool("python").args(["-c", script, &sidecar.address]).env("PYTHONPATH", stubs.path("")))
        .expect(0, expected);
}

#[test]
#[ignore = "needs Python's grpcio; run scripts/test"]
fn grpcio_takes_the_deepest_tree_and_the_example_turns_conditions_into_sql() {
    let script = r#"
import sqlite3, sys, grpc
from filter_sqlite import COLUMNS, Where
from scopegate.v1 import decision_pb2 as pb, filter_pb2, filter_pb2_grpc

def tree(address, principal, permission):
    request = filter_pb2.GetFilterTreeRequest(query=pb.CheckRequest(principal=principal, permission=permission))
    return filter_pb2_grpc.FilterServiceStub(grpc.insecure_channel(address)).GetFilterTree(request, timeout=120).tree

def depth(node):
    return 1 + max(map(depth, node.operands), default=0)

print(66 < depth(tree(sys.argv[1], "user:ann", "catalog:view")) < 90)
COLUMNS.update({f"resource.{name}": name for name in ["amount", "author", "region"]})
database = sqlite3.connect(":memory:")
database.execute("CREATE TABLE expense (id, scope, amount, author, region)")
database.executemany("INSERT INTO expense VALUES (?, '/payments', ?, ?, ?)", [
    ("taxi", 12, "bob", "emea"), ("large", 50000, "bob", "emea"), ("own", 12, "User:chen", "emea"),
    ("far", 12, "bob", "amer"), ("unsigned", 12, None, "emea"),
])
where = Where(tree(sys.argv[2], "user:chen", "expense:approve"))
print(database.execute(f"SELECT id FROM expense WHERE {where.condition}", where.parameters).fetchall())
"#;
    let stubs = stubs();
    let (deep, _folder) = super::filters::serve(&super::filters::wide_and_deep());
    let expenses = Sidecar::start(&["--policy", "examples/expenses"]);
    let path = format!("{}:examples", stubs.path(""));
    Run::of(tool("python").args(["-B", "-c", script, &deep.address, &expenses.address]).env("PYTHONPATH", path))
        .expect(0, "True\n[('taxi',)]\n");
}
