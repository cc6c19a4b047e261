"""Printing a result, and saving its picture."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs

import dosefinding
from dosefinding.cli.parsing import Given, pick, switch
from dosefinding.core.errors import bad
from dosefinding.core.inputs.options import Declared
from dosefinding.output.atomic import refuse_existing

FORMATS = ("table", "json", "csv", "markdown", "html", "latex")
OVERWRITE = switch("Replace files that exist.")
DETAIL = switch("Also print each scenario's figures, the differences and the definitions.")
_FORMAT = {"format": Declared(f"One of: {', '.join(FORMATS)}.", "FORMAT", default="table")}
_PLOT = {"plot": Declared("Also save a picture: .png, .svg or .pdf.", "FILE", Path)}
TEXT = "Output", _FORMAT
OUTPUT = "Output", _FORMAT | _PLOT | {"overwrite": OVERWRITE}


@attrs.frozen
class Output:
    """Where a command's result goes."""

    format: str = "table"
    plot: Path | None = None
    overwrite: bool = False

    @classmethod
    def of(cls, given: Given) -> "Output":
        """The output that was asked for, checked before any work is done."""
        output = cls(**pick(given, *OUTPUT[1]))
        if output.plot is not None:
            from dosefinding.plots.style import format_of

            format_of(output.plot)
            refuse_existing(output.plot, output.overwrite, "plot")
        if output.format.lower() not in FORMATS:
            raise bad("format", output.format, f"give one of {', '.join(FORMATS)}")
        return attrs.evolve(output, format=output.format.lower())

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
        self, picture: Callable[[Any, Any], object], size: tuple[float, float] = (7, 4)
    ) -> None:
        """Save `picture(dosefinding.plots, figure)`, if a plot was asked for."""
        if self.plot is not None:
            from dosefinding import plots
            from dosefinding.plots.style import save

            save(lambda figure: picture(plots, figure), self.plot, self.overwrite, size)

    def draw_advice(self, advice: "dosefinding.Recommendation") -> None:
        """Save what the design went by: each dose's probabilities, its grid, or a posterior."""
        if self.plot is None:
            return
        names = ["dose_intervals" if "Pr(target)" in advice.by_dose else "posterior"]
        if len(advice.shape) > 1:
            names = ["trial", "posterior"] if advice.density else ["trial"]
        if "97.5% quantile" in advice.by_dose:
            names = ["fitted_curve", *names] if advice.density else ["fitted_curve"]
        if advice._in_second_stage:
            names = ["trial"]

        def picture(plots: Any, figure: Any) -> None:
            for one, ax in zip(names, figure.subplots(len(names), squeeze=False), strict=True):
                getattr(plots, one)(advice, ax=ax[0])

        self.draw(picture, (7, 4 * len(names)))
