"""Follows the tutorial, and then the guide to plugins, as a reader would, in a temporary folder."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from dosefinding.testing.checks.catalogue import CHECKS

DOCS = Path(__file__).parents[2] / "docs"
PAGES = (DOCS / "first-steps" / "write-a-design.md", DOCS / "guides" / "plugin.md")
INHERITED = [*filter(None, [os.environ.get("PYTHONPATH")])]
BLOCK = re.compile(r"(?P<lead>[^\n]*)\n\n```(?P<language>\w+)\n(?P<body>.*?)```", re.DOTALL)


def words(text):
    return " ".join(text.split())


def run(line, folder):
    program, *arguments = shlex.split(line)
    site = folder.parent / "site"
    if program == "pip":
        arguments += ["--target", str(site), "--no-deps", "--no-build-isolation", "--no-index"]
        arguments += ["--no-cache-dir", "--disable-pip-version-check"]
    # -P keeps the folder off the path, so that a name is found only once it is installed.
    start = [sys.executable, "-P", *([] if program == "python" else ["-m", program])]
    done = subprocess.run(
        [*start, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *INHERITED])},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == ("bold.py" in line), (line, done.stdout, done.stderr)
    return done.stdout


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    """What each command printed, in order."""
    folder = tmp_path_factory.mktemp("tutorial") / "work"
    folder.mkdir()
    text, outputs = "".join(page.read_text(encoding="utf-8") for page in PAGES), []
    blocks = list(BLOCK.finditer(text))
    assert 2 * len(blocks) == text.count("```")
    for block in blocks:
        if block["language"] == "sh":
            outputs += [(line, run(line, folder)) for line in block["body"].splitlines()]
        elif block["language"] == "text":
            assert words(block["body"]) in words(outputs[-1][1])
        else:
            name = re.search(r"`([\w.]+)`:$", block["lead"])[1]
            with (folder / name).open("a", encoding="utf-8") as file:
                file.write(block["body"])
    return outputs


def test_the_tutorial_runs_from_a_function_to_an_installed_plugin(printed):
    output = dict(printed)
    checked = output["dosefinding check --design cautious.py:design --examples 5"]
    assert all(word in printed[0][1] for word in ("cautious", "boin", "exact"))
    assert "dosefinding-cautious-0.1.0" in output["pip install ."]
    assert re.search(r"design\.exact +passed", checked)
    assert all(name in printed[-1][1] for name in ("cautious:gap=0.15", "skbd:rule=cautious"))


def test_the_docs_list_every_check():
    text = (DOCS / "reference" / "checks.md").read_text(encoding="utf-8")
    kinds = {check.split(".")[0] for check in CHECKS}
    listed = {
        f"{kind}.{name}"
        for name, of in re.findall(r"^\| `(\w+)` \| (all|`.*?`) \|", text, re.MULTILINE)
        for kind in (kinds if of == "all" else re.findall(r"\w+", of))
    }
    assert listed == set(CHECKS)
