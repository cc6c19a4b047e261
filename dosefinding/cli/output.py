"""Printing a result, and saving its picture."""

import json
import sys
from pathlib import Path
from typing import Any

import attrs

import dosefinding
from dosefinding.cli.parsing import Given, switch
from dosefinding.core.errors import bad
from dosefinding.core.inputs.options import Declared
from dosefinding.output.atomic import refuse_existing
from dosefinding.output.page import Page
from dosefinding.output.text import Printable

FORMATS = ("table", "json", "csv", "markdown", "html", "latex")
OVERWRITE = switch("Replace files that exist.")
DETAIL = switch("Also print each scenario's figures, the differences and the definitions.")
_FORMAT = {"format": Declared(f"One of: {', '.join(FORMATS)}.", "FORMAT", default="table")}
_PLOT = {"plot": Declared("Also save a picture: .png, .svg or .pdf.", "FILE", Path)}
TEXT = "Output", _FORMAT
OUTPUT = "Output", _FORMAT | _PLOT | {"overwrite": OVERWRITE}


@attrs.frozen(repr=False)
class Listing(Printable):
    """What a command puts together by itself, in each form that can be printed."""

    data: dict[str, Any]
    csv: str
    page: Page

    def to_dict(self) -> dict[str, Any]:
        """The listing as plain data."""
        return self.data

    def to_csv(self) -> str:
        """The listing as CSV."""
        return self.csv

    def _page(self) -> Page:
        return self.page


class Output:
    """Where a command's result goes. Making one checks that, before any work is done."""

    def __init__(self, given: Given) -> None:
        self.format: str = given.get("format", "table").lower()
        self.plot: Path | None = given.get("plot")
        self.overwrite = "overwrite" in given
        if self.plot is not None:
            from dosefinding.plots.style import format_of

            format_of(self.plot)
            refuse_existing(self.plot, self.overwrite, "plot")
        if self.format not in FORMATS:
            raise bad("format", given["format"], f"give one of {', '.join(FORMATS)}")

    def show(self, result: Any) -> None:
        """Print a result to standard output."""
        if self.format == "json":
            print(json.dumps(result.to_dict(), allow_nan=False))
        elif self.format == "table":
            print(result)
        else:
            print(getattr(result, f"to_{self.format}")(), end="")
        sys.stdout.flush()

    def draw(
        self, *panels: tuple[Any, ...], size: tuple[float, float] = (7, 4), across: bool = False
    ) -> None:
        """Save a picture, if one was asked for. Its panels go downwards, or else `across`.

        A panel is the name of a function in `dosefinding.plots`, and then its arguments. That
        module is slow to import, so no command does it for itself.
        """
        if self.plot is None:
            return
        from dosefinding import plots
        from dosefinding.plots.style import save

        def picture(figure: Any) -> None:
            shape = (1, len(panels)) if across else (len(panels), 1)
            axes = figure.subplots(*shape, squeeze=False).flat
            for (name, *arguments), ax in zip(panels, axes, strict=True):
                getattr(plots, name)(*arguments, ax=ax)

        save(picture, self.plot, self.overwrite, size)

    def draw_advice(self, advice: "dosefinding.Recommendation") -> None:
        """Save what the design went by: each dose's probabilities, its grid, or a posterior."""
        names = ["dose_intervals" if "Pr(target)" in advice.by_dose else "posterior"]
        if len(advice.shape) > 1:
            names = ["trial", "posterior"] if advice.density else ["trial"]
        if "97.5% quantile" in advice.by_dose:
            names = ["fitted_curve", *names] if advice.density else ["fitted_curve"]
        if advice._in_second_stage:
            names = ["trial"]
        self.draw(*((name, advice) for name in names), size=(7, 4 * len(names)))
