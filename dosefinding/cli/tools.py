"""The commands that list, check and serve."""

import importlib.util
from typing import Any

import attrs

import dosefinding
from dosefinding.api.listing import Registered, designs_by_purpose
from dosefinding.cli.output import TEXT, Listing, Output
from dosefinding.cli.parsing import Given, command, pick, repeated, switch
from dosefinding.cli.shared import DESIGN, PLAN, designs_of, outcomes_of, plan_of
from dosefinding.core.errors import InputError
from dosefinding.core.inputs.options import Declared
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.designs.user_code import running_code
from dosefinding.output.page import Hint, Page, Table
from dosefinding.output.text import csv_text
from dosefinding.output.values import as_typed


def _listing(name: str, rows: list[dict[str, Any]], page: Page) -> Listing:
    return Listing({name: rows}, csv_text([*rows[0]], [[*row.values()] for row in rows]), page)


def _table(rows: list[dict[str, Any]]) -> Table:
    header = [name for name in rows[0] if name != "version"]
    return Table("", header, [[row[name] for name in header] for row in rows], labels=len(header))


def _by_purpose(detailed: bool) -> Page:
    def name(entry: Registered) -> str:
        return entry.name if entry.package == "dosefinding" else f"{entry.name} ({entry.package})"

    groups = designs_by_purpose().items()
    if detailed:
        return [
            Table(purpose, ["Design", "Summary"], [[name(e), e.summary] for e in entries], labels=2)
            for purpose, entries in groups
        ]
    rows = [[purpose, ", ".join(map(name, entries))] for purpose, entries in groups]
    return [Table("", ["Purpose", "Designs"], rows, labels=2)]


@command(
    TEXT,
    argument="name",
    name=Declared("A design whose settings to list.", "NAME"),
    detail=switch("Say in a sentence what each design does."),
    all=switch("List components, scenarios and metrics too."),
)
def designs(given: Given) -> None:
    """List what is registered, or one design's settings."""
    Output(given).show(_settings(given["name"]) if "name" in given else _registered(given))


def _registered(given: Given) -> Listing:
    everything, detailed = "all" in given, "detail" in given
    rows = [attrs.asdict(one) for one in dosefinding.registered(None if everything else "design")]
    page = [_table(rows)] if everything else _by_purpose(detailed)
    footer = "`dosefinding designs NAME` describes a design and lists its settings."
    if not everything and not detailed:
        footer += " Add --detail for a sentence on each, or --all for components and metrics."
    return _listing("registered", rows, [*page, Hint(footer)])


def _settings(name: str) -> Listing:
    with running_code():
        settings = dosefinding.design_settings(name)
    rows = []
    for setting in settings:
        help = setting.help
        if setting.choices:
            help += f" One of: {', '.join(setting.choices)}."
        rows.append({"setting": setting.name, "value": as_typed(setting.value), "help": help})
    bare = ":".join(name.split(":")[: 2 if ".py:" in name.partition("=")[0] else 1])
    footer = f"Change them as in --design {bare}:key=value,key=value."
    about = [entry.summary for entry in dosefinding.registered("design") if entry.name == bare]
    return _listing("settings", rows, [*about, _table(rows), Hint(footer)])


@command(
    PLAN,
    TEXT,
    argument="name",
    name=Declared("A design, as for --design.", "NAME"),
    design=DESIGN,
    outcome_model=Declared("The model that draws the design's further endpoints.", "NAME"),
    checks=repeated("Just this check.", "NAME", "check"),
    examples=Declared("Plans to draw, of 80 trials each.", "N", default=20),
    seed=Declared("Fixes the plans and the trials.", "N", default=0),
)
def check(given: Given) -> int:
    """Run the conformance checks on designs.

    No plan is needed: what is left out is chosen to fit each design.
    The exit status is 1 if a check fails.

    Example: dosefinding check mine.py:design
    """
    from dosefinding.testing import check_design

    output, options = Output(given), pick(given, "checks", "examples")
    options |= {"plan": plan_of(given), "seed": checked("seed", given.get("seed", 0), int)}
    names = [given["name"], *given.get("design", ())] if "name" in given else designs_of(given)
    built = [dosefinding.get_design(design) for design in names]
    reports = [check_design(design, outcomes=outcomes_of(given), **options) for design in built]
    ok = all(report.ok for report in reports)
    data = {"ok": ok, "reports": [report.to_dict() for report in reports]}
    first, *others = (report.to_csv() for report in reports)
    csv = first + "".join(text.partition("\n")[2] for text in others)
    output.show(Listing(data, csv, [part for report in reports for part in report._page()]))
    return 0 if ok else 1


@command(
    port=Declared("The port to listen on.", "N", default=8000),
    host=Declared("The address to listen on.", "ADDRESS", default="127.0.0.1"),
    allow_host=repeated("Another name or address by which browsers reach the app.", "NAME"),
)
def app(given: Given) -> None:
    """Start the browser app."""
    port = checked("port", given.get("port", 8000), int, Bounds(at_least=1, at_most=65535))
    if importlib.util.find_spec("shiny") is None:
        raise InputError(
            "The app needs Shiny: install it with `pip install shiny`, "
            'or `pip install ".[app]"` in a checkout.'
        )
    from dosefinding.app import serve

    serve(given.get("host", "127.0.0.1"), port, allow_hosts=given.get("allow_host", ()))
