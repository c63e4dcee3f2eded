"""Asks a sidecar that serves examples/company. docs/api.md says how to make the stubs."""

import sys

import grpc
from scopegate.v1 import decision_pb2 as pb
from scopegate.v1 import decision_pb2_grpc as rpc


def main(address: str) -> None:
    # Over a Unix socket some clients send its path as the authority, which HTTP/2 servers refuse.
    channel = grpc.insecure_channel(address, options=[("grpc.default_authority", "localhost")])
    decisions = rpc.DecisionServiceStub(channel)

    edit = pb.CheckRequest(principal="user:alice", permission="catalog:edit", scope="/payments/api")
    answer = decisions.Check(edit, timeout=30)
    print("edit:", answer.allowed, pb.Reason.Name(answer.reason), "at revision", answer.revision)

    checks = [
        pb.CheckRequest(principal="user:alice", permission="deployment:run", scope="/payments/api", environment=name)
        for name in ("dev", "prod")
    ]
    results = decisions.BatchCheck(pb.BatchCheckRequest(checks=checks), timeout=30).results
    for check, result in zip(checks, results, strict=True):
        print(f"deploy to {check.environment}:", result.allowed, pb.Reason.Name(result.reason))

    try:
        decisions.Check(pb.CheckRequest(principal="alice", permission="catalog:edit", scope="/"), timeout=30)
    except grpc.RpcError as error:
        # An app treats any error as a deny.
        print("malformed:", error.code().name, error.details())


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:9191")
