"""Runs an app, the sidecar and Envoy together on loopback, for the demo and the tests."""

import http.client
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from ssl import SSLContext
from typing import Any, TypeVar

import jwt
import yaml
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("BINARY", str(ROOT / "target/debug/scopegate"))
TOOLS = Path(sys.executable).parent
T = TypeVar("T")


def wait_for(what: str, probe: Callable[[], T | None]) -> T:
    deadline = time.monotonic() + 120
    while not (found := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)
    return found


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def is_listening(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


class Issuer:
    """Stands in for an identity provider."""

    URL = "https://issuer.example"

    def __init__(self, key_id: str = "one", algorithm: str = "ES256") -> None:
        self.key_id, self.algorithm = key_id, algorithm
        curves = {"ES256": ec.SECP256R1(), "ES384": ec.SECP384R1(), "ES512": ec.SECP521R1()}
        self.key: Any
        if algorithm in curves:
            self.key = ec.generate_private_key(curves[algorithm])
        elif algorithm == "EdDSA":
            self.key = ed25519.Ed25519PrivateKey.generate()
        else:
            self.key = rsa.generate_private_key(65537, 2048)

    def jwk(self) -> dict[str, Any]:
        key = json.loads(jwt.get_algorithm_by_name(self.algorithm).to_jwk(self.key.public_key()))
        return {**key, "kid": self.key_id, "alg": self.algorithm}

    def sign(self, message: bytes) -> bytes:
        return jwt.get_algorithm_by_name(self.algorithm).sign(message, self.key)

    def bearer(self, user: str, **claims: Any) -> tuple[str, str]:
        """An authorization header. A claim that is None is left out."""
        claims = {"sub": user, "iss": self.URL, "aud": "app", "exp": int(time.time()) + 3600, **claims}
        payload = {name: value for name, value in claims.items() if value is not None}
        return "authorization", "Bearer " + jwt.encode(payload, self.key, self.algorithm, {"kid": self.key_id})

    @classmethod
    def flags(cls, jwks: object) -> list[str]:
        return ["--identity=jwt", f"--jwks={jwks}", f"--jwt-issuer={cls.URL}", "--jwt-audience=app"]


class App(BaseHTTPRequestHandler):
    """Answers every request with the principals that it was told."""

    def do_GET(self) -> None:
        self.reply(json.dumps(self.headers.get_all("x-scopegate-principal", [])))

    do_POST = do_DELETE = do_GET

    def reply(self, body: str) -> None:
        self.send_response(200)
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, format: str, *args: Any) -> None:
        pass


@dataclass
class Program:
    process: subprocess.Popen[bytes]
    output: Path

    def lines(self, text: str) -> list[str]:
        return [line for line in self.output.read_text().splitlines(True) if text in line and line.endswith("\n")]

    def wait_for(self, what: str, probe: Callable[[], T | None]) -> T:
        def while_running() -> T | None:
            if self.process.poll() is not None:
                raise RuntimeError(f"the program ended before {what}:\n{self.output.read_text()}")
            return probe()

        return wait_for(what, while_running)

    def port(self, service: str = "gRPC") -> int:
        line = self.wait_for(service, lambda: self.lines(f"serving {service}"))[0]
        return int(json.loads(line)["address"].rpartition(":")[2])


class Stack(ExitStack):
    """Owns a temporary folder and servers, until it is closed."""

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))

    def write(self, name: str, content: object) -> Path:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        (self.folder / ".new").write_text(content if isinstance(content, str) else json.dumps(content))
        return (self.folder / ".new").replace(path)

    def start(self, *command: object, env: dict[str, str] | None = None) -> Program:
        descriptor, output = tempfile.mkstemp(dir=self.folder)
        process = subprocess.Popen([str(part) for part in command], stdout=descriptor, stderr=descriptor, env=env or {})
        os.close(descriptor)
        self.callback(process.wait)
        self.callback(process.kill)
        return Program(process, Path(output))

    def scopegate(self, *args: object, env: dict[str, str] | None = None) -> Program:
        return self.start(BINARY, *args, "--listen=127.0.0.1:0", "--log-format=json", env=env)

    def http_server(self, handler: type[BaseHTTPRequestHandler] = App, tls: SSLContext | None = None) -> int:
        server = self.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), handler))
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        self.callback(server.shutdown)
        return server.server_port

    def envoy(self, sidecar: Program, change: Callable[[Any], None] = lambda chain: None) -> int:
        """Runs the shipped configuration on free ports, after `change` to its filter chain."""
        port = free_port()
        text = (ROOT / "deploy/envoy/envoy.yaml").read_text().replace("0.0.0.0", "127.0.0.1")
        for shipped, actual in [(10000, port), (8080, self.http_server()), (9191, sidecar.port())]:
            text = text.replace(f"port_value: {shipped}}}", f"port_value: {actual} }}")
        config = yaml.safe_load(text)
        change(config["static_resources"]["listeners"][0]["filter_chains"][0])
        path = self.write(f"envoy-{port}.json", config)
        envoy = self.start(
            TOOLS / "envoy",
            "-c",
            path,
            "--concurrency",
            1,
            "--disable-hot-restart",
            "-l",
            "error",
            "--file-flush-interval-msec",
            50,
        )
        envoy.wait_for("Envoy to listen", lambda: is_listening(port))
        return port


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: str


def send(
    port: int,
    line: str,
    headers: Iterable[tuple[str, str | bytes]] = (),
    body: bytes | None = None,
    tls: SSLContext | None = None,
) -> tuple[int, str]:
    """The status and body of an `exchange`."""
    reply = exchange(port, line, headers, body, tls)
    return reply.status, reply.body


def exchange(
    port: int,
    line: str,
    headers: Iterable[tuple[str, str | bytes]] = (),
    body: bytes | None = None,
    tls: SSLContext | None = None,
) -> Reply:
    """Sends `METHOD TARGET` just as it is written."""
    method, target = line.split(" ")
    headers = list(headers)
    client = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
    if tls:
        client = http.client.HTTPSConnection("127.0.0.1", port, timeout=120, context=tls)
    try:
        client.putrequest(method, target, skip_host=any(name == "host" for name, _ in headers))
        for name, value in headers + ([("content-length", str(len(body)))] if body else []):
            client.putheader(name, value)
        client.endheaders(body)
        response = client.getresponse()
        return Reply(response.status, response.headers, response.read().decode().strip())
    finally:
        client.close()
