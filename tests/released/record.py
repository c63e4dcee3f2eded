"""Writes the records in released/ with the binary that `BINARY` names. scripts/record-release runs it."""

import json
import re
import shutil
import sqlite3
from contextlib import closing

import flags
import surface
from answers import QUESTIONS, STORED_POLICY, answers_from_files, decisions, exported_digest, policy
from programs import RELEASED, Control, Postgres, Sidecar, output_of, run, stop
from stack import Stack, send

RECORDS = RELEASED / "records"


def save(name, content):
    path = RECORDS / name
    path.parent.mkdir(parents=True, exist_ok=True)
    text = content if isinstance(content, str) else json.dumps(content, indent=1, ensure_ascii=False)
    path.write_text(text + "\n")


def permissions_of(stack, name):
    """All that the policy declares, and one that it does not."""
    sidecar = Sidecar(stack, f"--policy={policy(name)}", "--http-listen=127.0.0.1:0")
    _, session = send(sidecar.program.port("HTTP"), "GET /console/api/session", [surface.AS_CONSOLE])
    return [*json.loads(session)["permissions"], "weather:forecast"]


def write_early_history(stack, control):
    """Publishes, edits of every kind and a rollback, past revision 64, which is the first to be stored whole."""
    folder = shutil.copytree(policy(STORED_POLICY), stack.folder / "policy")
    output_of(control.run("publish", folder, "--author=Zoë", "--message=The first policy"))
    (folder / "passing.yaml").write_bytes("# Windows writes this.\r\nscopes: [/passing]\r\n".encode("utf-16"))
    output_of(control.run("publish", folder, "--message=Add a file\nin UTF-16, with a 'quote' and a \\"))
    (folder / "passing.yaml").unlink()
    output_of(control.run("publish", folder, "--message=Remove it"))
    output_of(control.admin("disable", "user:nora"))
    output_of(control.run("rollback", "3", "--overwrite", "--message=Undo a mistake"))

    synced = stack.write("synced.yaml", "groups: [{id: sso, members: ['user:zoë', 'user:sam']}, {id: contractors}]")
    edits = [
        ["create", "scope", "/west"],
        ["create", "environment", "staging"],
        ["create", "role", "{id: signer, permissions: ['doc:sign']}"],
        ["create", "group", "{id: members}"],
        ["create", "resource-group", "{id: western, scopes: [/west/**]}"],
        ["create", "resource", "{type: doc, id: draft, owner: 'user:ivan'}"],
        ["create", "binding", "{id: signing, role: signer, principals: ['group:members'], scope: /}"],
        ["edit", "role", "signer", "{id: signer, permissions: ['doc:sign', 'doc:view']}", "--base-revision=12"],
        ["delete", "binding", "paused", "--scope=/south"],
        ["remove-members", "staff", "user:leaver"],
        ["disable", "user:tess", "--message=On leave"],
        ["sync-groups", synced],
        *(["add-members", "members", f"user:member-{number}"] for number in range(1, 50)),
    ]
    for edit in edits:
        output_of(control.admin(*edit))


def write_late_history(stack, control):
    """A publish of a file that lacks a `---`, under a number that skips some, and an edit on top of it."""
    folder = stack.folder / "exported"
    output_of(control.run("export", folder))
    shutil.copy(RELEASED / "missing-separator.yaml", folder)
    output_of(control.run("publish", folder, f"--base-revision={control.newest()}", "--min-revision=100"))
    output_of(control.admin("add-members", "members", "user:ivan"))


def record_state(stack, control, name, trusted_key, permissions):
    revision = control.newest()
    folder = RECORDS / "state" / name
    sidecar = control.follower(f"--state={folder}", f"--trusted-key={trusted_key}")
    sidecar.wait_for_revision(revision)
    answers = decisions(sidecar, STORED_POLICY, permissions)
    stop(sidecar.program)
    save(f"state/{name}.json", {"revision": revision, "trusted_key": trusted_key, "decisions": answers})


def record_history(control, name):
    history = control.history()
    exports = {entry["revision"]: exported_digest(control, entry["revision"]) for entry in history}
    save(f"stores/{name}.json", {"history": history, "exports": exports})
    stop(control.program)


def record_sqlite(stack, permissions):
    """The SQLite store, and the state folders of sidecars that follow it."""
    store = stack.folder / "store.db"
    key = stack.folder / "key.pem"
    trusted_key = output_of(run("keygen", key)).split()[-1]
    control = Control(stack, store, f"--signing-key={key}")
    write_early_history(stack, control)
    record_state(stack, control, "valid", trusted_key, permissions)
    write_late_history(stack, control)
    record_state(stack, control, "missing-separator", trusted_key, permissions)
    record_history(control, "sqlite")
    # This moves whatever is still in the write-ahead log into the one file.
    with closing(sqlite3.connect(store)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    shutil.copy(store, RECORDS / "stores/sqlite.db")


def record_postgres(stack):
    server = Postgres(stack)
    control = Control(stack, server.url)
    write_early_history(stack, control)
    write_late_history(stack, control)
    record_history(control, "postgres")
    dump = output_of(server.client("pg_dump", "--no-owner", "--no-privileges"))
    # Comments and these settings belong to the version of the tools, and an older server would refuse some.
    of_the_tools = re.compile(r"--|\\(un)?restrict|SET transaction_timeout|$")
    save("stores/postgres.sql", "\n".join(line for line in dump.splitlines() if not of_the_tools.match(line)))


def main():
    shutil.rmtree(RECORDS, ignore_errors=True)
    permissions = {}
    for name in QUESTIONS:
        with Stack() as stack:
            permissions[name] = permissions_of(stack, name)
            save(f"answers/{name}.json", answers_from_files(stack, name, permissions[name]))
    with Stack() as stack:
        record_sqlite(stack, permissions[STORED_POLICY])
    with Stack() as stack:
        record_postgres(stack)

    save("surface/flags.txt", "\n".join(sorted(flags.facts())))
    for observe in [surface.commands, surface.injection, surface.sidecar, surface.control_plane]:
        with Stack() as stack:
            save(f"surface/{observe.__name__}.txt", "\n".join(sorted(observe(stack))))


if __name__ == "__main__":
    main()
