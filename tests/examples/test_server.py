"""Two copies of examples/postgres/server.c on one PostgreSQL. `make test-server` runs this."""

import itertools
import signal
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from postgres import wait_until
from service import (
    BLURRED,
    REFUSED,
    TIGHT,
    UNAVAILABLE,
    Reply,
    ServiceTest,
    accepted,
    trilattice,
    write_samples,
)

AWKWARD_IDS = ["张伟", "王芳", "x'); DROP TABLE entries; --", "tab\there\nand \\N", "\\.", "$1 %s", "é" * 63 + "!"]


class Load:
    """Honest people who log in without a pause. Each asks one server for the challenge, and answers the other."""

    def __init__(self, test: "TwoServers", names: list[str]) -> None:
        self.test, self.counts, self.is_over = test, dict.fromkeys(names, 0), threading.Event()
        self.failures: list[object] = []
        self.threads = [threading.Thread(target=self.keep_logging_in, args=[name]) for name in names]

    def keep_logging_in(self, name: str) -> None:
        for (issuer, server), by_name in itertools.cycle(
            itertools.product(itertools.permutations(self.test.servers), [True, False])
        ):
            if self.is_over.is_set():
                return
            try:
                body = server.answer(issuer.challenge(), name)
                path, body = ("/login", body + name.encode()) if by_name else ("/login-anyone", body)
                if (reply := server.request("POST", path, body)) != accepted(name):
                    self.failures.append((name, path, reply))
            except Exception as error:
                self.failures.append(error)
            self.counts[name] += 1

    def settle(self) -> None:
        """Waits until everyone has logged in both ways at both servers, from now on."""
        before = dict(self.counts)
        wait_until(lambda: all(self.counts[name] > before[name] + 4 for name in before), "more logins")


class TwoServers(ServiceTest):
    def setUp(self) -> None:
        super().setUp()
        self.servers = self.first, self.second = self.start_server("first"), self.start_server("second")

    def enrol(self, *names: str) -> None:
        for name, server in zip(names, itertools.cycle(self.servers)):
            self.assertEqual(server.enrol(self.invite(name), name), accepted(name), server.logged())

    def assert_in(self, *names: str) -> None:
        for name, server in itertools.product(names, self.servers):
            self.assertEqual(server.log_in(name), accepted(name), server.logged())

    def assert_out(self, *names: str) -> None:
        for name, server in itertools.product(names, self.servers):
            self.assertEqual([server.log_in(name), server.log_in_anyone(name)], [REFUSED] * 2)

    def set_secrets(self, file: Path, *secrets: bytes, load: Load | None = None) -> None:
        """Changes one server at a time, so that the two also have to work together while they differ."""
        file.write_bytes(b"".join(secrets))
        for server in self.servers:
            self.assertEqual(server.reread_secrets(), "changed the secrets")
            if load:
                load.settle()

    def profile_at(self, max_distance: float) -> Path:
        out = self.home / f"{max_distance}.profile"
        trilattice("calibrate", self.samples, "--keep", self.profile, "--max-distance", max_distance, "--out", out)
        return out

    @contextmanager
    def under_load(self, *names: str) -> Iterator[Load]:
        load = Load(self, list(names))
        for thread in load.threads:
            thread.start()
        try:
            load.settle()
            yield load
            load.settle()
        finally:
            load.is_over.set()
            for thread in load.threads:
                thread.join()
        self.assertEqual(load.failures, [], self.first.logged() + self.second.logged())

    def test_no_login_fails_while_people_the_threshold_and_the_secret_change(self) -> None:
        regulars = ["ann", "bob", "cat", "dan"]
        self.enrol(*regulars)
        old, new = self.secrets.read_bytes(), self.new_secret("new").read_bytes()
        with self.under_load(*regulars) as load:
            # Each change holds at the other server by the very next login.
            for number in range(5):
                self.enrol(f"visitor {number}")
                self.assert_in(f"visitor {number}")
                self.admin("remove", f"visitor {number}")
                self.assert_out(f"visitor {number}")

            self.assertEqual([server.log_in("ann", noise=BLURRED) for server in self.servers], [accepted("ann")] * 2)
            self.admin("profile", self.secrets, self.profile_at(TIGHT))
            self.assertEqual([server.log_in("ann", noise=BLURRED) for server in self.servers], [REFUSED] * 2)

            self.set_secrets(self.secrets, old, new, load=load)
            self.enrol("early")
            invitation = self.invite("late")
            self.set_secrets(self.secrets, new, old, load=load)
            self.assertEqual(self.second.enrol(invitation, "late"), accepted("late"))
            self.assertEqual(self.admin("reseal", self.secrets), "resealed 5 of 6 entries")
            load.settle()
            self.set_secrets(self.secrets, new, load=load)

        self.assertNotIn("left out", self.first.logged() + self.second.logged())
        third = self.start_server("third")
        for name in [*regulars, "early", "late"]:
            self.assertEqual(third.log_in(name), accepted(name))
        self.assertEqual(third.log_in("ann", noise=BLURRED), REFUSED)
        self.secrets.write_bytes(old)
        with self.assertRaisesRegex(AssertionError, "cannot open the gallery"):
            self.start_server("with the old secret")

    def test_the_server_key_changes_without_a_failed_login(self) -> None:
        self.enrol("ann", "bob")
        old, new = self.server_secrets.read_bytes(), self.new_secret("new").read_bytes()
        for_the_old_key = self.first.answer(self.first.challenge(), "ann")
        with self.under_load("ann", "bob") as load:
            for secrets in [(old, new), (new, old), (new,)]:
                self.set_secrets(self.server_secrets, *secrets, load=load)
        self.assertEqual(self.first.request("POST", "/login-anyone", for_the_old_key), REFUSED)

    def test_an_unusable_file_of_secrets_changes_nothing(self) -> None:
        self.enrol("ann")
        secret = self.secrets.read_bytes()
        for contents in [b"", secret[:16], secret + b"\n", bytes(32), secret * 17]:
            self.secrets.write_bytes(contents)
            self.assertEqual(self.first.reread_secrets(), "kept the old secrets")
        self.secrets.write_bytes(secret)
        self.enrol("bob")
        self.assert_in("ann", "bob")

    def test_a_server_that_got_a_secret_late_recovers_the_people_it_left_out(self) -> None:
        self.secrets.write_bytes(self.new_secret("new").read_bytes() + self.secrets.read_bytes())
        self.first.reread_secrets()
        self.enrol("ann")
        self.assertEqual(self.second.log_in("ann"), REFUSED)
        self.second.reread_secrets()
        self.assert_in("ann")

    def test_a_challenge_is_good_once_across_both_servers(self) -> None:
        self.enrol("ann")
        with ThreadPoolExecutor(6) as pool:
            for _ in range(5):
                body = self.first.answer(self.first.challenge(), "ann") + b"ann"
                attempts = [pool.submit(server.request, "POST", "/login", body) for server in self.servers * 3]
                self.assertEqual(sorted(attempt.result() for attempt in attempts), [accepted("ann")] + [REFUSED] * 5)

        # An attempt that fails uses the challenge up too, and one that no server issued is worth nothing.
        challenge = self.first.challenge()
        self.assertEqual(self.first.request("POST", "/login-anyone", self.first.answer(challenge, "eve")), REFUSED)
        for refused in [challenge, bytes(range(32))]:
            self.assertEqual(self.second.request("POST", "/login-anyone", self.first.answer(refused, "ann")), REFUSED)

        invitation = self.invite("bob")
        self.assertEqual(self.first.enrol(invitation, "bob"), accepted("bob"))
        self.postgres.psql("DELETE FROM entries WHERE id = 'bob'")
        self.assertEqual(self.second.enrol(invitation, "bob"), REFUSED)

    def test_a_challenge_serves_only_its_purpose(self) -> None:
        self.enrol("ann")
        self.assertEqual(self.first.enrol(self.first.challenge(), "eve"), REFUSED)
        for path, name in [("/login", b"ann"), ("/login-anyone", b"")]:
            self.assertEqual(
                self.first.request("POST", path, self.first.answer(self.invite("bob"), "ann") + name), REFUSED
            )
        self.assertEqual(self.postgres.psql("SELECT id FROM entries WHERE id <> ''"), "ann")

    def test_the_database_alone_cannot_invite(self) -> None:
        forged = bytes(range(32))
        insert = "INSERT INTO challenges VALUES (sha256(decode(:'hex', 'hex')), 'enrol', 'root', 'infinity')"
        self.postgres.psql(insert, hex=forged.hex())
        self.assertEqual(self.first.enrol(forged, "eve"), REFUSED)
        own = self.invite("eve")
        self.assertNotIn(own.hex(), self.postgres.psql("SELECT * FROM challenges"))
        self.postgres.psql("UPDATE challenges SET id = 'root'")
        self.assertEqual(self.first.enrol(own, "eve"), REFUSED)
        self.assertEqual(self.first.logged().count("root: the invitation was not made with one of our secrets"), 2)

    def test_a_challenge_expires(self) -> None:
        def let_pass(interval: str) -> None:
            self.postgres.psql("UPDATE challenges SET expires = expires - :'time'::interval", time=interval)

        self.enrol("ann")
        early, late = (self.first.answer(self.first.challenge(), "ann") for _ in range(2))
        early_invitation, late_invitation = self.invite("bob"), self.invite("cat")
        self.first.challenge()
        let_pass("20 seconds")
        self.assertEqual(self.second.request("POST", "/login-anyone", early), accepted("ann"))
        let_pass("40 seconds")
        self.assertEqual(self.second.request("POST", "/login-anyone", late), REFUSED)
        self.assertEqual(self.second.enrol(early_invitation, "bob"), accepted("bob"))
        let_pass("9 minutes")
        self.assertEqual(self.second.enrol(late_invitation, "cat"), REFUSED)
        # The one that nobody answered is cleared away. A signal wakes the server for that, as a few idle seconds would.
        self.first.reread_secrets()
        self.assertEqual(self.postgres.psql("SELECT count(*) FROM challenges"), "0")

    def test_ids_are_text_and_never_sql(self) -> None:
        self.enrol(*AWKWARD_IDS)
        self.assert_in(*AWKWARD_IDS)
        for name in AWKWARD_IDS:
            self.assertEqual(self.second.log_in_anyone(name), accepted(name))
        for name in ["王芳", "??", "张伟\0x", "' OR ''='"]:
            self.assertEqual(self.first.log_in(name, face="张伟"), REFUSED)
        for name in ["", "' OR ''='", "%"]:
            with self.assertRaisesRegex(RuntimeError, "nobody has this id"):
                self.admin("remove", name)
        for name in ["", "é" * 64]:
            with self.assertRaisesRegex(RuntimeError, "an id is 1 to 127 bytes"):
                self.invite(name)
        for name in AWKWARD_IDS:
            self.admin("remove", name)
        self.assert_out(AWKWARD_IDS[2], AWKWARD_IDS[3])
        self.assertEqual(self.postgres.psql("SELECT count(*) FROM entries"), "1")

    def exchange(self, request: bytes) -> bytes:
        """Sends raw bytes to the first server, and returns all that comes back."""
        with socket.create_connection(("127.0.0.1", self.first.port), timeout=120) as connection:
            connection.sendall(request)
            connection.shutdown(socket.SHUT_WR)
            with connection.makefile("rb") as reply:
                return reply.read()

    def test_a_client_learns_only_the_verdict(self) -> None:
        def whole_reply(body: bytes) -> bytes:
            return self.exchange(b"POST /login HTTP/1.1\r\nContent-Length: %d\r\n\r\n" % len(body) + body)

        def answer(face: str, **options: float) -> bytes:
            return self.first.answer(self.first.challenge(), face, **options)

        self.enrol("ann", "bob")
        bodies = [answer("eve") + name for name in [b"ann", b"nobody", b"", b"\xff", b"x" * 200]]
        bodies += [answer("bob") + b"ann", answer("ann"), answer("ann")[:-1] + b"\0ann", answer("ann")[:50], b""]
        refusals = {whole_reply(body) for body in bodies}
        self.assertEqual(len(refusals), 1, refusals)
        self.assertRegex(refusals.pop(), rb"(?s)\AHTTP/1.1 403 .*\r\n\r\n\Z")
        near, far = whole_reply(answer("ann") + b"ann"), whole_reply(answer("ann", noise=BLURRED) + b"ann")
        self.assertEqual(near, far)
        self.assertTrue(near.endswith(b"\r\n\r\nann"))

    def test_bad_requests_are_refused_and_a_silent_client_holds_up_nobody(self) -> None:
        self.enrol("ann")
        post = b"POST /login HTTP/1.1\r\nContent-Length: %s\r\n\r\n"
        with socket.create_connection(("127.0.0.1", self.first.port)):
            self.assertEqual([self.exchange(b""), self.exchange(b"\0\r\n")], [b"", b""])
            for request in [b"GET / HTTP/1.1\r\n", post % b"9", post % b"-1", post % b"65537"]:
                self.assertTrue(self.exchange(request).startswith(b"HTTP/1.1 400"), request)
            for path in ["/", "/login", "/../secrets"]:
                self.assertEqual(self.first.request("GET", path), (404, b""))
            self.assert_in("ann")

    def test_enrolling_replaces_nobody(self) -> None:
        invitations = [self.invite("ann") for _ in range(3)]
        faces = ["one", "another"]
        with ThreadPoolExecutor(2) as pool:
            attempts = [pool.submit(self.servers[i].enrol, invitations[i], faces[i]) for i in range(2)]
            replies: list[Reply] = [attempt.result() for attempt in attempts]
        self.assertEqual(sorted(replies), [accepted("ann"), REFUSED])
        self.assertEqual(self.second.enrol(invitations[2], "eve"), REFUSED)
        for server in self.servers:
            self.assertEqual([server.log_in("ann", face) for face in [*faces, "eve"]], [*replies, REFUSED])
        with self.assertRaisesRegex(RuntimeError, "this id is taken"):
            self.invite("ann")

        # Nor can one face take a second id, or a removed person return with an invitation that was left over.
        self.assertEqual(self.first.enrol(self.invite("twin"), faces[replies.index(accepted("ann"))]), REFUSED)
        spare = self.invite("bob")
        self.enrol("bob")
        self.admin("remove", "bob")
        self.assertEqual(self.first.enrol(spare, "bob"), REFUSED)

    def test_no_change_is_missed_across_a_lost_connection(self) -> None:
        self.enrol("ann", "bob")
        self.assert_in("ann", "bob")
        # While the second server is paused it cannot reconnect, so it gets no notification of these changes.
        self.second.process.send_signal(signal.SIGSTOP)
        cut = "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE application_name = 'second'"
        self.assertEqual(self.postgres.psql(cut), "t")
        self.admin("remove", "bob")
        self.enrol("cat")
        self.admin("profile", self.secrets, self.profile_at(TIGHT))
        self.second.process.send_signal(signal.SIGCONT)
        self.assert_out("bob")
        self.assert_in("ann", "cat")
        self.assertEqual(self.second.log_in("ann", noise=BLURRED), REFUSED)
        self.admin("remove", "cat")
        self.assert_out("cat")

    def test_nobody_logs_in_while_the_database_is_down(self) -> None:
        self.enrol("ann")
        body = self.first.answer(self.first.challenge(), "ann")
        self.postgres.stop()
        try:
            self.assertEqual(self.first.request("POST", "/login-anyone", body), UNAVAILABLE)
            self.assertEqual(self.first.request("POST", "/challenge"), UNAVAILABLE)
            self.assertEqual(self.first.request("GET", "/settings"), UNAVAILABLE)
        finally:
            self.postgres.start()
        self.assert_in("ann")

    def test_changes_made_in_sql_are_followed(self) -> None:
        self.enrol("ann", "bob", "cat", "dan")
        self.postgres.psql("CREATE TABLE saved AS SELECT * FROM entries; BEGIN; DELETE FROM entries; ROLLBACK")
        self.assert_in("ann")

        # An entry under another id does not open, and the old one is not kept in its place.
        self.postgres.psql("UPDATE entries SET entry = (SELECT entry FROM entries WHERE id = 'bob') WHERE id = 'ann'")
        self.postgres.psql("UPDATE entries SET id = E'x\\n\\033[2J' WHERE id = 'cat'")
        self.assert_out("ann", "cat")
        self.assertEqual(self.first.log_in("ann", face="bob"), REFUSED)
        self.assertIn("left out x??[2J:", self.first.logged())
        with self.assertRaisesRegex(RuntimeError, "2 of the entries did not open"):
            self.admin("reseal", self.secrets)

        # This is more changes than a server applies one by one.
        junk = "INSERT INTO entries SELECT 'junk ' || n, '' FROM generate_series(1, 1100) n"
        self.postgres.psql(f"BEGIN; {junk}; DELETE FROM entries WHERE id = 'dan'; COMMIT")
        self.assert_out("dan")
        self.assert_in("bob")

        self.postgres.psql("BEGIN; TRUNCATE entries; INSERT INTO entries SELECT * FROM saved WHERE id <> 'bob'; COMMIT")
        self.assert_out("bob")
        self.assert_in("ann", "cat", "dan")

    def test_a_profile_that_was_edited_in_the_database_is_never_used(self) -> None:
        self.enrol("ann")
        self.admin("profile", self.secrets, self.profile_at(TIGHT))
        body = self.first.answer(self.first.challenge(), "ann", BLURRED)
        put = "UPDATE entries SET entry = decode(:'profile', 'hex') || substr(entry, length(entry) - 31) WHERE id = ''"
        self.postgres.psql(put, profile=self.profile.read_bytes().hex())
        self.assertEqual(self.first.request("POST", "/login-anyone", body), UNAVAILABLE)
        with self.assertRaisesRegex(RuntimeError, "cannot open the gallery"):
            self.admin("reseal", self.secrets)

        self.postgres.psql("DELETE FROM entries WHERE id = ''")
        self.admin("profile", self.secrets, self.home / f"{TIGHT}.profile")
        self.assertEqual(self.first.request("POST", "/login-anyone", body), REFUSED)

        other = self.home / "other.profile"
        trilattice("calibrate", self.samples, "--cosine", "--max-distance", TIGHT, "--model", "other", "--out", other)
        with self.assertRaisesRegex(RuntimeError, "differs in more than its threshold"):
            self.admin("profile", self.secrets, other)
        self.assert_in("ann")

    def test_people_move_to_the_command_and_back(self) -> None:
        store, rows, secret = self.home / "faces.db", self.home / "entries.tsv", ["--secret", self.secrets]
        self.enrol("ann", "bob", *AWKWARD_IDS)
        self.postgres.psql(f"\\copy entries to '{rows}'")
        trilattice("import", store, rows, "--entries", *secret)
        self.assertIn(
            "张伟", trilattice("identify", store, write_samples(self.home / "probe.csv", ["张伟"], 1), *secret)
        )

        trilattice("enrol", store, write_samples(self.home / "new.csv", ["cat"], 1), "--for-login", *secret)
        trilattice("remove", store, "bob", *secret)
        trilattice("threshold", store, "--max-distance", TIGHT, *secret)
        rows.unlink()
        trilattice("export", store, rows, *secret)
        with self.under_load("ann"):
            self.postgres.psql(f"BEGIN;\nDELETE FROM entries;\n\\copy entries from '{rows}'\nCOMMIT;")
        self.assert_in("ann", "cat", *AWKWARD_IDS)
        self.assert_out("bob")
        self.assertEqual(self.second.log_in("ann", noise=BLURRED), REFUSED)
