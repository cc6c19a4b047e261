"""The selected dose, as a person or a program reads it."""

from typing import Any

import attrs
import numpy as np

from dosefinding.conduct.layout import AboutDoses, ByLevel
from dosefinding.core.inputs.notation import place_text
from dosefinding.core.planning.space import Place
from dosefinding.output.naming import Dose
from dosefinding.output.text import Page, TextTable, number


@attrs.frozen(kw_only=True, repr=False)
class MtdEstimate(AboutDoses):
    """The selected dose, and what is believed of every dose. Levels count from 1.

    Attributes:
        level, dose: The selected dose, or None if there is none.
        aim: What it is: "MTD", or "OBD" for a design that weighs responses too.
        estimates: The DLT rates that the selection rests on, after any isotonic regression. None
            at a level that is not a candidate.
        lower, upper: The equal-tailed 95% credible interval of each rate, before that regression.
        overdose_probability: Pr(the rate exceeds the target), under the same posterior.
        exact_lower, exact_upper: The exact binomial 95% interval, from each dose's own counts.
        mtd_reached: False if the top dose is selected and the design would still escalate, so that
            the MTD may be higher. None if no dose is selected, or an optimal dose is sought.
        interim: Whether the design would treat more patients, where it can tell.

    >>> from dosefinding import Counts, TrialPlan, select_mtd
    >>> select_mtd("boin", TrialPlan(target=0.3), Counts([3, 6, 15, 6], [0, 1, 4, 3])).headline
    'The MTD is level 3'
    """

    level: Place | None
    dose: Dose | None
    aim: str = "MTD"
    estimates: ByLevel
    lower: ByLevel
    upper: ByLevel
    overdose_probability: ByLevel
    reason: str
    exact_lower: ByLevel = ()
    exact_upper: ByLevel = ()
    mtd_reached: bool | None = None
    interim: bool = False

    @property
    def headline(self) -> str:
        """The selection in a few words."""
        if self.level is None:
            return "No dose is selected"
        place = self._place(self.level, self.dose)
        if self.mtd_reached is False:
            selects = "the trial would select" if self.interim else "the trial selects"
            return f"MTD not reached: {selects} {place}, the highest dose"
        if self.interim:
            return f"If the trial ended now, the {self.aim} would be {place}"
        return f"The {self.aim} is {place}"

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data."""
        return self._plain() | {"label": self.level and self._label(self.level)}

    def _columns(self) -> dict[str, list[Any]]:
        places, two_drugs = self._places(), len(self.shape) > 1
        own = np.array(places).reshape(len(places), -1).T - 1
        doses = {
            name: np.take(given, levels).tolist() if given else [None] * len(places)
            for name, given, levels in zip(
                ("dose", "dose_b"), (self.doses, self.doses_b), own, strict=False
            )
        }
        names = ("n", "y", "estimates", "lower", "upper", "overdose_probability")
        figures = {name.removesuffix("s"): self._flat(getattr(self, name)) for name in names}
        more = {"responses": self.responses, "backfilled": self.backfilled, **self.by_dose}
        more.pop("estimate", None)  # A rule's own estimates must not replace the selection's.
        return {
            "level": [*map(place_text, places)] if two_drugs else places,
            **doses,
            **figures,
            "status": self._marks({self.level: self.aim}),
            **{name: self._flat(one) for name, one in more.items() if one},
            **({"label": list(self.labels)} if self.labels else {}),
            "exact_lower": self._flat(self.exact_lower) or [None] * len(places),
            "exact_upper": self._flat(self.exact_upper) or [None] * len(places),
        }

    def to_csv(self) -> str:
        """A row for each level."""
        columns = self._columns()
        return self._csv([*columns], zip(*columns.values(), strict=True))

    def _page(self) -> Page:
        page: list[TextTable | str] = [f"{self.headline}.", self.reason]
        data, two_drugs = self._columns(), len(self.shape) > 1
        columns = {"cell" if two_drugs else "level": [*map(self._label, self._places())]}
        if self.doses and not two_drugs:
            columns[self.unit or "dose"] = [f"{dose:.5g}" for dose in self.doses]
        counts = {"patients": "n", "DLTs": "y", "responses": "responses"}
        columns |= {name: [*map(str, data[key])] for name, key in counts.items() if key in data}
        columns["estimate"] = [number(one, 3) for one in data["estimate"]]
        for name, prefix in (("95% interval", ""), ("exact 95% interval", "exact_")):
            columns[name] = [
                "-" if low is None else f"{low:.3f} to {high:.3f}"
                for low, high in zip(data[f"{prefix}lower"], data[f"{prefix}upper"], strict=True)
            ]
        risks = {f"Pr(rate > {self.target:g})": data["overdose_probability"]}
        for name, figures in (risks | {name: data[name] for name in self.by_dose}).items():
            columns[name] = [number(one, 3) for one in figures]
        rows = [[*row] for row in zip(*columns.values(), data["status"], strict=True)]
        if two_drugs:
            page += [
                self._counts_grid(data["status"]),
                self._grid("Estimates", columns["estimate"]),
            ]
            rows = [row for row, n in zip(rows, data["n"], strict=True) if n]
        return [*page, TextTable("", [*columns, ""], rows, labels=0)]
