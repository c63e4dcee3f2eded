"""Asks a binary the questions in released/questions.json, and reads a store back."""

import hashlib
import itertools
import json
import tempfile
from pathlib import Path

from programs import RELEASED, Sidecar, json_lines, output_of, run

QUESTIONS = json.loads((RELEASED / "questions.json").read_text())
# The policy that the stores and the state folders start from.
STORED_POLICY = "every-key"


def policy(name):
    return RELEASED / "policies" / name


def decisions(sidecar, name, permissions):
    """For each principal and scope: a word for each set of details, with a letter for each permission.

    The letter is `+` for an allow, and else the number of the reason, in hexadecimal.
    """
    questions = QUESTIONS[name]
    rows = {}
    for principal, scope in itertools.product(questions["principals"], questions["scopes"]):
        words = []
        for details in questions["details"]:
            common = {"principal": principal, "scope": scope, **details}
            results = sidecar.batch([{**common, "permission": permission} for permission in permissions])
            words.append("".join("+" if result.allowed else f"{result.reason:x}" for result in results))
        rows[f"{principal} {scope}"] = " ".join(words)
    return rows


def routed_requests(stack, name):
    """For each HTTP request: the query that its route made, and each caller's status."""
    questions = QUESTIONS[name]
    log = stack.folder / f"{name}.log"
    flags = ["--identity=header:x-user", "--service=billing", "--environment=dev", f"--decision-log={log}"]
    sidecar = Sidecar(stack, f"--policy={policy(name)}", *flags)
    rows = {}
    asked = 0
    for request in questions.get("requests", []):
        statuses = [sidecar.authorize(request, caller) for caller in questions["callers"]]
        first_line = json_lines(log, asked + len(statuses))[asked]
        asked += len(statuses)
        query = first_line.get("query", {})
        parts = [query.get(key, "-") for key in ["permission", "scope", "resource_id", "environment"]]
        rows[request] = " ".join([*map(str, statuses), first_line["reason"], *parts])
    return rows


def policy_tests(name):
    """How `scopegate test` ends, and each test's place and failures."""
    done = run("test", policy(name), "--format=json")
    assert done.stdout, done.stderr
    tests = json.loads(done.stdout)["tests"]
    return {"exit": done.returncode, **{f"{test['file']}:{test['line']}": test["failures"] for test in tests}}


def answers_from_files(stack, name, permissions):
    sidecar = Sidecar(stack, f"--policy={policy(name)}")
    return {
        "permissions": permissions,
        "decisions": decisions(sidecar, name, permissions),
        "requests": routed_requests(stack, name),
        "tests": policy_tests(name),
    }


def exported_digest(control, revision):
    """The SHA-256 of the names and bytes of the files that `export` writes."""
    digest = hashlib.sha256()
    with tempfile.TemporaryDirectory() as folder:
        output_of(control.run("export", folder, f"--revision={revision}"))
        for path in sorted(Path(folder).rglob("*")):
            if path.is_file():
                digest.update(f"{path.relative_to(folder)} {path.stat().st_size}\n".encode())
                digest.update(path.read_bytes())
    return digest.hexdigest()
