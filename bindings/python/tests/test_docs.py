"""Every Python block in the README and the docs runs, top to bottom: each page in its own process and folder."""

import re
import subprocess
import sys
import textwrap

import pytest

from support import ROOT

BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if "```python" in page.read_text("utf-8")
]


def program(text):
    """The blocks on the lines that they have in the page, so that a traceback points into it."""
    source = ""
    for block in BLOCK.finditer(text):
        source += "\n" * (text.count("\n", 0, block.start(2)) - source.count("\n")) + textwrap.dedent(block[2])
    return source


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    text = page.read_text("utf-8")
    assert len(BLOCK.findall(text)) == text.count("```python")
    command = [sys.executable, "-c", program(text)]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stderr
    assert not re.search("NoSecretWarning|WeakSettingWarning", result.stderr), result.stderr
