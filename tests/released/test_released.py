"""Today's binary against the records in released/. binary.rs runs each class."""

import json
import shutil

import flags
import harness
import surface
from answers import QUESTIONS, STORED_POLICY, answers_from_files, decisions, exported_digest, policy
from programs import RELEASED, Control, Postgres, Sidecar, output_of, stop
from stack import free_port

RECORDS = RELEASED / "records"


def record(name):
    return json.loads((RECORDS / f"{name}.json").read_text())


class Case(harness.Case):
    def assert_same(self, today, released):
        """Names the first few entries that differ, since a diff of whole records is too long to read."""
        keys = sorted(today.keys() | released.keys())
        changed = [key for key in keys if today.get(key) != released.get(key)]
        lines = [f"{key}\n  released: {released.get(key)}\n  today:    {today.get(key)}" for key in changed[:5]]
        self.assertTrue(released and not changed, "\n".join([f"{len(changed)} changed:", *lines]))

    def assert_serves(self, sidecar, state):
        """Asserts that a sidecar answers as the one did that wrote a state folder."""
        recorded = record(f"state/{state}")
        permissions = record(f"answers/{STORED_POLICY}")["permissions"]
        sidecar.wait_for_revision(recorded["revision"])
        self.assert_same(decisions(sidecar, STORED_POLICY, permissions), recorded["decisions"])

    def assert_warns(self, program):
        lines = program.wait_for("the warning", lambda: program.lines("could not be published again"))
        self.assertEqual(json.loads(lines[0])["level"], "WARN")

    def copy_of_state(self, name):
        return shutil.copytree(RECORDS / "state" / name, self.stack.folder / name)


class Policies(Case):
    def test_answers_are_the_same(self):
        for name in QUESTIONS:
            released = record(f"answers/{name}")
            today = answers_from_files(self.stack, name, released["permissions"])
            for part in ["decisions", "requests", "tests"]:
                if released[part]:
                    with self.subTest(policy=name, part=part):
                        self.assert_same(today[part], released[part])


class StateFolders(Case):
    def start_without_feed(self, name):
        key = record(f"state/{name}")["trusted_key"]
        feed = f"--feed=http://127.0.0.1:{free_port()}"
        return Sidecar(self.stack, feed, f"--state={self.copy_of_state(name)}", f"--trusted-key={key}")

    def test_a_signed_revision_is_served(self):
        self.assert_serves(self.start_without_feed("valid"), "valid")

    def test_a_revision_that_lacks_a_separator_is_served(self):
        sidecar = self.start_without_feed("missing-separator")
        self.assert_serves(sidecar, "missing-separator")
        self.assert_warns(sidecar.program)


class Store:
    """The tests of both stores. The newest revision of each has a file that lacks a `---`."""

    def test_the_history_and_every_export_are_the_same(self):
        control = Control(self.stack, self.restore())
        released = record(f"stores/{self.NAME}")
        self.assertEqual(len(control.history()), len(released["history"]))
        for today, entry in zip(control.history(), released["history"], strict=True):
            self.assert_same({key: today.get(key) for key in entry}, entry)
        exports = {revision: exported_digest(control, revision) for revision in released["exports"]}
        self.assert_same(exports, released["exports"])

    def test_it_can_be_followed_edited_and_published_to(self):
        store = self.restore()
        control = Control(self.stack, store)
        newest = control.newest()
        followers = [
            control.follower(),
            control.follower(f"--state={self.copy_of_state('valid')}"),
            control.follower(f"--state={self.copy_of_state('missing-separator')}"),
        ]
        for follower in followers:
            self.assert_serves(follower, "missing-separator")
            self.assert_warns(follower.program)
        self.assert_warns(control.program)

        output_of(control.admin("disable", "user:ivan"))
        output_of(control.admin("add-members", "members", "user:newcomer"))
        for follower in followers:
            follower.wait_for_revision(newest + 2)
            self.assertFalse(follower.allows("user:ivan", "doc:view", "/"))
            self.assertTrue(follower.allows("user:newcomer", "doc:sign", "/"))

        output_of(control.run("rollback", "65", "--overwrite"))
        output_of(control.run("publish", policy("scalr"), "--overwrite"))
        stop(control.program)
        follower = Control(self.stack, store).follower()
        follower.wait_for_revision(newest + 4)
        self.assertTrue(follower.allows("user:olive", "teams:read", "/acme"))


class SqliteStore(Store, Case):
    NAME = "sqlite"

    def restore(self):
        return shutil.copy(RECORDS / "stores/sqlite.db", self.stack.folder)


class PostgresStore(Store, Case):
    NAME = "postgres"

    def restore(self):
        server = Postgres(self.stack)
        output_of(server.client("psql", "-X", "--set=ON_ERROR_STOP=1", f"--file={RECORDS}/stores/postgres.sql"))
        return server.url


class Surface(Case):
    def assert_nothing_is_gone(self, name, today):
        released = set((RECORDS / f"surface/{name}.txt").read_text().splitlines())
        gone = sorted(released - surface.without_types(today))
        self.assertTrue(released and not gone, "\n".join(["true of the release, and not today:", *gone]))

    def test_flags(self):
        self.assert_nothing_is_gone("flags", flags.facts())

    def test_commands(self):
        self.assert_nothing_is_gone("commands", surface.commands(self.stack))

    def test_injection(self):
        self.assert_nothing_is_gone("injection", surface.injection(self.stack))

    def test_sidecar(self):
        self.assert_nothing_is_gone("sidecar", surface.sidecar(self.stack))

    def test_control_plane(self):
        self.assert_nothing_is_gone("control_plane", surface.control_plane(self.stack))
