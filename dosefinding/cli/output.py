"""Printing a result, and saving its picture."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import attrs

import dosefinding
from dosefinding.cli.options import Overwrite, option
from dosefinding.core.errors import bad
from dosefinding.output.atomic import refuse_existing

FORMATS = ("table", "json", "csv", "markdown", "html")
Format = Annotated[str, option("table, json, csv, markdown or html.", "FORMAT")]


@attrs.frozen
class Output:
    """Where a command's result goes."""

    format: str
    plot: Path | None = None
    overwrite: bool = False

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
        name = "dose_intervals" if "Pr(target)" in advice.by_dose else "posterior"
        names = (
            [name] if len(advice.shape) < 2 else ["trial", *["posterior"] * bool(advice.density)]
        )
        if "plug-in estimate" in advice.by_dose:
            names = ["fitted_curve", "posterior"] if advice.density else ["fitted_curve"]

        def picture(plots: Any, figure: Any) -> None:
            for one, ax in zip(names, figure.subplots(len(names), squeeze=False), strict=True):
                getattr(plots, one)(advice, ax=ax[0])

        self.draw(picture, (7, 4 * len(names)))


def text_options(format: Format = "table") -> Output:
    """The output of a command with no picture."""
    if format.lower() not in FORMATS:
        raise bad("format", format, f"give one of {', '.join(FORMATS)}")
    return Output(format.lower())


def output_options(
    format: Format = "table",
    plot: Annotated[Path | None, option("Also save a picture: .png, .svg or .pdf.", "FILE")] = None,
    overwrite: Overwrite = False,
) -> Output:
    """The output, checked before any work is done."""
    if plot is not None:
        from dosefinding.plots.style import format_of

        format_of(plot)
        refuse_existing(plot, overwrite, "plot")
    return attrs.evolve(text_options(format), plot=plot, overwrite=overwrite)
