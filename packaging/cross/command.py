"""Shows that this machine's command and another platform's agree, and share their files.

python command.py FOLDER HOST_COMMAND RUNNER TARGET_COMMAND
"""

import json
import random
import subprocess
import sys
from pathlib import Path

FOLDER, HOST, TARGET = Path(sys.argv[1]), sys.argv[2:3], sys.argv[3:]
PEOPLE = ["Zoë", "李", *(f"person {number}" for number in range(38))]


def run(command: list[str], line: str, status: int = 0) -> str:
    done = subprocess.run([*command, *line.split()], cwd=FOLDER, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == status, (command, line, done)
    return done.stdout


def write_samples() -> None:
    rng = random.Random(1)
    rows = []
    for name in PEOPLE:
        centre = [rng.gauss(0, 1) for _ in range(32)]
        rows += [",".join([name, *(f"{value + rng.gauss(0, 0.05):.4f}" for value in centre)]) for _ in range(4)]
    (FOLDER / "people.csv").write_text("\r\n".join(rows), encoding="utf-8")


def nearest(command: list[str], secret: str) -> list[list[str]]:
    lines = run(command, f"identify gallery.db people.csv --secret {secret} --limit 1 --json").splitlines()
    return [[match["id"] for match in json.loads(line)["matches"]] for line in lines]


def same_closest_points() -> None:
    points = run(HOST, "closest people.csv --scale 0.3")
    assert points.count("\n") == 4 * len(PEOPLE)
    assert run(TARGET, "closest people.csv --scale 0.3") == points
    for command, name in [(HOST, "host.npy"), (TARGET, "target.npy")]:
        run(command, f"closest people.csv --scale 0.3 --out {name}")
        run(command, f"closest {name} --scale 2 --out {name}")
    assert (FOLDER / "host.npy").read_bytes() == (FOLDER / "target.npy").read_bytes()


def one_gallery() -> None:
    for command, name in [(HOST, "host.profile"), (TARGET, "target.profile")]:
        run(command, f"calibrate people.csv --cosine --false-accept-rate 0.001 --out {name}")
    assert (FOLDER / "host.profile").read_bytes() == (FOLDER / "target.profile").read_bytes()

    everyone = [[name] for name in PEOPLE for _ in range(4)]
    run(TARGET, "secret first.secret")
    run(TARGET, "secret first.secret", status=2)
    run(TARGET, "enrol gallery.db people.csv --profile host.profile --secret first.secret")
    assert nearest(HOST, "first.secret") == everyone
    run(HOST, "secret second.secret")
    run(HOST, "rekey gallery.db --secret first.secret --new-secret second.secret")
    assert nearest(TARGET, "second.secret") == everyone

    run(TARGET, "remove gallery.db Zoë --secret second.secret")
    run(TARGET, "rekey gallery.db --secret second.secret --new-secret first.secret")
    for command in (HOST, TARGET):
        run(command, "check gallery.db --secret first.secret")
        assert json.loads(run(command, "show gallery.db --json"))["count"] == len(PEOPLE) - 1


write_samples()
same_closest_points()
one_gallery()
print("the two commands agree")
