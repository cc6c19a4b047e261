"""The docs' code and the examples run, and what the docs show of them is true.

A page's `python` blocks run in order in one namespace, and its `console` blocks as commands. A line
shown after a command, or in a `text` block after Python, must be in the output.
"""

import inspect
import re
import runpy
import shlex
import shutil

import pytest
from matplotlib import pyplot
from support import ROOT

import dosefinding as df
from dosefinding import models, plots, testing

PATTERNS = ("README.md", "docs/*.md", "docs/[!_]*/**/*.md", "plugins/*/README.md", "examples/*.md")
PAGES = sorted(page for pattern in PATTERNS for page in ROOT.glob(pattern))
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
    [
        p
        for p in PAGES
        if p.name != "write-a-design.md" and any(kind in RUN for kind, _ in blocks(p))
    ],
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


def text_of(pattern):
    return "".join(page.read_text(encoding="utf-8") for page in ROOT.glob(pattern))


def test_every_metric_is_documented():
    text = text_of("docs/[!_]*/**/*.md") + text_of("docs/*.md")
    metrics = [entry.name for entry in df.registered("metric") if entry.package == "dosefinding"]
    assert [metric for metric in metrics if not re.search(rf"\b{metric}\b", text)] == []


@pytest.mark.parametrize("module", [df, models, plots, testing], ids=lambda module: module.__name__)
def test_every_public_name_is_in_the_reference(module):
    text = text_of("docs/reference/**/*.md")
    listed = re.findall(rf"currentmodule:: {module.__name__}\n(.*?)```", text, re.DOTALL)
    found = set(re.findall(r":: (\w+)", "".join(listed)))
    constants = set(re.findall(r"(\w+)`", text))
    for word in module.__all__:
        thing = getattr(module, word)
        assert word in (found if inspect.isclass(thing) or inspect.isfunction(thing) else constants)


def test_the_table_of_designs_has_each_one_and_whether_it_is_exact():
    rows = re.findall(r"^\| (\[`.*) \|$", text_of("docs/reference/designs.md"), re.MULTILINE)
    table = {}
    for names, _, _, exact, checked in (row.split("|") for row in rows):
        assert checked.strip()
        table |= dict.fromkeys(re.findall("`(.*?)`", names), exact.strip())
    for entry in df.registered("design"):
        if entry.package == "dosefinding":
            design = df.get_design("boin" if entry.name == "table" else entry.name)
            timed = design.pending is not None or design.backfill is not None
            assert table.get(entry.name) == ("no" if timed else "yes"), entry.name


@pytest.mark.parametrize(
    "pattern",
    [*PATTERNS, "examples/*.ipynb", "dosefinding/**/*.py", "plugins/*/dosefinding_*/*.py"],
)
def test_nothing_says_to_install_this_project_from_an_index(pattern):
    commands = re.findall(r"pip install [^`\n&]*", text_of(pattern))
    by_name = re.compile(r"""\s\\?["']?dosefinding(?![-\w\[\],]* @)""")
    assert [command for command in commands if by_name.search(command)] == []
