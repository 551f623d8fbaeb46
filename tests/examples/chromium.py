"""Drives one tab of headless Chromium through the DevTools protocol, over a pipe."""

import json
import os
import select
import shutil
import subprocess
from pathlib import Path
from typing import Any

from postgres import LIBRARIES, unpacked

FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    # The browser is to reach nothing but the server under test.
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Chromium:
    """The machine's own Chromium, or else Debian's. It keeps its files in `folder`, which it creates."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        env = {"PATH": os.environ["PATH"], "HOME": str(folder)}
        program = shutil.which("chromium")
        if not program:
            root = unpacked("chromium")
            program = str(root / "usr/lib/chromium/chromium")
            libraries = [LIBRARIES, f"{LIBRARIES}/pulseaudio", LIBRARIES.removeprefix("usr/")]
            env["LD_LIBRARY_PATH"] = ":".join(str(root / path) for path in libraries)
            # Chromium needs a font, and the machine may have none but those that came with it.
            fonts = f"<dir>/usr/share/fonts</dir><dir>{root}/usr/share/fonts</dir><cachedir>{folder}</cachedir>"
            (folder / "fonts.conf").write_text(f"<fontconfig>{fonts}</fontconfig>")
            env["FONTCONFIG_FILE"] = str(folder / "fonts.conf")
        flags = [*FLAGS, f"--user-data-dir={folder}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]

        # Chromium reads commands from descriptor 3, and writes replies to descriptor 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", program, *flags, "about:blank"]
        self.log = folder / "log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log)
        self.sent, self.unread = 0, b""
        self.session: dict[str, str] = {}
        tab = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **tab, flatten=True)

    def call(self, method: str, **parameters: object) -> dict[str, Any]:
        assert self.process.stdin and self.process.stdout
        self.sent += 1
        message = {"id": self.sent, "method": method, "params": parameters, **self.session}
        os.write(self.process.stdin.fileno(), json.dumps(message).encode() + b"\0")
        while True:
            while b"\0" not in self.unread:
                is_ready = select.select([self.process.stdout], [], [], 120)[0]
                chunk = os.read(self.process.stdout.fileno(), 1 << 16) if is_ready else b""
                assert chunk, f"Chromium did not answer {method}:\n{self.log.read_text()}"
                self.unread += chunk
            text, self.unread = self.unread.split(b"\0", 1)
            reply = json.loads(text)
            if reply.get("id") == self.sent:
                assert "error" not in reply, reply
                return reply["result"]

    def evaluate(self, expression: str) -> Any:
        reply = self.call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def close(self) -> None:
        """Chromium exits when its pipe is closed."""
        try:
            self.process.communicate(timeout=60)
        finally:
            self.process.kill()
