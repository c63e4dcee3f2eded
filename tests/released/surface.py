"""Uses every part of a binary once, and notes each exit status, JSON field, route and metric that it meets.

A note is a line of text, such as `check allow: .binding.role is text`. Today's notes must include the release's.
"""

import json
import re
import shutil
from http.server import BaseHTTPRequestHandler
from xml.etree import ElementTree

from answers import policy
from harness import Authority
from programs import Control, Sidecar, decision_messages, decode, json_lines, output_of, run, stop
from prometheus_client.openmetrics.parser import text_string_to_metric_families
from stack import free_port, send, wait_for

POLICY = policy("every-key")
CATALOG = policy("harness-idp")
JSON = "--format=json"
KINDS = {dict: "an object", list: "a list", str: "text", bool: "a boolean", int: "a number", float: "a number"}

VIEWS = [
    "session",
    "scope?scope=/south",
    "roles",
    "role?id=writer",
    "groups",
    "group?id=staff",
    "group?id=interns&scope=/north",
    "resource-groups",
    "principals",
    "check?principal=user:ivan&permission=doc:view",
    "check?principal=user:tess&permission=doc:edit&scope=/south",
    "who?permission=doc:view",
]
PAGES = ["/", "/console", "/console/"]
AS_CONSOLE = ("x-scopegate-console", "1")

MORE_ACCESS = """
bindings:
  - {role: writer, principals: ["user:newcomer"], scope: /north, environments: [dev], expires: "2999-01-01T00:00:00Z"}
  - {role: root, principals: ["group:sso"], scope: /north, resources: [{ids: [memo], attributes: {tier: gold}}]}
  - {role: root, principals: ["user:ivan"], scope: /south, resources: [{owned: true}]}
resources:
  - {type: access, id: shared, scope: /south, owner: "group:sso"}
routes:
  - {match: GET /new, public: true}
"""
FAILING_TEST = "tests: [{name: fails, principal: 'user:ivan', permission: 'doc:sign', scope: /, expect: allow}]"
ANNOTATIONS = {
    "feed": "https://control.example",
    "feed-secret": "feed",
    "max-staleness": "10m",
    "port": "9291",
    "ops-port": "9292",
    "cpu-request": "50m",
    "memory-request": "64Mi",
    "memory-limit": "128Mi",
    "decision-log": "denies",
    "otlp-endpoint": "http://collector.example:4318",
    "service": "billing",
    "environment": "dev",
    "dry-run": "true",
    "identity": "jwt,mtls,jwt-metadata:key,header:x-user",
    "jwks": "https://issuer.example/keys",
    "jwt-issuer": "https://issuer.example",
    "jwt-audience": "app",
    "jwt-user-claim": "email",
    "jwt-groups-claim": "groups",
}


class Notes(set):
    def fields(self, what, value, path=""):
        """Notes each field of a JSON value. All entries of a list share one path."""
        if path:
            self.add(f"{what}: {path}" if value is None else f"{what}: {path} is {KINDS[type(value)]}")
        if isinstance(value, dict):
            for key, inner in value.items():
                self.fields(what, inner, f"{path}.{key}")
        if isinstance(value, list):
            for inner in value:
                self.fields(what, inner, f"{path}[]")

    def command(self, what, done):
        self.add(f"{what}: exit {done.returncode}")
        if done.stdout.startswith(("{", "[")):
            self.fields(what, json.loads(done.stdout))

    def http(self, what, port, line, headers=(), body=None, tls=None):
        if body is not None:
            headers = [*headers, ("content-type", "application/json")]
            body = json.dumps(body).encode()
        status, text = send(port, line, headers, body, tls)
        what = f"{what} {line}"
        self.add(f"{what}: status {status}")
        if text.startswith(("{", "[")):
            self.fields(what, json.loads(text))

    def logs(self, what, program, messages):
        """Notes the fields of the JSON log lines with these messages, which programs may look for."""
        for text in program.lines("{"):
            line = json.loads(text)
            if line.get("message") in messages:
                self.fields(f"{what} log `{line['message']}`", line)


def commands(stack):
    """The commands that need no server, each with every way in which it can end."""
    changed = shutil.copytree(POLICY, stack.folder / "changed")
    (changed / "more.yaml").write_text(MORE_ACCESS)
    (changed / "failing.test.yaml").write_text(FAILING_TEST)
    places = {
        "POLICY": POLICY,
        "CATALOG": CATALOG,
        "CHANGED": changed,
        "INVALID": stack.write("invalid.yaml", "enviroments: []"),
        "UNTESTED": stack.write("untested.yaml", "scopes: [/a]"),
        "MISSING": stack.folder / "missing",
        "NEW": stack.folder / "new",
        "KEY": stack.folder / "key.pem",
        "JUNIT": stack.folder / "junit.xml",
    }
    lines = [
        "--version",
        "nonsense",
        "validate POLICY --format json",
        "validate POLICY --deny-warnings",
        "validate INVALID --format json",
        "validate MISSING",
        "serve --policy INVALID --listen 127.0.0.1:0",
        "control --store MISSING --listen 127.0.0.1:0",
        "check --policy POLICY user:root doc:view / --format json",
        "check --policy POLICY user:leaver doc:view / --format json",
        "check --policy POLICY user:gus doc:view /south --id a --env dev --owner user:b --group sso --attr c=d",
        "check --policy POLICY root doc:view /",
        "explain --policy POLICY user:root doc:view / --format json",
        "explain --policy POLICY user:tess doc:edit /south --format json",
        "who --policy POLICY doc:view /south/road --format json",
        "who --policy POLICY access:own /north/ships",
        "who --policy POLICY weather:forecast /",
        "permissions --policy POLICY user:ivan / --format json",
        "permissions --policy POLICY user:leaver /",
        "resources --policy POLICY user:ivan doc:edit --format json",
        "resources --policy POLICY user:leaver doc:edit",
        "bindings --policy POLICY /south --format json",
        "bindings --policy UNTESTED /",
        "filter --policy POLICY user:olive doc:edit --format json",
        "filter --policy POLICY user:leaver doc:edit",
        "diff POLICY POLICY --format json",
        "diff POLICY CHANGED --format json",
        "diff CHANGED POLICY --format markdown",
        "diff POLICY CHANGED --as user:root --format json",
        "diff POLICY CHANGED --as user:ivan --group sso --format json",
        "diff POLICY INVALID",
        "groups --policy POLICY search --format json",
        "groups --policy POLICY search xylophone",
        "groups --policy POLICY show staff --format json",
        "groups --policy POLICY show xylophone",
        "groups --policy CATALOG show Makers --format json",
        "groups --policy CATALOG tree --format json",
        "groups --policy CATALOG tree --format mermaid",
        "test POLICY --format json",
        "test POLICY --deny-unexercised",
        "test CHANGED --format json --junit JUNIT",
        "test UNTESTED",
        "test INVALID",
        "review POLICY --bom",
        "init NEW --preset scalr",
        "init NEW",
        "keygen KEY",
        "preset",
        "preset wso2-icp",
        "completions bash",
    ]
    notes = Notes()
    for line in lines:
        notes.command(line, run(*(places.get(word, word) for word in line.split())))

    for value in ["true", "1", "yes", "on", "false", "0", "no", "off"]:
        done = run("validate", POLICY, env={"SCOPEGATE_DENY_WARNINGS": value})
        notes.command(f"SCOPEGATE_DENY_WARNINGS={value} validate POLICY", done)
    for level in ["error", "warn", "info", "debug", "trace", "off"]:
        done = run("serve", f"--log-level={level}", "--listen=127.0.0.1:0", "--policy", places["MISSING"])
        notes.add(f"--log-level {level}: {'refused' if 'invalid value' in done.stderr else 'accepted'}")
    for element in ElementTree.parse(places["JUNIT"]).iter():
        notes |= {f"JUnit: <{element.tag} {attribute}>" for attribute in element.attrib}
    columns = output_of(run("review", POLICY)).splitlines()[0].split(",")
    notes |= {f"review: column {number} is {name}" for number, name in enumerate(columns, 1)}
    return notes


def injection(stack):
    """`inject` with every annotation, and the webhook."""
    notes = Notes()
    authority = Authority(stack, "authority")
    certificate, key = authority.issue("injector")
    port = stack.scopegate("injector", f"--tls-cert={certificate}", f"--tls-key={key}").port("")
    notes.http("injector", port, "GET /healthz", tls=authority.client())
    for source, annotations in [("a feed", ANNOTATIONS), ("a ConfigMap", {"policy-configmap": "policy"})]:
        metadata = {
            "name": "app",
            "labels": {"scopegate.io/inject": "true"},
            "annotations": {f"scopegate.io/{name}": value for name, value in annotations.items()},
        }
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": {"containers": [{"name": "app"}]}}
        done = run("inject", stack.write("pod.json", pod))
        notes.add(f"inject with {source}: exit {done.returncode}, tells the app {'SCOPEGATE_SERVER' in done.stdout}")
        request = {"uid": "1", "operation": "CREATE", "kind": {"kind": "Pod"}, "namespace": "shop", "object": pod}
        notes.http(f"injector with {source}", port, "POST /mutate", body={"request": request}, tls=authority.client())
    return notes


def sidecar(stack):
    """A sidecar's listeners, logs and telemetry."""
    notes = Notes()
    folder = shutil.copytree(POLICY, stack.folder / "served")
    log = stack.folder / "decisions.log"
    flags = [f"--policy={folder}", f"--decision-log={log}", "--identity=header:x-user", "--dry-run"]
    collector = Collector(stack)
    server = Sidecar(stack, *flags, "--http-listen=127.0.0.1:0", "--ops-listen=127.0.0.1:0", env=collector.variables)
    port = server.program.port("HTTP")
    operations = server.program.port("operations")

    check = ["check", f"--server={server.address}", JSON]
    details = ["--id=a", "--env=dev", "--owner=user:b", "--group=sso", "--attr=c=d"]
    notes.command("check --server, allowed", run(*check, "user:root", "doc:view", "/", *details))
    notes.command("check --server, denied", run(*check, "user:leaver", "doc:view", "/"))
    notes.command("check --server, malformed", run(*check, "root", "doc:view", "/"))
    server.batch([{"principal": "user:ivan", "permission": "doc:edit", "scope": "/"}])
    stream = server.channel.stream_stream("/scopegate.v1.DecisionService/CheckStream")
    list(stream(iter([decision_messages().CheckStreamRequest().SerializeToString()])))
    for request, caller in [("POST app/jobs", "root"), ("POST app/jobs", None), ("GET app/healthz", None)]:
        server.authorize(request, caller)
    for request in ["POST app/jobs", "GET app/nowhere", "GET app/a/../b"]:
        server.authorize(request, "ivan")

    authzen(notes, port)
    for page in PAGES:
        notes.http("sidecar", port, f"GET {page}")
    for view in VIEWS:
        notes.http("sidecar", port, f"GET /console/api/{view}", [AS_CONSOLE])

    (folder / "invalid.yaml").write_text("enviroments: []")
    failure = "policy not loaded; keeping the last good policy"
    server.program.wait_for("a failed load", lambda: server.program.lines(failure))
    operations_listener(notes, "from files", operations)

    notes.add(f"serve, on SIGTERM: exit {stop(server.program)}")
    messages = ["starting", "serving gRPC", "policy loaded", failure, "dry run: would refuse", "shutting down"]
    notes.logs("sidecar", server.program, messages)
    for line in json_lines(log, 1):
        notes.fields(f"decision log, {line['api']} {line['reason']}", line)
    return notes | collector.notes()


def authzen(notes, port):
    asked = {
        "subject": {"type": "user", "id": "ivan"},
        "action": {"name": "view"},
        "resource": {"type": "doc", "id": "charter"},
    }
    items = [{}, {"action": {"name": "fly"}}, {"subject": {"type": "robot", "id": "a"}}, {"resource": {}}]
    in_south = {"resource": {"type": "doc", "id": "a", "properties": {"scope": "/south"}}}
    notes.http("AuthZEN", port, "GET /.well-known/authzen-configuration")
    notes.http("AuthZEN, allowed", port, "POST /access/v1/evaluation", body=asked)
    notes.http("AuthZEN, denied", port, "POST /access/v1/evaluation", body=asked | items[1])
    notes.http("AuthZEN, malformed", port, "POST /access/v1/evaluation", body={})
    notes.http("AuthZEN", port, "POST /access/v1/evaluations", body=asked | {"evaluations": items})
    notes.http("AuthZEN", port, "POST /access/v1/search/subject", body=asked | in_south)
    notes.http("AuthZEN", port, "POST /access/v1/search/resource", body=asked)
    notes.http("AuthZEN", port, "POST /access/v1/search/action", body=asked)


def operations_listener(notes, what, port):
    for path in ["/healthz", "/readyz", "/status", "/metrics"]:
        notes.http(f"operations, {what}", port, f"GET {path}")
    for family in text_string_to_metric_families(send(port, "GET /metrics")[1] + "\n"):
        for sample in family.samples:
            name = f"Prometheus {family.type} {sample.name}"
            notes.add(name)
            notes.update(f"{name} {label}={value}" for label, value in sample.labels.items())


class Collector:
    """Receives OTLP over HTTP, and reads the names in it."""

    # The field of a `Metric` that holds each kind of data, and the field of its points that holds attributes.
    METRICS = (("gauge", 5, 7), ("sum", 7, 7), ("histogram", 9, 9))

    def __init__(self, stack):
        received = self.received = {"/v1/metrics": b"", "/v1/traces": b""}

        tenants = self.tenants = set()

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                tenants.add(self.headers["x-tenant"])
                # Protobuf messages that follow each other read as one.
                received[self.path] += self.rfile.read(int(self.headers["content-length"]))
                self.send_response(200)
                self.send_header("content-length", "0")
                self.end_headers()

            def log_message(self, *_):
                pass

        self.variables = {
            "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://127.0.0.1:{stack.http_server(Handler)}",
            "OTEL_EXPORTER_OTLP_PROTOCOL": "http/protobuf",
            "OTEL_EXPORTER_OTLP_HEADERS": "x-tenant=acme",
            "OTEL_RESOURCE_ATTRIBUTES": "team=payments",
        }

    def notes(self):
        notes = Notes(f"OTLP header x-tenant: {tenant}" for tenant in self.tenants)
        for attribute in decode(self.received["/v1/metrics"], 1, 1, 1):
            key = decode(attribute, 1)[0].decode()
            if key in ["service.name", "team"]:
                notes.add(f"OTLP resource {key}={decode(attribute, 2, 1)[0].decode()}")
        for metric in decode(self.received["/v1/metrics"], 1, 2, 2):
            for kind, data, attributes in self.METRICS:
                if decode(metric, data):
                    name = f"OTLP {kind} {decode(metric, 1)[0].decode()}"
                    notes.add(name)
                    notes.update(f"{name} in {unit.decode()}" for unit in decode(metric, 3))
                    notes.update(f"{name} {key.decode()}" for key in decode(metric, data, 1, attributes, 1))
        for span in decode(self.received["/v1/traces"], 1, 2, 2):
            name = f"OTLP span {decode(span, 5)[0].decode()}"
            notes.update(f"{name} {key.decode()}" for key in decode(span, 9, 1))
        return notes


def control_plane(stack):
    """A control plane's commands, routes and logs, and what a sidecar adds when it follows one."""
    notes = Notes()
    key = stack.folder / "signing.pem"
    output_of(run("keygen", key))
    control = Control(stack, stack.folder / "store.db", f"--signing-key={key}")
    notes.command("publish", control.run("publish", POLICY))
    collector = Collector(stack)
    follower = control.follower("--ops-listen=127.0.0.1:0", env=collector.variables)
    follower.wait_for_revision(1)
    wait_for("the follower in the fleet", lambda: "follower" in control.run("fleet").stdout)

    group = "{id: auditors, members: ['user:audrey']}"
    synced = stack.write("synced.yaml", "groups: [{id: sso, members: ['user:sam']}, {id: staff}]")
    edits = {
        "create": ["create", "group", group],
        "create, a dry run": ["create", "binding", "{role: reader, principals: ['user:dana'], scope: /}", "--dry-run"],
        "create, invalid": ["create", "binding", "{role: xylophone}"],
        "edit, too late": ["edit", "group", "auditors", group, "--base-revision=1"],
        "add-members": ["add-members", "auditors", "user:aldo"],
        "remove-members": ["remove-members", "auditors", "user:aldo"],
        "disable": ["disable", "user:audrey"],
        "enable": ["enable", "user:audrey"],
        "delete user": ["delete", "user", "user:audrey"],
        "sync-groups": ["sync-groups", synced],
        "show history": ["show", "history"],
    }
    for what, args in edits.items():
        notes.command(f"admin {what}", control.admin(*args, JSON))
    notes.command("admin, refused", control.admin("disable", "user:nora", user="ivan"))

    as_root = [AS_CONSOLE, control.issuer.bearer("root")]
    for page in [*PAGES, "/healthz", "/readyz"]:
        notes.http("control", control.port, f"GET {page}")
    for view in [*VIEWS, "history", "sign-in"]:
        notes.http("control", control.port, f"GET /console/api/{view}", as_root)
    notes.http("control, no token", control.port, "GET /console/api/session", [AS_CONSOLE])
    edit = {"operation": 4, "kind": "", "id": "guests", "scope": "/", "definition": "", "members": ["user:gil"]}
    request = {"edits": [edit], "dry_run": True, "base_revision": control.newest(), "message": "a guest"}
    notes.http("control", control.port, "POST /console/api/apply", as_root, request)

    notes.command("history", control.run("history", JSON))
    notes.command("fleet", control.run("fleet", JSON))
    notes.command("export", control.run("export", stack.folder / "exported"))
    notes.command("publish, too late", control.run("publish", CATALOG, "--base-revision=1"))
    notes.command("publish, invalid", control.run("publish", stack.write("invalid.yaml", "enviroments: []")))
    notes.command("rollback", control.run("rollback", "1", "--overwrite", "--wait"))
    notes.command("rollback to nothing", control.run("rollback", "99"))
    unreachable = f"--to=http://127.0.0.1:{free_port()}"
    notes.command("history, unreachable", run("history", unreachable, env={"SCOPEGATE_TOKEN": "token"}))

    operations_listener(notes, "from a feed", follower.program.port("operations"))
    stop(follower.program)
    notes.add(f"control, on SIGTERM: exit {stop(control.program)}")
    notes.logs("follower", follower.program, ["following the feed"])
    notes.logs("control", control.program, ["signing revisions", "serving the control plane", "serving revision"])
    return notes | collector.notes()


def without_types(notes):
    """The notes, and also each field's name alone, since a field that was null may have gained a value."""
    return set(notes) | {re.sub(rf" is ({'|'.join(KINDS.values())})$", "", note) for note in notes}
