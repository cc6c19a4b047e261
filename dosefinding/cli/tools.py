"""The commands that list, check and serve."""

import importlib.util
from typing import Annotated, Any

import attrs
import typer

import dosefinding
from dosefinding.cli.options import Designs, flag, option, plan_options, with_groups
from dosefinding.cli.output import Output, text_options
from dosefinding.core.errors import InputError
from dosefinding.core.inputs.settings import Bounds, checked
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.designs.user_code import running_code
from dosefinding.output.text import Page, Printable, TextTable, csv_text
from dosefinding.output.values import as_typed


@attrs.frozen(repr=False)
class _Listing(Printable):
    name: str
    rows: list[dict[str, Any]]
    footer: str

    def to_dict(self) -> dict[str, Any]:
        return {self.name: self.rows}

    def to_csv(self) -> str:
        return csv_text([*self.rows[0]], [[*row.values()] for row in self.rows])

    def _page(self) -> Page:
        header = [name for name in self.rows[0] if name != "version"]
        cells = [[row[name] for name in header] for row in self.rows]
        return [TextTable("", header, cells, labels=len(header)), self.footer]


@with_groups(output=text_options)
def designs(
    output: Output,
    name: Annotated[str | None, typer.Argument(help="A design whose settings to list.")] = None,
    everything: Annotated[
        bool, flag("--all", "List components, scenarios and metrics too.")
    ] = False,
) -> None:
    """List what is registered, or one design's settings."""
    if name is None:
        found = dosefinding.registered(None if everything else "design")
        more = "" if everything else " `dosefinding designs --all` adds components and metrics."
        footer = f"`dosefinding designs NAME` lists a design's settings.{more}"
        output.show(_Listing("registered", [attrs.asdict(entry) for entry in found], footer))
        return
    with running_code():
        settings = dosefinding.design_settings(name)
    rows = [
        {
            "setting": setting.name,
            "value": as_typed(setting.value),
            "help": setting.help
            + f" One of: {', '.join(setting.choices)}." * bool(setting.choices),
        }
        for setting in settings
    ]
    bare = ":".join(name.split(":")[: 2 if ".py:" in name.partition("=")[0] else 1])
    footer = f"Change them as in --design {bare}:key=value,key=value."
    output.show(_Listing("settings", rows, footer))


@attrs.frozen(repr=False)
class _Reports(Printable):
    reports: list[Any]

    def to_dict(self) -> dict[str, Any]:
        listed = [report.to_dict() for report in self.reports]
        return {"ok": all(report.ok for report in self.reports), "reports": listed}

    def to_csv(self) -> str:
        first, *others = (report.to_csv() for report in self.reports)
        return "".join([first, *(text.partition("\n")[2] for text in others)])

    def _page(self) -> Page:
        return [part for report in self.reports for part in report._page()]


@with_groups(plan=plan_options, output=text_options)
def check(
    designs: Designs,
    plan: TrialPlan,
    output: Output,
    checks: Annotated[list[str] | None, option("Just this check.", "NAME", "--check")] = None,
    examples: Annotated[str | None, option("Plans to draw, of 80 trials each: 20.", "N")] = None,
    seed: Annotated[str, option("Fixes the plans and the trials.", "N")] = "0",
) -> None:
    """Run the conformance checks on designs. The exit status is 1 if one fails.

    No plan is needed: what is left out is chosen to fit each design.

    Example: dosefinding check --design mine.py:design
    """
    from dosefinding.testing import check_design

    options: dict[str, Any] = {"checks": checks or None, "plan": plan}
    options |= {"seed": checked("seed", seed, int)}
    options |= {} if examples is None else {"examples": checked("examples", examples, int)}
    built = [dosefinding.get_design(design) for design in designs]
    reports = [check_design(design, **options) for design in built]
    output.show(_Reports(reports))
    raise typer.Exit(0 if all(report.ok for report in reports) else 1)


def app(
    port: Annotated[str, option("The port to listen on.", "N")] = "8000",
    host: Annotated[str, option("The address to listen on.", "ADDRESS")] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None,
        option("Another name or address by which browsers reach the app. Repeatable.", "NAME"),
    ] = None,
) -> None:
    """Start the browser app."""
    number = checked("port", port, int, Bounds(at_least=1, at_most=65535))
    if importlib.util.find_spec("shiny") is None:
        raise InputError(
            "The app needs Shiny: install it with `pip install shiny`, "
            'or `pip install ".[app]"` in a checkout.'
        )
    from dosefinding.app import serve

    serve(host, number, allow_hosts=allow_host or ())
