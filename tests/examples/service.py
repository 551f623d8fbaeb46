"""The example server as an operator would set it up, and a terminal that talks to it."""

import ctypes
import http.client
import os
import random
import re
import shlex
import signal
import subprocess
import tempfile
import unittest
from pathlib import Path

from postgres import LIBRARIES, ROOT, Postgres, run, wait_until

PACKAGE = Path(os.environ["TRILATTICE_PACKAGE"])
DIM = 64
# Two samples of a face are about 0.07 apart, a blurred one is about 0.4 from them, and a stranger about 1.4.
LOOSE, TIGHT = 0.6, 0.2
SHARP, BLURRED = 0.05, 0.42

Reply = tuple[int, bytes]
REFUSED: Reply = (403, b"")
UNAVAILABLE: Reply = (503, b"")


def accepted(name: str) -> Reply:
    return 200, name.encode()


def capture(face: str, noise: float = SHARP, take: int = 0) -> list[float]:
    own, camera = random.Random(face), random.Random(f"{face} {take}")
    return [own.gauss(0, 1) + camera.gauss(0, noise) for _ in range(DIM)]


def write_samples(path: Path, faces: list[str], takes: int, noise: float = SHARP) -> Path:
    rows = ([face, *capture(face, noise, 100 + take)] for face in faces for take in range(takes))
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return path


def trilattice(*arguments: object) -> str:
    return run(PACKAGE / "trilattice", *arguments)


library = ctypes.CDLL(str(PACKAGE / "libtrilattice.so"))
library.tri_response_size.restype = ctypes.c_size_t


def respond(settings: bytes, challenge: bytes, sample: list[float]) -> bytes:
    """The terminal's part. `settings` is the server key, followed by the profile."""

    def sized(*arrays: bytes | ctypes.Array) -> list[object]:
        return [part for array in arrays for part in (array, ctypes.c_size_t(len(array)))]

    scheme = ctypes.c_void_p()
    assert library.tri_scheme_from_profile(*sized(settings[32:]), ctypes.c_double(0), None, ctypes.byref(scheme)) == 0
    response = ctypes.create_string_buffer(library.tri_response_size(scheme))
    features = (ctypes.c_float * len(sample))(*sample)
    status = library.tri_respond(scheme, *sized(settings[:32], challenge, features, response))
    library.tri_scheme_free(scheme)
    assert status == 0
    return response.raw


class Server:
    """A running server.c, on a port of the loopback address that the system chose."""

    def __init__(self, command: list[Path | str], env: dict[str, str], log: Path) -> None:
        self.log = log
        with log.open("w") as output:
            self.process = subprocess.Popen(command, env=env, stdout=output, stderr=output)
        wait_until(lambda: "serving" in self.logged() or self.process.poll() is not None, "the server")
        address = re.search(r"http://127\.0\.0\.1:(\d+)/", self.logged())
        assert address, self.logged()
        self.url, self.port = address[0], int(address[1])

    def logged(self) -> str:
        return self.log.read_text(encoding="utf-8")

    def stop(self) -> None:
        was_running = self.process.poll() is None
        self.process.kill()
        self.process.wait()
        assert was_running, f"the server had stopped:\n{self.logged()}"

    def reread_secrets(self) -> str:
        """Sends SIGHUP, and returns the line with which the server answers."""

        def answers() -> list[str]:
            return re.findall(r"^(?:changed the|kept the old) secrets$", self.logged(), re.MULTILINE)

        before = len(answers())
        self.process.send_signal(signal.SIGHUP)
        wait_until(lambda: len(answers()) > before, "the server to read its secrets")
        return answers()[-1]

    def request(self, method: str, path: str, body: bytes | None = None) -> Reply:
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, path, body)
            reply = connection.getresponse()
            return reply.status, reply.read()
        finally:
            connection.close()

    def fetch(self, method: str, path: str) -> bytes:
        status, body = self.request(method, path)
        assert status == 200, f"{path}: {status}\n{self.logged()}"
        return body

    def challenge(self) -> bytes:
        return self.fetch("POST", "/challenge")

    def answer(self, challenge: bytes, face: str, noise: float = SHARP) -> bytes:
        """The start of a request's body: the challenge and the response to it."""
        return challenge + respond(self.fetch("GET", "/settings"), challenge, capture(face, noise, take=1))

    def enrol(self, invitation: bytes, face: str) -> Reply:
        response = respond(self.fetch("GET", "/settings"), invitation, capture(face))
        return self.request("POST", "/enrol", invitation + response)

    def log_in(self, name: str, face: str | None = None, noise: float = SHARP) -> Reply:
        """Logs in by name. Unless another is given, the face is the one that goes with the name."""
        return self.request("POST", "/login", self.answer(self.challenge(), face or name, noise) + name.encode())

    def log_in_anyone(self, face: str) -> Reply:
        return self.request("POST", "/login-anyone", self.answer(self.challenge(), face))


class ServiceTest(unittest.TestCase):
    """The tests of a class share a PostgreSQL. Each starts with new tables that hold only the profile."""

    folder: Path
    postgres: Postgres
    samples: Path
    profile: Path

    @classmethod
    def setUpClass(cls) -> None:
        # TMPDIR may be closed to PostgreSQL's user, or too long for the path of a socket.
        scratch = tempfile.TemporaryDirectory(prefix="trilattice-", dir="/tmp")
        cls.addClassCleanup(scratch.cleanup)
        cls.folder = Path(scratch.name)
        cls.folder.chmod(0o711)
        cls.postgres = Postgres(cls.folder / "postgres")
        cls.addClassCleanup(cls.postgres.stop)

        libpq = cls.postgres.root
        compiler = [*shlex.split(os.environ.get("CC", "cc")), "-std=c99", "-O1", f"-I{ROOT / 'include'}"]
        compiler += ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Werror"]
        headers = ["usr/include/postgresql", "usr/include", LIBRARIES.replace("/lib/", "/include/")]
        compiler += [f"-isystem{libpq / path}" for path in headers]
        libraries = [PACKAGE / "libtrilattice.a", f"-L{libpq / LIBRARIES}"]
        libraries += [f"-Wl,-rpath-link,{cls.postgres.env['LD_LIBRARY_PATH']}"]
        libraries += ["-lpq", "-l:libcrypto.so.3", "-pthread", "-ldl", "-lm"]
        for name in ["server", "admin"]:
            run(*compiler, ROOT / f"examples/postgres/{name}.c", *libraries, "-o", cls.folder / name)

        faces = [f"calibration {number}" for number in range(60)]
        cls.samples = write_samples(cls.folder / "samples.csv", faces, 4, BLURRED)
        cls.profile = cls.folder / "faces.profile"
        trilattice("calibrate", cls.samples, "--cosine", "--max-distance", LOOSE, "--out", cls.profile)

    def setUp(self) -> None:
        self.home = Path(tempfile.mkdtemp(dir=self.folder))
        self.secrets, self.server_secrets = self.new_secret("secrets"), self.new_secret("server-secrets")
        schema = (ROOT / "examples/postgres/schema.sql").read_text()
        self.postgres.psql(f"DROP SCHEMA public CASCADE; CREATE SCHEMA public;\n{schema}")
        self.admin("profile", self.secrets, self.profile)

    def new_secret(self, name: str) -> Path:
        trilattice("secret", self.home / name)
        return self.home / name

    def start_server(self, name: str, *page_folder: Path) -> Server:
        command = [self.folder / "server", "0", self.secrets, self.server_secrets, *page_folder]
        server = Server(command, {**self.postgres.env, "PGAPPNAME": name}, self.home / f"{name}.log")
        self.addCleanup(server.stop)
        return server

    def admin(self, *arguments: object) -> str:
        return run(self.folder / "admin", *arguments, env=self.postgres.env).strip()

    def invite(self, name: str) -> bytes:
        return bytes.fromhex(self.admin("invite", self.secrets, name))
