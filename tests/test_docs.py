"""The docs' code and the examples run, and what the docs show of them is true.

A page's `python` blocks run in order in one namespace, and its `console` blocks as commands. A line
shown after a command, or in a `text` block after Python, must be in the output.
"""

import re
import runpy
import shlex
import shutil

import pytest
from matplotlib import pyplot
from support import ROOT

import dosefinding as df

PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md"), *ROOT.glob("plugins/*/README.md")]
PAGES = sorted([*PAGES, ROOT / "examples" / "README.md"])
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUN = ("python", "console", "toml")


def name(path):
    return path.relative_to(ROOT).as_posix()


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def assert_shown(shown, output):
    lines = [line.split() for line in output.splitlines()]
    missing = [line for line in shown.splitlines() if line.split() not in (["..."], [], *lines)]
    assert not missing, output


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "page",
    # The tutorial installs a package, so it has a test of its own.
    [p for p in PAGES if p.name != "tutorial.md" and any(kind in RUN for kind, _ in blocks(p))],
    ids=name,
)
def test_a_pages_code_runs(page, cli, capsys):
    namespace, printed = {"__name__": "__main__"}, None
    for kind, code in blocks(page):
        if kind == "text" and printed is not None:
            assert_shown(code, printed)
        printed = None
        if kind == "python":
            capsys.readouterr()
            exec(compile(code, name(page), "exec"), namespace)
            printed = capsys.readouterr().out
        elif kind == "toml" and "designs =" in code:
            assert df.parse_study(code).cases
        elif kind == "console":
            for step in re.split(r"^\$ ", code.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                command, _, shown = step.partition("\n")
                program, *arguments = shlex.split(command)
                ran = cli("", *arguments)
                assert (program, ran.status) == ("dosefinding", 0), ran.err
                assert_shown(shown, ran.out + ran.err)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=name)
def test_an_example_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.strip()


def test_every_metric_and_public_name_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    metrics = [entry.name for entry in df.registered("metric") if entry.package == "dosefinding"]
    assert [word for word in (*metrics, *df.__all__) if not re.search(rf"\b{word}\b", text)] == []
