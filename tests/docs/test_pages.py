"""The docs' code and the examples run, and what the docs show of them is true.

A page's `python` blocks run in order in one namespace, and its `console` blocks as commands. A line
shown after a command, or in a `text` block after Python, must be in the output.
"""

import functools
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
# These pages write files and install a package, so they have a test of their own.
TUTORIAL = ("write-a-design.md", "plugin.md")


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


def test_the_readmes_first_command_prints_what_it_shows(cli):
    (_, commands), (_, shown), *_ = blocks(ROOT / "README.md")
    install, command = commands.splitlines()
    ran = cli(command.removeprefix("dosefinding "))
    assert (install, ran.status) == ("pip install .", 0)
    assert re.match(".*".join(map(re.escape, shown.split("...\n"))), ran.out, re.DOTALL), ran.out


@functools.cache
def prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def leads_somewhere(page, link):
    file, _, anchor = link.partition("#")
    target = (page.parent / file).resolve() if file else page
    if not anchor or not target.exists():
        return target.exists()
    headings = re.findall(r"^#{1,3} (.*)", prose(target), re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)", prose(page))
    assert [link for link in links if not leads_somewhere(page, link)] == []


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_commands_are_quoted_as_windows_needs(page):
    commands = re.findall(
        r"^(?:\$ | {4})?(?:dosefinding [a-z]+ -|pip install ).*(?:(?<=\\)\n.*)*",
        page.read_text(encoding="utf-8"),
        re.MULTILINE,
    )
    unquoted = [re.sub(r'"[^"]*"', "", command) for command in commands]
    assert [command for command in unquoted if re.search(r"['*]", command)] == []


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=name)
def test_an_example_runs(script, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.strip()


def text_of(pattern):
    return "".join(page.read_text(encoding="utf-8") for page in ROOT.glob(pattern))


def test_every_metric_is_documented():
    text = text_of("docs/reference/metrics.md") + text_of("docs/methods/*.md")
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


def test_every_interface_has_its_methods_and_an_example_in_plain_markdown():
    text = text_of("docs/reference/interfaces/*.md")
    sections = dict(re.findall(r"^#+ (\w+)\n(.*?)(?=^#+ |\Z)", text, re.MULTILINE | re.DOTALL))
    exported = [getattr(module, word) for module in (df, models) for word in module.__all__]
    for interface in [df.SafetyRule, *filter(inspect.isabstract, exported)]:
        section = sections[interface.__name__]
        assert re.search(rf"^class \w+\(\w+\.{interface.__name__}\):", section, re.MULTILINE)
        assert [one for one in interface.__abstractmethods__ if f"`{one}" not in section] == []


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
