"""The operations listener, and OTLP with a real receiver."""

import json
from pathlib import Path

import grpc
import rotel
from harness import Case
from prometheus_client.openmetrics.parser import text_string_to_metric_families
from stack import ROOT, free_port, is_listening, send, wait_for

TRACE, PARENT = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"


def check(sidecar, principal, metadata=()):
    fields = [principal, "catalog:view", "/payments"]
    request = b"".join(bytes([number << 3 | 2, len(text)]) + text.encode() for number, text in enumerate(fields, 1))
    with grpc.insecure_channel(f"127.0.0.1:{sidecar.port()}") as channel:
        channel.unary_unary("/scopegate.v1.DecisionService/Check")(request, timeout=100, metadata=metadata)


class Telemetry(Case):
    def test_operations(self):
        model = (ROOT / "examples/company/model.yaml").read_text()
        policy = self.stack.write(
            "policy/p.yaml", model + 'bindings: [{role: viewer, principals: ["user:a"], scope: /}]'
        )
        sidecar = self.stack.scopegate(
            "serve", "--policy", policy.parent, "--ops-listen=127.0.0.1:0", "--shutdown-grace=1h"
        )
        port = sidecar.port("operations")
        for principal in ["user:a", "user:a", "user:b"]:
            check(sidecar, principal)
        self.stack.write("policy/bad.yaml", "enviroments: []")
        status = wait_for(
            "the error", lambda: found if (found := json.loads(send(port, "GET /status")[1]))["last_error"] else None
        )
        self.assertIn("unknown key `enviroments`", status["last_error"])
        self.assertEqual((status["ready"], status["revision"], len(status["digest"])), (True, 1, 64))

        text = send(port, "GET /metrics")[1]
        samples = {
            (each.name, *each.labels.values()): each.value
            for family in text_string_to_metric_families(text + "\n")
            for each in family.samples
        }
        expected = {
            ("scopegate_decisions_total", "check", "allow", "granted"): 2,
            ("scopegate_decisions_total", "check", "deny", "no_binding"): 1,
            ("scopegate_call_duration_seconds_count", "check"): 3,
            ("scopegate_policy_loads_total", "failed"): 1,
            ("scopegate_policy_load_failing",): 1,
            ("scopegate_policy_revision",): 1,
        }
        self.assertEqual({key: samples[key] for key in expected}, expected)
        self.assertNotRegex(text, "user:|payments")
        self.assertEqual(send(port, "POST /scopegate.v1.DecisionService/Check")[0], 404)

        self.assertEqual(send(port, "GET /readyz")[0], 200)
        sidecar.process.terminate()
        wait_for("draining", lambda: send(port, "GET /readyz")[0] == 503)
        self.assertEqual(send(port, "GET /healthz")[0], 200)

    def test_otlp_over_both_protocols(self):
        for protocol in ["grpc", "http/protobuf"]:
            ports = {"grpc": free_port(), "http/protobuf": free_port()}
            receiver = self.stack.start(
                Path(rotel.__file__).with_name("rotel-agent"),
                "start",
                f"--otlp-grpc-endpoint=127.0.0.1:{ports['grpc']}",
                f"--otlp-http-endpoint=127.0.0.1:{ports['http/protobuf']}",
                "--exporter=blackhole",
                "--debug-log=traces",
                "--debug-log=metrics",
                "--debug-log-verbosity=detailed",
            )
            receiver.wait_for("the receiver", lambda port=ports[protocol]: is_listening(port))
            env = {
                "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://127.0.0.1:{ports[protocol]}",
                "OTEL_EXPORTER_OTLP_PROTOCOL": protocol,
                "OTEL_SERVICE_NAME": "guard",
            }
            sidecar = self.stack.scopegate(
                "serve", "--policy", ROOT / "examples/company", "--shutdown-grace=0s", env=env
            )
            check(sidecar, "user:nobody", [("traceparent", f"00-{'1' * 32}-{PARENT}-00")])
            check(sidecar, "user:alice", [("traceparent", f"00-{TRACE}-{PARENT}-01")])
            # What is queued is sent at shutdown.
            sidecar.process.terminate()
            self.assertEqual(sidecar.process.wait(100), 0)
            for text in [
                TRACE,
                PARENT,
                "scopegate.check",
                "catalog:view",
                "guard",
                "service.instance.id",
                "scopegate.decisions",
                "scopegate.call_duration_seconds",
            ]:
                receiver.wait_for(text, lambda text=text, receiver=receiver: receiver.lines(text))
            self.assertEqual(receiver.lines("1" * 32) + receiver.lines("alice"), [])

    def test_an_unknown_protocol_is_a_warning(self):
        env = {"OTEL_EXPORTER_OTLP_ENDPOINT": f"http://127.0.0.1:{free_port()}", "OTEL_EXPORTER_OTLP_PROTOCOL": "smoke"}
        sidecar = self.stack.scopegate("serve", "--policy", ROOT / "examples/company", env=env)
        check(sidecar, "user:alice")
        self.assertEqual(len(sidecar.lines("`smoke` is not supported")), 1)
