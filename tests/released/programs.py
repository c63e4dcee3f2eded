"""Runs the binary that `BINARY` names, and calls it as a client of the release would."""

import functools
import importlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import grpc
from google.protobuf import empty_pb2, unknown_fields
from stack import BINARY, ROOT, Issuer, free_port, wait_for

RELEASED = ROOT / "released"
PUBLISH_TOKEN = "publish-secret"
FEED_TOKEN = "feed-secret"
PATIENCE = 120


def run(*args, env=None):
    command = [BINARY, *map(str, args)]
    return subprocess.run(command, env=env or {}, capture_output=True, text=True, timeout=PATIENCE, check=False)


def output_of(done):
    """What a command printed, if it succeeded."""
    assert done.returncode == 0, f"{done.args} exited with {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stdout


@functools.cache
def decision_messages():
    """The messages of `DecisionService`, generated from the released protos."""
    with tempfile.TemporaryDirectory() as folder:
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{RELEASED}/proto", f"--python_out={folder}"]
        subprocess.run([*protoc, "scopegate/v1/decision.proto"], check=True)
        sys.path.insert(0, folder)
        return importlib.import_module("scopegate.v1.decision_pb2")


def encode(*fields):
    """A protobuf message of (number, text or bytes) pairs, for a protocol whose schema is not at hand."""
    message = bytearray()
    for number, value in fields:
        content = value.encode() if isinstance(value, str) else value
        for integer in (number << 3 | 2, len(content)):
            while integer >= 0x80:
                message.append(integer & 0x7F | 0x80)
                integer >>= 7
            message.append(integer)
        message += content
    return bytes(message)


def decode(message, *path):
    """All values at a path of field numbers in such a message."""
    fields = unknown_fields.UnknownFieldSet(empty_pb2.Empty.FromString(message))
    values = [field.data for field in fields if field.field_number == path[0]]
    if len(path) == 1:
        return values
    return [inner for value in values for inner in decode(value, *path[1:])]


class Sidecar:
    def __init__(self, stack, *args, env=None):
        variables = {"SCOPEGATE_TOKEN": FEED_TOKEN, **(env or {})}
        self.program = stack.scopegate("serve", "--shutdown-grace=0s", *args, env=variables)
        self.address = f"127.0.0.1:{self.program.port()}"
        self.channel = stack.enter_context(grpc.insecure_channel(self.address, [("grpc.enable_http_proxy", 0)]))

    def batch(self, checks):
        messages = decision_messages()
        request = messages.BatchCheckRequest(checks=checks).SerializeToString()
        call = self.channel.unary_unary("/scopegate.v1.DecisionService/BatchCheck")
        return messages.BatchCheckResponse.FromString(call(request, timeout=PATIENCE)).results

    def allows(self, principal, permission, scope):
        return self.batch([{"principal": principal, "permission": permission, "scope": scope}])[0].allowed

    def revision(self):
        """The revision that it serves, or 0."""
        try:
            return self.batch([{}])[0].revision
        except grpc.RpcError:
            return 0

    def wait_for_revision(self, revision):
        self.program.wait_for(f"revision {revision}", lambda: self.revision() == revision)

    def authorize(self, request, caller):
        """Asks as Envoy does about `METHOD HOST/PATH`, and returns the HTTP status."""
        method, url = request.split(" ")
        host, slash, path = url.partition("/")
        headers = [(3, encode((1, "x-user"), (2, caller)))] if caller else []
        http = encode((2, method), *headers, (4, slash + path), (5, host))
        call = self.channel.unary_unary("/envoy.service.auth.v3.Authorization/Check")
        response = call(encode((1, encode((4, encode((2, http)))))), timeout=PATIENCE)
        refusals = decode(response, 2, 1, 1)
        return refusals[0] if refusals else 200


class Control:
    def __init__(self, stack, store, *args):
        self.stack = stack
        self.issuer = Issuer()
        keys = stack.write("jwks.json", {"keys": [self.issuer.jwk()]})
        tokens = {"SCOPEGATE_PUBLISH_TOKEN": PUBLISH_TOKEN, "SCOPEGATE_FEED_TOKEN": FEED_TOKEN}
        self.program = stack.scopegate("control", f"--store={store}", *Issuer.flags(keys), *args, env=tokens)
        self.port = self.program.port("the control plane")
        self.url = f"http://127.0.0.1:{self.port}"

    def run(self, *args):
        """Runs a publisher's command."""
        return run(*args, "--to", self.url, env={"SCOPEGATE_TOKEN": PUBLISH_TOKEN, "USER": "ci"})

    def admin(self, *args, user="root"):
        token = self.issuer.bearer(user)[1].removeprefix("Bearer ")
        return run("admin", "--to", self.url, *args, env={"SCOPEGATE_TOKEN": token})

    def history(self):
        return json.loads(output_of(self.run("history", "--format=json")))

    def newest(self):
        return self.history()[0]["revision"]

    def follower(self, *args, env=None):
        return Sidecar(self.stack, f"--feed={self.url}", "--name=follower", *args, env=env)


def stop(program):
    """Ends a server as its supervisor would, and returns its exit status."""
    program.process.terminate()
    return program.process.wait(PATIENCE)


def json_lines(path, count):
    """The lines of a log, once it has that many."""
    wait_for(f"{count} lines in {path.name}", lambda: path.exists() and path.read_text().count("\n") >= count)
    return [json.loads(line) for line in path.read_text().splitlines()]


class Postgres:
    """An empty PostgreSQL server, which lasts as long as the stack."""

    PROGRAMS = ROOT / "target/tools/postgres"
    # PostgreSQL refuses to run as root.
    NOBODY = 65534

    def __init__(self, stack):
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        options = {"cwd": folder, "env": {"LC_ALL": "C"}, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:
            os.chown(folder, self.NOBODY, self.NOBODY)
            options |= {"user": self.NOBODY, "group": self.NOBODY}
        programs = self.PROGRAMS.resolve()
        port = free_port()
        self.url = f"postgres://test@127.0.0.1:{port}/postgres"

        create = [programs / "initdb", "-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(create, check=True, **options)
        serve = [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", "", "-F"]
        server = subprocess.Popen(serve, stderr=subprocess.DEVNULL, **options)
        stack.callback(server.wait)
        stack.callback(server.terminate)
        wait_for("PostgreSQL", lambda: self.client("pg_isready").returncode == 0)

    def client(self, name, *args):
        command = [self.PROGRAMS / name, f"--dbname={self.url}", *args]
        return subprocess.run(command, env={}, capture_output=True, text=True, check=False)
