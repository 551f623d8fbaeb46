"""A PostgreSQL of the tests' own, from Debian's packages. It listens only on a Unix socket in a scratch folder."""

import os
import platform
import pwd
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
LIBRARIES = f"usr/lib/{platform.machine()}-linux-gnu"


def run(*command: object, env: Mapping[str, str] | None = None, **options: Any) -> str:
    """Runs a command that must succeed, and returns its output. The error of one that fails has its messages."""
    words = [str(word) for word in command]
    done = subprocess.run(words, env=env, capture_output=True, encoding="utf-8", timeout=1200, **options)
    if done.returncode != 0:
        raise RuntimeError(f"{words} exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.01)


def unpacked(*packages: str) -> Path:
    """Unpacks Debian packages into the tools folder, with those of their dependencies that the machine lacks."""
    folder = Path(os.environ.get("TRILATTICE_TOOLS", ROOT / "target/tools"), packages[0])
    run(ROOT / "packaging/unpack-debs.sh", folder, *packages)
    return folder


def link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


class Postgres:
    """A new cluster in `folder`, which it creates. Its parents must be open to other users if the caller is root."""

    def __init__(self, folder: Path) -> None:
        self.root = unpacked("postgresql", "libpq-dev", "libpq5", "libssl-dev")
        self.folder = folder
        folder.mkdir(mode=0o700)
        self.user: dict[str, Any] = {}
        programs = self.root
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root, and another user may not be able to enter the tools folder.
            nobody = pwd.getpwnam("nobody")
            self.user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
            programs = folder / "programs"
            unneeded = shutil.ignore_patterns("bitcode", "doc", "locale", "man", "libLLVM*", "libz3*")
            shutil.copytree(self.root, programs, symlinks=True, ignore=unneeded, copy_function=link_or_copy)
        self.programs = programs

        # Nothing is inherited, so no setting of the user's can point these programs at another database.
        self.env = {
            "PATH": os.environ["PATH"],
            "LD_LIBRARY_PATH": f"{programs / LIBRARIES}:{programs / LIBRARIES.removeprefix('usr/')}",
            "PGHOST": str(folder),
            "PGUSER": "tester",
            "PGDATABASE": "postgres",
            "PGCLIENTENCODING": "UTF8",
        }
        options = ["--username=tester", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"]
        run(self.program("initdb"), *options, folder / "data", env=self.env, cwd=folder, **self.user)
        self.start()

    def program(self, name: str) -> Path:
        """A package that the machine already has is not unpacked, so the program may be in either place."""
        pattern = f"usr/lib/postgresql/*/bin/{name}"
        return [*self.programs.glob(pattern), *sorted(Path("/").glob(pattern), reverse=True)][0]

    def start(self) -> None:
        settings = ["listen_addresses=", "fsync=off", "jit=off", "shared_buffers=16MB", "max_connections=20"]
        command = [self.program("postgres"), "-D", self.folder / "data", "-k", self.folder]
        command += [f"--{setting}" for setting in settings]
        log = self.folder / "log"
        with log.open("w") as output:
            self.process = subprocess.Popen(command, env=self.env, cwd=self.folder, stderr=output, **self.user)
        wait_until(lambda: "ready to accept" in log.read_text() or self.process.poll() is not None, "PostgreSQL")
        if self.process.poll() is not None:
            raise RuntimeError(f"PostgreSQL did not start:\n{log.read_text()}")

    def stop(self) -> None:
        self.process.send_signal(signal.SIGINT)
        self.process.wait(120)

    def psql(self, script: str, **variables: str) -> str:
        """Runs a script, in which :'name' is a variable as a quoted string. It returns the rows as plain text."""
        options = ["--no-psqlrc", "--quiet", "--no-align", "--tuples-only", "--set=ON_ERROR_STOP=1"]
        options += [f"--set={name}={value}" for name, value in variables.items()]
        return run(self.program("psql"), *options, env=self.env, input=script).strip()
