"""The latency that the sidecar adds to a request through a real Envoy, one request at a time."""

import http.client
import statistics
import time
from typing import Any

from stack import ROOT, Stack


def answer_directly(chain: Any) -> None:
    route = chain["filters"][0]["typed_config"]["route_config"]["virtual_hosts"][0]["routes"][0]
    del route["route"]
    route["direct_response"] = {"status": 200}


def skip_the_sidecar(chain: Any) -> None:
    answer_directly(chain)
    del chain["filters"][0]["typed_config"]["http_filters"][0]


def main() -> None:
    with Stack() as stack:
        sidecar = stack.scopegate("serve", "--policy", ROOT / "examples/company", "--identity=header:x-user")
        ports = [stack.envoy(sidecar, change) for change in (skip_the_sidecar, answer_directly)]
        clients = [http.client.HTTPConnection("127.0.0.1", port) for port in ports]
        times: list[list[float]] = [[], []]
        for _ in range(3000):
            for client, own in zip(clients, times, strict=True):
                started = time.perf_counter()
                client.request("GET", "/orgs/payments/projects/api/catalog/ledger", headers={"x-user": "bob"})
                response = client.getresponse()
                response.read()
                own.append((time.perf_counter() - started) * 1000)
                assert response.status == 200
        without, guarded = map(statistics.median, times)
        print(f"\nMedian through Envoy: {without:.2f} ms without ext_authz, {guarded:.2f} ms with it")


if __name__ == "__main__":
    main()
